"""The regions that the simplex solves before the whole."""

from collections.abc import Callable

import numpy as np

from ...._cython import Units
from ...threads import parallel_map

# Each stage leaves the next fewer pivots, which are dearer there, but builds its trees anew.
_GROWTH = 8
_SMALLEST = 32
_POINTS_PER_JOB = 512  # enough to be worth a thread


def stage_sizes(n_points: int) -> list[int]:
    """Powers of two, as such runs in median order are compact, up to half the points."""
    sizes, size = [], 1 << n_points.bit_length() >> 2
    while size >= _SMALLEST:
        sizes.append(size)
        size //= _GROWTH
    return sizes[::-1]


def for_regions(solve: Callable[[Units], None], n_points: int, size: int, n_threads: int) -> None:
    """Hands out the bounds of the regions, a few at a time."""
    count = -(-n_points // size)
    bounds = np.minimum(np.arange(count + 1) * size, n_points)
    step = max(1, _POINTS_PER_JOB // size, count // (8 * n_threads))
    jobs = [bounds[first : first + step + 1] for first in range(0, count, step)]
    parallel_map(solve, jobs, n_threads)
