"""How the auction looks for edges: afresh where a tree prunes, and else incrementally."""

import numpy as np

from ..._cython.core.clouds import take_rows
from ..core.problem import Floats, Indices, indices
from ..core.search import PairSearch, Search, Shortlists

# More candidates save searches, and slow every bid.
_CANDIDATES = 8  # for each source
_SCANNED_CANDIDATES = 16  # the same where a search looks at all pairs
_SOURCES = 4  # for each target, so that an overpriced one can still be reached
_NEGLECTED = 4  # on fewer lists than this, a target is worth a scan for its best sources
_FALLEN_SHARES = (0.02, 0.06, 0.15, 0.3)  # of the targets, to choose from for a scan


class Pricing:
    is_incremental = False

    def __init__(self, search: PairSearch) -> None:
        self._search, self._all = search, indices(search.problem.size)

    def shortlists(self, prices: Floats, slack: float) -> Shortlists:
        return self._search.best_targets(prices, _CANDIDATES, slack)

    def least_values(self, prices: Floats, known: Floats, slack: float) -> Floats:
        """Each source's least cost + price, given that over its edges."""
        return self._search.best_targets(prices, 1, slack).least

    def better_targets(self, rows: Indices, prices: Floats, slack: float) -> Indices:
        """For sources that `least_values` has just shown to lack their best."""
        return self._search.best_targets(prices, _CANDIDATES, slack, rows).points

    def incoming(self, values: Floats, slack: float) -> tuple[Indices, Shortlists]:
        """The targets that were asked, and their best sources."""
        return self._all, self._search.best_sources(values, _SOURCES, slack)


class IncrementalPricing(Pricing):
    """Scans all pairs once. After that, only where the change in prices leaves a doubt."""

    is_incremental = True

    def shortlists(self, prices: Floats, slack: float) -> Shortlists:
        found = self._search.best_targets(prices, _SCANNED_CANDIDATES, slack)
        self._floors, self._old_prices = found.last - slack, prices.copy()
        lists = np.bincount(found.points.ravel(), minlength=len(prices))
        self._neglected = np.flatnonzero(lists < _NEGLECTED).astype(np.int32)
        return found

    def least_values(self, prices: Floats, known: Floats, slack: float) -> Floats:
        """A target that was on no list is still above the list's end, plus its rise in price."""
        problem, rises = self._search.problem, prices - self._old_prices
        sizes = np.abs(self._floors) + np.abs(np.r_[prices, self._old_prices]).max()
        needed = known - self._floors + 2.0**-48 * sizes
        bars = np.quantile(rises, _FALLEN_SHARES, method="higher")
        bar = min(bars, key=lambda bar: np.mean(rises < bar) + np.mean(needed > bar))
        fallen = np.flatnonzero(rises < bar).astype(np.int32)
        values, self._lists = known.copy(), np.zeros((len(known), _CANDIDATES), np.int32)
        if len(fallen):
            search = Search(
                take_rows(problem.target.points, fallen), problem.metric, problem.n_threads
            )
            found = search.best(problem.source.points, prices[fallen], _CANDIDATES // 2, slack)
            self._lists[:] = fallen[found.points[:, np.arange(_CANDIDATES) % found.points.shape[1]]]
            values = np.minimum(known, found.least)
        doubtful = np.flatnonzero(needed - (known - values) > bar).astype(np.int32)
        found = self._search.best_targets(prices, _CANDIDATES, slack, doubtful)
        self._lists[doubtful, : found.points.shape[1]] = found.points
        values[doubtful] = np.minimum(values[doubtful], found.least)
        return values

    def better_targets(self, rows: Indices, prices: Floats, slack: float) -> Indices:
        return self._lists[rows]

    def incoming(self, values: Floats, slack: float) -> tuple[Indices, Shortlists]:
        asked, self._neglected = self._neglected, self._neglected[:0]
        return asked, self._search.best_sources(values, _SOURCES, slack, asked)


def pricing_for(search: PairSearch) -> Pricing:
    return (IncrementalPricing if search.of_targets.is_quadratic else Pricing)(search)
