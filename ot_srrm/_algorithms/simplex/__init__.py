"""The network simplex, which solves levels with weights or with marginals that may change."""
