"""Small tools on NumPy arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._cython import Floats, Indices
from .threads import at_hand, for_slices, parallel_map

_SHARED = 2**15  # numbers whose copying is worth a thread


def indices(count: int, step: int = 1) -> Indices:
    return np.arange(0, count, step, dtype=np.int32)


def take(values: NDArray, rows: NDArray) -> NDArray:
    """``values[rows]``, on the threads at hand."""
    if not values.flags.c_contiguous:  # NumPy's faster way would copy all of it first
        return values[rows]
    step = 1 + _SHARED * len(values) // (values.size + 1)
    if len(rows) < 2 * step or at_hand() == 1:
        return values.take(rows, 0)
    taken = np.empty((len(rows), *values.shape[1:]), values.dtype)
    # In the default mode, NumPy would fill a buffer first.
    for_slices(lambda k: values.take(rows[k], 0, taken[k], "wrap"), len(rows), step, at_hand())
    return taken


def concatenated(parts: Sequence[NDArray]) -> NDArray:
    """Joins vectors, on the threads at hand."""
    ends = np.cumsum([len(part) for part in parts])
    if ends[-1] < 8 * _SHARED:
        return np.concatenate(parts)
    whole = np.empty(ends[-1], parts[0].dtype)
    places = np.split(whole, ends[:-1])
    parallel_map(lambda k: np.copyto(places[k], parts[k]), range(len(parts)), at_hand())
    return whole


def dot(first: NDArray, second: NDArray) -> float:
    """Unlike ``@``, wakes no BLAS threads and so rounds alike on any number of them."""
    return float(np.add.reduce(first * second, None))


def below_rounding(potential: Floats, dimension: int) -> Floats:
    """Lowered by the most that rounding can take from a cost that the potentials touch."""
    return potential - (dimension + 8) * 2.0**-52 * np.abs(potential)
