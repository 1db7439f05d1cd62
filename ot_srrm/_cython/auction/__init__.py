"""Bids and shortest paths on a sparse network."""
