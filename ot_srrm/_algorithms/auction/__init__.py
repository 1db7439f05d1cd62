"""The auction, which solves assignments, and large levels with weights where pivots are dear."""
