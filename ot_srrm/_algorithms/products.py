"""Products of large matrices on our own threads, so that they keep to `n_threads`."""

from collections.abc import Callable

import numpy as np

from .._cython import Floats
from .._cython.entropic.products import RightFactor
from .threads import for_slices

_MOST_ROWS = 192  # of the left factor at a time; each time, all of the right one is read
_MOST_ENTRIES = 2**22  # of those rows
_TERMS_PER_JOB = 2**24  # enough to be worth a thread


def product(left: Floats, right: Floats, n_threads: int) -> Floats:
    """``left @ right``. Neither is empty."""
    return product_by_rows(left.__getitem__, len(left), right, n_threads)


def product_by_rows(
    rows_of: Callable[[slice], Floats], count: int, right: Floats, n_threads: int
) -> Floats:
    """A product whose left factor is worked out a few rows at a time."""
    factor, found = RightFactor(right), np.empty((count, right.shape[1]))

    def fill(rows: slice) -> None:
        found[rows] = factor.times(rows_of(rows))

    most = max(min(_MOST_ROWS, _MOST_ENTRIES // len(right)), 8)
    n_jobs = 2 * -(-count // (2 * most))  # even, and of one size
    is_large = count * right.size > 2 * _TERMS_PER_JOB
    for_slices(fill, count, -(-count // n_jobs), n_threads if is_large else 1)
    return found
