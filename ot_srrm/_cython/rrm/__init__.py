"""Tree orders, and the merging and polishing of couplings."""
