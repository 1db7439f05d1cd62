"""Searches where no tree would prune. The first looks at all pairs, and later ones at few.

The points are cut into regions. A sweep leaves each query a list, and for each region a *floor*: no
point of it that is not listed has a lower cost + price. At other prices, such a point is still
above the floor plus its own rise in price. So a later search takes each region's points in the
order of their rises, and stops where that sum passes what the query's list offers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.search.scan_search import BATCH_SIZE, PANEL_SIZE, ScanSearch
from ..arrays import indices, take
from ..threads import for_slices
from .base import Shortlists
from .metric import Metric

_N_REGIONS = PANEL_SIZE  # a sweep's panels hold one point of each
_FEWEST_REMEMBERED = 4 * _N_REGIONS * PANEL_SIZE  # points; with fewer, little could be skipped
_MOST_REVISITED = 1 / 2  # of the pairs; beyond it a new sweep pays, as it serves later searches
_FILLED = 2**17  # coordinates whose rounding is worth a thread


class Sweep(NamedTuple):
    prices: Floats
    listed: Indices
    floors: Floats


class Scan:
    """Points at one set of prices. A search skips most if they are in median order."""

    def __init__(self, points: Floats, prices: Floats, metric: Metric, n_threads: int) -> None:
        self._points, self._prices = points, prices
        self._metric, self._n_threads = metric, n_threads
        self._region_size = -(-len(points) // _N_REGIONS)

    def sweep(
        self, queries: Floats, k: int, slack: float, floors: Floats | None = None
    ) -> Shortlists:
        """Looks at all pairs, and fills `floors` if there are any."""
        kernel = self._kernel(self._samples(), queries)

        def search(part: slice, found: Shortlists) -> None:
            kernel.sweep(queries[part], slack, *found, None if floors is None else floors[part])

        return self._in_batches(search, len(queries), k)

    def revisit(
        self, sweep: Sweep, queries: Floats, k: int, slack: float, among: Indices | None
    ) -> Shortlists | None:
        """For the sweep's queries or some among them. None if a new sweep of all is better."""
        panels, rises = self._by_rises(sweep.prices)
        kernel, rows = self._kernel(panels, queries), indices(len(queries))

        def search(asked: Indices | slice, found: Shortlists) -> int:
            known = sweep.listed[asked], sweep.floors[asked], rises
            return kernel.revisit(queries[asked], slack, *found, *known)

        if among is not None:
            return self._in_batches(lambda part, out: search(among[part], out), len(among), k)
        sample = rows[:: len(rows) // (BATCH_SIZE // 4) + 1]
        n_scored = search(sample, Shortlists.empty(len(sample), k))
        if n_scored > _MOST_REVISITED * len(sample) * len(self._points):
            return None
        return self._in_batches(search, len(rows), k)

    def _samples(self) -> Indices:
        """Panels in such an order that those so far are a fair sample of the points."""
        size, step = self._region_size, int(0.618 * self._region_size) + 1
        while math.gcd(step, size) > 1:
            step += 1
        panels = (np.arange(size) * step % size)[:, None] + size * np.arange(_N_REGIONS)
        return np.where(panels < len(self._points), panels, -1).astype(np.int32)

    def _by_rises(self, before: Floats) -> tuple[Indices, Floats]:
        """Each region's panels, and the least rise in each."""
        size, count = self._region_size, len(self._points)
        with np.errstate(invalid="ignore", over="ignore"):
            rises = self._prices - before - 2.0**-51 * (abs(self._prices) + abs(before))
        rises[~np.isfinite(rises)] = -np.inf
        rises = np.r_[rises, np.full(_N_REGIONS * size - count, np.inf)].reshape(_N_REGIONS, size)
        order = rises.argsort(kind="stable") + size * np.arange(_N_REGIONS)[:, None]
        panels = np.full((_N_REGIONS, -(-size // PANEL_SIZE) * PANEL_SIZE), -1, np.int32)
        panels[:, :size] = np.where(order < count, order, -1)
        return panels.reshape(-1, PANEL_SIZE), rises.take(order[:, ::PANEL_SIZE])

    def _kernel(self, panels: Indices, queries: Floats) -> ScanSearch:
        kernel = ScanSearch(self._points, self._prices, panels, queries, self._metric)
        step = 1 + _FILLED // (PANEL_SIZE * queries.shape[1])
        for_slices(lambda k: kernel.fill(k.start, k.stop), len(panels), step, self._n_threads)
        return kernel

    def _in_batches(self, search: Callable[..., object], count: int, k: int) -> Shortlists:
        found = Shortlists.empty(count, k)
        for_slices(lambda part: search(part, found.of(part)), count, BATCH_SIZE, self._n_threads)
        return found


class RepeatedScan:
    """Between two clouds in median order, at changing prices."""

    def __init__(self, points: Floats, queries: Floats, metric: Metric, n_threads: int) -> None:
        self._points, self._queries = points, queries
        self._metric, self._n_threads = metric, n_threads
        self._sweep: Sweep | None = None

    def best(self, prices: Floats, k: int, slack: float, among: Indices | None) -> Shortlists:
        """As `Search.best`, for all queries or some among them."""
        queries, k = self._queries, min(k, len(prices))
        if among is not None and not len(among):
            return Shortlists.empty(0, k)
        scan = Scan(self._points, prices, self._metric, self._n_threads)
        if self._sweep and (found := scan.revisit(self._sweep, queries, k, slack, among)):
            return found
        if among is not None or len(prices) < _FEWEST_REMEMBERED:
            return scan.sweep(queries if among is None else take(queries, among), k, slack)
        self._sweep, floors = None, np.empty((len(queries), _N_REGIONS))
        found = scan.sweep(queries, k, slack, floors)
        self._sweep = Sweep(prices.copy(), found.points.copy(), floors)
        return found
