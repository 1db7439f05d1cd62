"""For each query, the points of least cost + price."""

from functools import partial

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.clouds import first_copies, take_rows
from ..._cython.search.tree_search import LEAF_SIZE, MAX_DIMENSION, PACKET_SIZE, TreeSearch
from ..arrays import indices, take
from ..threads import for_slices, parallel_map
from .base import Shortlists
from .median_order import median_order
from .metric import SQEUCLIDEAN, Metric
from .scans import Scan

_SLICE = 2048  # queries to a tree that are worth a thread


def tree_pays(n_points: int, dimension: int) -> bool:
    return dimension <= 3 or (dimension <= MAX_DIMENSION and n_points >= 16 * 3**dimension)


class Search:
    """A search over points that are in median order. It is fastest if the queries are too."""

    def __init__(self, points: Floats, metric: Metric, n_threads: int) -> None:
        self._points, self._metric, self._n_threads = points, metric, n_threads
        self._tree = TreeSearch(points, metric) if tree_pays(*points.shape) else None

    def best(self, queries: Floats, prices: Floats, k: int = 1, slack: float = 0) -> Shortlists:
        """The k best, up to 8 with a tree and else 16. No other is below ``last - slack``."""
        tree, count, k = self._tree, len(queries), min(k, len(self._points))
        if not count:
            return Shortlists.empty(0, k)
        if tree is None:
            return Scan(self._points, prices, self._metric, self._n_threads).sweep(
                queries, k, slack
            )
        found, n_parts = Shortlists.empty(count, k), 1 + len(prices) // (2 * _SLICE)

        def fill(part: slice) -> None:
            tree.query(queries[part], slack, *found.of(part))

        fit = partial(tree.set_prices, prices, n_parts=n_parts)
        parallel_map(fit, range(n_parts), self._n_threads)
        for_slices(fill, count, _SLICE, self._n_threads)
        return found


def search_once(
    points: Floats, prices: Floats, queries: Floats, metric: Metric, n_threads: int, k: int = 1
) -> Shortlists:
    """A search over points and queries in any order."""
    if not tree_pays(*points.shape):
        points, queries = np.ascontiguousarray(points), np.ascontiguousarray(queries)
        return Search(points, metric, n_threads).best(queries, np.ascontiguousarray(prices), k)
    jobs = (points, LEAF_SIZE), (queries, PACKET_SIZE)
    is_large = len(queries) >= _SLICE
    order, asked = parallel_map(lambda job: median_order(*job), jobs, n_threads if is_large else 1)
    search = Search(take_rows(points, order), metric, n_threads)
    found = search.best(take_rows(queries, asked), prices[order], k)
    places = np.empty_like(asked)
    places[asked] = indices(len(asked))
    lists, least, last = (take(column, places) for column in found)
    return Shortlists(order.take(lists), least, last)


def nearest(points: Floats, queries: Floats, n_threads: int, k: int = 1) -> Indices:
    """The k nearest points to each query. Of identical points, only the first counts."""
    rows = np.flatnonzero(first_copies(points) == indices(len(points))).astype(np.int32)
    distinct, free = take_rows(points, rows), np.zeros(len(rows))
    return rows[search_once(distinct, free, queries, SQEUCLIDEAN, n_threads, k).points]
