"""The auction, which solves the finest level of an assignment."""
