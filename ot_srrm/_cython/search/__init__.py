"""Searches for the points of least cost + price."""
