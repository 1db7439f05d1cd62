"""Rounds of column generation, until the gap is proven."""

from collections.abc import Iterator
from functools import partial
from operator import mul

import numpy as np

from ..core.certificate import Certificate
from .restricted import Restricted

_PATIENCE = 4  # rounds in a row that may bring neither an edge nor a clear gain


def pricing_rounds(restricted: Restricted, tol: float) -> Iterator[Certificate]:
    """They end when none can do better."""
    least_gap, n_idle, share = np.inf, 0, 1.0
    while n_idle < _PATIENCE:
        yield restricted.solve(partial(mul, share * tol / 16**n_idle))
        gap, share = restricted.value - restricted.bound, max(0.7 * share, 1 / 16)
        n_idle = 0 if restricted.admit_better_edges() or 0 < gap < 0.9 * least_gap else n_idle + 1
        least_gap = min(least_gap, gap)
