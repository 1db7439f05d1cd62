"""Compiled kernels. They trust their input: the boundary layer has checked it."""
