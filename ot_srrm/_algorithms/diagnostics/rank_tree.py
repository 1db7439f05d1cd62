"""The cuts behind a tree order, and the place of any point among them."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices
from ..._cython.rrm.order import order_cell
from ..arrays import dot
from ..rrm.ordering import tree_order

Integers = NDArray[np.int64]


def cell_edges(n_points: int, depth: int) -> Integers:
    """Cell k of that depth holds the ranks from ``edges[k]`` up to ``edges[k + 1]``."""
    edges = np.array([0, n_points])
    for _ in range(depth):
        middles = (edges[:-1] + edges[1:] + 1) // 2
        edges = np.insert(edges, np.arange(1, len(edges)), middles)
    return edges


def leaf_of_each_row(order: Indices, depth: int) -> Integers:
    leaves = np.empty(len(order), np.int64)
    leaves[order] = np.arange(2**depth).repeat(np.diff(cell_edges(len(order), depth)))
    return leaves


class Cuts:
    """A cloud in tree order, cut to a depth at which no cell is empty.

    A cut is held as the rank of its pivot, the greatest point on its left. A threshold alone
    could not tell apart the points that tie on the cut's axis.
    """

    def __init__(self, points: Floats, depth: int, n_threads: int) -> None:
        self.depth = depth
        self.order = tree_order(points, None, n_threads)
        self.ranked = points[self.order]
        self.dimension = points.shape[1]
        self._pivots = [self._find_pivots(level) for level in range(depth)]

    def thresholds(self, level: int) -> Floats:
        return self.ranked[self._pivots[level], level % self.dimension]

    def boxes(self, depth: int) -> Floats:
        boxes = np.array([[self.ranked.min(axis=0), self.ranked.max(axis=0)]])
        for level in range(depth):
            axis = level % self.dimension
            boxes = boxes.repeat(2, axis=0)
            boxes[0::2, 1, axis] = boxes[1::2, 0, axis] = self.thresholds(level)
        return boxes

    def addresses(self, points: Floats) -> Integers:
        cells = np.zeros(len(points), np.int64)
        for level, pivots in enumerate(self._pivots):
            pivot_of_point, tied = pivots[cells], np.arange(len(points))
            cells *= 2
            for axis in self._axes(level):
                values, cuts = points[tied, axis], self.ranked[pivot_of_point[tied], axis]
                cells[tied] += values > cuts
                tied = tied[values == cuts]
                if not len(tied):
                    break
        return cells

    def curve(self, times: Floats) -> Floats:
        n = len(self.ranked)
        # Unlike floor(t * n), this never rounds t = k / n down to rank k - 1.
        return self.ranked.take(np.searchsorted(np.arange(1, n) / n, times, "right"), axis=0)

    def _axes(self, level: int) -> list[int]:
        return np.roll(np.arange(self.dimension), -level).tolist()

    def _find_pivots(self, level: int) -> Integers:
        edges = cell_edges(len(self.ranked), level + 1)
        starts, sizes = edges[:-1], np.diff(edges)
        is_greatest = np.ones(len(self.ranked), bool)
        for axis in self._axes(level):
            values = np.where(is_greatest, self.ranked[:, axis], -np.inf)
            is_greatest = values == np.maximum.reduceat(values, starts).repeat(sizes)
            if is_greatest.sum() == len(starts):
                break
        ranks = np.flatnonzero(is_greatest)
        return ranks[np.searchsorted(ranks, starts[0::2])]


def anchored_distance(sample: Floats, reference: Cuts) -> float:
    """The L2 distance between the reference's curve and the sample, listed along that curve."""
    n, m = len(reference.ranked), len(sample)
    listed = sample[_anchored_order(sample, reference)]
    # Both curves are step functions; time is counted in units of 1 / (n m).
    steps = np.union1d(np.arange(n + 1) * m, np.arange(m + 1) * n)
    gaps = reference.ranked[steps[:-1] // m] - listed[steps[:-1] // n]
    return math.sqrt(dot(np.diff(steps) / (n * m), (gaps * gaps).sum(axis=1)))


def _anchored_order(sample: Floats, reference: Cuts) -> Indices:
    """The sample's order by the reference's leaves, and inside a leaf by its own medians."""
    leaves = reference.addresses(sample)
    order, counts = np.argsort(leaves, kind="stable").astype(np.int32), np.bincount(leaves)
    for end, count in zip(counts.cumsum()[counts > 1], counts[counts > 1], strict=True):
        order_cell(sample, order[end - count : end], reference.depth)
    return order
