"""Small tools on NumPy arrays."""

import numpy as np
from numpy.typing import NDArray

from .._cython import Floats, Indices


def indices(count: int, step: int = 1) -> Indices:
    return np.arange(0, count, step, dtype=np.int32)


def dot(first: NDArray, second: NDArray) -> float:
    """Unlike ``@``, wakes no BLAS threads and so rounds alike on any number of them."""
    return float(np.add.reduce(first * second, None))


def below_rounding(potential: Floats, dimension: int) -> Floats:
    """Lowered by the most that rounding can take from a cost that the potentials touch."""
    return potential - (dimension + 8) * 2.0**-52 * np.abs(potential)
