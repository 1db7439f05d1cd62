"""The descent of small Gromov-Wasserstein problems."""
