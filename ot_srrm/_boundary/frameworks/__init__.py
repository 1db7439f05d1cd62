"""One protocol, with NumPy, PyTorch and JAX behind it.

Define no `Framework` here: pickles of release 0.1.0 look up that name.
"""
