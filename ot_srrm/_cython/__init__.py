"""Compiled kernels. They trust their input: the boundary layer has checked it."""

import numpy as np
from numpy.typing import NDArray

# The arrays that kernels take, all C-contiguous.
Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Units = NDArray[np.int64]
