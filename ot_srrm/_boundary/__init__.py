"""Any backend's arrays to one checked NumPy problem, and its answer back."""
