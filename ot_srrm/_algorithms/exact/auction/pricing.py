"""How the auction looks for edges: afresh where a tree prunes, and else incrementally."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._cython import Floats, Indices
from ...._cython.core.clouds import take_rows
from ...arrays import indices
from ...geometry.base import SOURCES, TARGETS, Shortlists
from ...geometry.points import PointGeometry
from ...geometry.search import Search

# More candidates save searches, and slow every bid.
_CANDIDATES = 8  # for each source
_SCANNED_CANDIDATES = 16  # the same where a search looks at all pairs
_SOURCES = 4  # for each target, so that an overpriced one can still be reached
_NEGLECTED = 4  # on fewer lists than this, a target is worth a scan for its best sources
_FALLEN_SHARES = (0.02, 0.06, 0.15, 0.3)  # of the targets, to choose from for a scan


class Pricing:
    is_incremental = False

    def __init__(self, geometry: PointGeometry) -> None:
        self._geometry, self._all = geometry, indices(geometry.shape[0])

    def shortlists(self, prices: Floats, slack: float) -> Shortlists:
        return self._geometry.candidates(SOURCES, -prices, _CANDIDATES, slack)

    def least_values(self, prices: Floats, known: Floats, slack: float) -> Floats:
        """Each source's least cost + price, given that over its edges."""
        return self._geometry.candidates(SOURCES, -prices, 1, slack).least

    def new_edges(self, rows: Indices, prices: Floats, slack: float) -> tuple[Indices, Indices]:
        """Sources and targets to admit, once `least_values` has shown these to lack their best."""
        return rows, self._geometry.candidates(SOURCES, -prices, _CANDIDATES, slack, rows).points

    def incoming(self, values: Floats, slack: float) -> tuple[Indices, Shortlists]:
        """The targets that were asked, and their best sources."""
        return self._all, self._geometry.candidates(TARGETS, values, _SOURCES, slack)


class _Floors(NamedTuple):
    """At these prices, a source's cost + price is no less than its value beyond its edges."""

    values: Floats
    prices: Floats

    def lifted(self, prices: Floats) -> Iterator[tuple[Floats, NDArray]]:
        """Floors at new prices, each with the targets that fell too far for it to hold."""
        rises = prices - self.prices
        sizes = np.abs(self.values) + np.abs(np.r_[prices, self.prices]).max()
        for bar in np.quantile(rises, _FALLEN_SHARES, method="higher"):
            yield self.values - 2.0**-48 * sizes + bar, rises < bar


class IncrementalPricing(Pricing):
    """Scans all pairs once. After that, only where the change in prices leaves a doubt."""

    is_incremental = True

    def shortlists(self, prices: Floats, slack: float) -> Shortlists:
        found = self._geometry.candidates(SOURCES, -prices, _SCANNED_CANDIDATES, slack)
        # Those of the full scan are the highest, and the latest have the nearest prices.
        self._floors = [_Floors(found.last - slack, prices.copy())]
        lists = np.bincount(found.points.ravel(), minlength=len(prices))
        self._neglected = np.flatnonzero(lists < _NEGLECTED).astype(np.int32)
        return found

    def least_values(self, prices: Floats, known: Floats, slack: float) -> Floats:
        """A target that was on no list is still above the list's end, plus its rise in price."""
        geometry = self._geometry
        floors, has_fallen = min(
            (choice for floors in self._floors for choice in floors.lifted(prices)),
            key=lambda choice: np.mean(known > choice[0]) + np.mean(choice[1]),
        )
        fallen = np.flatnonzero(has_fallen).astype(np.int32)
        values, self._lists = known.copy(), np.zeros((len(known), _CANDIDATES), np.int32)
        beyond_lists = floors.copy()
        if len(fallen):
            search = Search(
                take_rows(geometry.points[1], fallen), geometry.metric, geometry.n_threads
            )
            found = search.best(geometry.points[0], prices[fallen], _CANDIDATES // 2, slack)
            self._lists[:] = fallen[found.points[:, np.arange(_CANDIDATES) % found.points.shape[1]]]
            values = np.minimum(known, found.least)
            beyond_lists = np.minimum(floors, found.last - slack)
        doubtful = np.flatnonzero(values > floors).astype(np.int32)
        found = self._geometry.candidates(SOURCES, -prices, _CANDIDATES, slack, doubtful)
        self._lists[doubtful, : found.points.shape[1]] = found.points
        values[doubtful] = np.minimum(values[doubtful], found.least)
        beyond_lists[doubtful] = found.last - slack
        self._beyond_lists = _Floors(beyond_lists, prices.copy())
        return values

    def new_edges(self, rows: Indices, prices: Floats, slack: float) -> tuple[Indices, Indices]:
        """The last lists of all sources, since their floors hold only once those are edges."""
        self._floors[1:] = [self._beyond_lists]
        return self._all, self._lists

    def incoming(self, values: Floats, slack: float) -> tuple[Indices, Shortlists]:
        asked, self._neglected = self._neglected, self._neglected[:0]
        return asked, self._geometry.candidates(TARGETS, values, _SOURCES, slack, asked)


def pricing_for(geometry: PointGeometry) -> Pricing:
    return (IncrementalPricing if geometry.computes_all_pairs else Pricing)(geometry)
