"""The costs between two clouds under a metric. They are worked out when they are needed."""

import math

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.clouds import bounding_box, pair_costs, take_rows
from ..._cython.entropic.softmin import MAX_DIMENSION, Cost
from ..._cython.matrix.whole import fill_costs
from ..caching import cached_property
from ..products import product
from ..threads import for_slices, parallel_map
from .base import Geometry, Shortlists
from .matrices import DenseGeometry
from .metric import Kind, Metric
from .scans import RepeatedScan
from .search import Search, search_once, tree_pays

THREADED_SIZE = 8192  # coordinates; a smaller cloud is sorted before a thread has started
_MOST_TABULATED = 2**22  # entries
_FEWEST_SCANNED = 32  # points; the scans' panels are so wide
_TERMS_PER_JOB = 2**21  # of the costs' sums; enough to be worth a thread
_QUERIES_FOR_A_TREE = 2048  # a soft minimum of fewer looks at all pairs before a tree is built
_WIDE = 64  # dimensions; in fewer, a matrix is filled as fast by differences as by products
_NEAR = 1 / 16  # of two squared lengths: a squared distance that has lost a digit


class PointGeometry(Geometry):
    def __init__(
        self,
        sources: Floats,
        targets: Floats,
        metric: Metric,
        n_threads: int,
        in_median_order: bool = False,
    ) -> None:
        """Clouds that are in median order keep their search trees; others are sorted each time."""
        self.points, self.metric, self.n_threads = (sources, targets), metric, n_threads
        self.shape, self.dimension = (len(sources), len(targets)), sources.shape[1]
        self.in_median_order = in_median_order
        self._soft_costs: dict[tuple[int, bool], Cost] = {}

    @property
    def computes_all_pairs(self) -> bool:
        return not tree_pays(self.shape[1], self.dimension)

    @cached_property
    def cost_range(self) -> float:
        """No two points lie further apart than the corners of the box around all."""
        if self.is_wide:
            return float(self._by_products.max())
        box = bounding_box(np.vstack([bounding_box(points) for points in self.points]))
        corners = PointGeometry(box[:1], box[1:], self.metric, 1)
        return math.pi if self.metric.kind == Kind.ARC else float(corners.matrix()[0, 0])

    def __reduce__(self) -> tuple:
        """Without the kernels' trees, so that a plan can come back from another process."""
        return PointGeometry, (*self.points, self.metric, self.n_threads, self.in_median_order)

    @property
    def T(self) -> "PointGeometry":
        return PointGeometry(*self.points[::-1], self.metric, self.n_threads, self.in_median_order)

    @cached_property
    def searches(self) -> list[Search]:
        """Among the sources, and among the targets."""
        is_large = max(points.size for points in self.points) >= THREADED_SIZE
        return parallel_map(
            lambda points: Search(points, self.metric, self.n_threads),
            self.points,
            self.n_threads if is_large else 1,
        )

    @cached_property
    def _scans(self) -> list[RepeatedScan]:
        """Among the sources, and among the targets."""
        sides = self.points, self.points[::-1]
        return [RepeatedScan(*clouds, self.metric, self.n_threads) for clouds in sides]

    @cached_property
    def _table(self) -> DenseGeometry | None:
        """The whole matrix, if it is small and each search would take as long as filling it."""
        (n, m), is_filtered = self.shape, self.metric.kind != Kind.MINKOWSKI
        if tree_pays(max(n, m), self.dimension) or n * m > _MOST_TABULATED:
            return None
        if is_filtered and min(n, m) >= _FEWEST_SCANNED:
            return None
        return DenseGeometry(self.matrix(), self.n_threads)

    def costs(self, rows: Indices, cols: Indices) -> Floats:
        costs = np.empty(len(rows))

        def fill(part: slice) -> None:
            pair_costs(*self.points, rows[part], cols[part], self.metric, costs[part])

        for_slices(fill, len(rows), 1 + 2**17 // self.dimension, self.n_threads)
        return costs

    def matrix(self) -> Floats:
        costs, (sources, targets) = np.empty(self.shape), self.points

        def fill(rows: slice) -> None:
            fill_costs(sources[rows], targets, self.metric, costs[rows])

        step = 64 * (1 + _TERMS_PER_JOB // (64 * targets.size))
        for_slices(fill, len(sources), step, self.n_threads)
        return costs

    @property
    def is_wide(self) -> bool:
        """Whether entropic transport keeps all costs, as few points have many coordinates."""
        is_small = math.prod(self.shape) <= _MOST_TABULATED
        return self.dimension >= _WIDE and is_small and self.metric.is_squared

    def soft_matrix(self) -> Floats:
        return self._by_products if self.is_wide else self.matrix()

    @cached_property
    def _by_products(self) -> Floats:
        """Squared distances from inner products, but for near pairs, whose digits those lose."""
        sources, targets = self.points
        centre = sources.mean(0)
        x = sources - centre
        y = x if targets is sources else targets - centre
        squares = np.einsum("ij,ij->i", x, x)[:, None] + np.einsum("ij,ij->i", y, y)
        costs = squares - 2 * product(x, y.T, self.n_threads)
        rows, cols = (ends.astype(np.int32) for ends in np.nonzero(costs < _NEAR * squares))
        if len(rows) > costs.size // 4:
            return self.matrix()
        costs[rows, cols] = self.costs(rows, cols)
        return costs

    def tangents(self, side: int, own: Indices, theirs: Indices, factors: Floats) -> Floats:
        """For each point of a side: the sum of some pairs' gradients, times their factors."""
        cost = Cost.of_points(self.points[side], self.points[1 - side], self.metric, False)
        return cost.tangents(own, theirs, factors)

    def cost_from(self, side: int, n_queries: int) -> Cost:
        if self.is_wide:
            return Cost.of_dense(self._by_products.T if side else self._by_products, 0)
        can_prune = self.in_median_order and self.dimension <= MAX_DIMENSION
        key = side, can_prune and n_queries >= _QUERIES_FOR_A_TREE
        if key not in self._soft_costs:
            queries, partners = self.points[side], self.points[1 - side]
            self._soft_costs[key] = Cost.of_points(queries, partners, self.metric, key[1])
        return self._soft_costs[key]

    def candidates(
        self, side: int, potential: Floats, k: int, slack: float = 0, among: Indices | None = None
    ) -> Shortlists:
        if among is None and self._table:
            return self._table.candidates(side, potential, min(k, len(potential)))
        if self.in_median_order and not tree_pays(len(potential), self.dimension):
            return self._scans[1 - side].best(-potential, k, slack, among)
        queries = self.points[side] if among is None else take_rows(self.points[side], among)
        if self.in_median_order:
            return self.searches[1 - side].best(queries, -potential, k, slack)
        partners = self.points[1 - side]
        return search_once(partners, -potential, queries, self.metric, self.n_threads, k)
