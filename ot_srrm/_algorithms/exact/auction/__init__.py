"""The auction, which solves assignments."""
