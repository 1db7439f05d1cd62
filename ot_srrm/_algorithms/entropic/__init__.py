"""Entropic transport: the plan ``a[i] * b[j] * exp((f[i] + g[j] - cost[i, j]) / reg)``."""
