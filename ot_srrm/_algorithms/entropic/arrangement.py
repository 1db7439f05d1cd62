"""Clouds in median order, which the trees and the cells need."""

from dataclasses import replace

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.clouds import first_copies, take_rows
from ..._cython.core.median_tree import median_order
from ..arrays import indices
from ..core.outcome import Duals
from ..geometry.points import THREADED_SIZE, PointGeometry
from ..threads import parallel_map
from .problem import SoftProblem


class SoftArrangement:
    """Copies of a point have one potential, so they may be merged. A matrix stays as it is."""

    def __init__(self, original: SoftProblem, merges: bool) -> None:
        self.problem = original
        # For each side: the original row at each place, and the place of each original row.
        self.rows = self.places = [indices(size) for size in original.shape]
        if not original.has_points:
            return
        clouds = original.clouds
        is_large = max(points.size for points in clouds.points) >= THREADED_SIZE
        sides = clouds.points[: 1 if np.array_equal(*clouds.points) else 2]
        orders = parallel_map(lambda x: _order(x, merges), sides, clouds.n_threads * is_large)
        self.rows, self.places = map(list, zip(orders[0], orders[-1], strict=True))
        sources, targets = map(take_rows, clouds.points, self.rows)
        sums = map(np.bincount, self.places, original.weights)
        a, b = (np.asarray(each, np.float64) for each in sums)
        geometry = PointGeometry(sources, targets, clouds.metric, clouds.n_threads, True)
        self.problem = replace(original, geometry=geometry, weights=(a, b))

    def gather(self, duals: Duals) -> Duals:
        return duals[0][self.rows[0]], duals[1][self.rows[1]]

    def scatter(self, duals: Duals) -> Duals:
        return duals[0][self.places[0]], duals[1][self.places[1]]


def _order(points: Floats, merges: bool) -> tuple[Indices, Indices]:
    firsts = first_copies(points) if merges else indices(len(points))
    distinct = np.flatnonzero(firsts == indices(len(points))).astype(np.int32)
    rows = distinct[median_order(take_rows(points, distinct), 2)]
    places = np.empty(len(points), np.int32)
    places[rows] = indices(len(rows))
    return rows, places[firsts]
