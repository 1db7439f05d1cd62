"""Recursive Rank Matching, and the merging and polishing of its couplings."""
