"""Runs the algorithms on checked NumPy arrays, and answers in the user's units."""
