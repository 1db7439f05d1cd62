"""Rounds of pivots and searches, until the gap is proven."""

from collections.abc import Iterator

import numpy as np

from ..core.certificate import Certificate
from .exchange import Exchange

_PATIENCE = 4  # rounds in a row that may bring neither an edge nor a clear gain


def simplex_rounds(exchange: Exchange, tol: float) -> Iterator[Certificate]:
    """They end when none can do better."""
    least_gap, least_value, n_idle, share = np.inf, np.inf, 0, 1.0
    while n_idle < _PATIENCE:
        exchange.improve(share * tol * exchange.value / 16**n_idle)
        share = max(share / 2, 1 / 16)
        yield exchange.certify()
        gap, value = exchange.gap, exchange.value
        has_gained = 0 < gap < 0.9 * least_gap or value < (1 - tol / 16) * least_value
        n_idle = 0 if exchange.admit_better_edges() or has_gained else n_idle + 1
        least_gap, least_value = min(least_gap, gap), min(least_value, value)
