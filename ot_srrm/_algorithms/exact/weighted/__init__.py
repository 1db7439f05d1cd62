"""Transport in which mass splits: weights, unequal sizes, and marginals that may change."""
