"""The algorithms: checked NumPy arrays in, NumPy arrays out."""
