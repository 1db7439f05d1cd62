"""Kernels of entropic transport."""
