"""The costs within a side that are shortest paths: on a given graph, or on one of neighbours."""

from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..._cython import Floats, Indices
from ..._cython.search.paths import fill_distances
from ..arrays import indices
from ..caching import cached_property
from ..core.arrangement import Arrangement
from ..geometry.metric import SQEUCLIDEAN
from ..geometry.points import PointGeometry
from ..geometry.search import Search, tree_pays
from ..threads import for_slices
from .factors import MOST_EXACT, Index

_NODES_PER_JOB = 2**15
_QUERIES_PER_JOB = 2**10
_MOST_SCANNED = 16  # neighbours that a `Search` lists
_SWEEPS = 3  # to the farthest node, in search of the longest path


class Paths:
    """Between points that lie on nodes. Those that no path joins are the longest path apart."""

    def __init__(
        self,
        ends: tuple[Indices, Indices],
        lengths: Floats | None,
        n_nodes: int,
        nodes: Indices,
        n_threads: int,
    ) -> None:
        """The edges are undirected. Without lengths, each counts 1."""
        rows, cols = np.concatenate(ends), np.concatenate(ends[::-1])
        keys = rows.astype(np.int64) * n_nodes + cols
        order = keys.argsort()
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self._starts = keys[order[firsts]].searchsorted(np.arange(n_nodes + 1) * n_nodes)
        self._ends = cols[order[firsts]].astype(np.int32)
        self._lengths = lengths
        if lengths is not None and len(lengths):
            self._lengths = np.minimum.reduceat(np.tile(lengths, 2)[order], firsts)
        self._n_nodes, self._nodes, self._n_threads = n_nodes, nodes, n_threads
        pattern = np.ones(len(firsts), np.int8), self._ends, self._starts
        labels = connected_components(csr_array(pattern, (n_nodes, n_nodes)), directed=False)[1]
        self._labels = labels[nodes]
        self.n_components = len(np.unique(self._labels))
        self._table = self._from(nodes[:, None], nodes) if len(nodes) <= MOST_EXACT else None
        if self._table is not None:
            np.minimum(self._table, self._table.T, out=self._table)  # sums round by their order

    @classmethod
    def of_neighbours(cls, points: Floats, count: int, counts_edges: bool, n_threads: int) -> Self:
        """Copies of a point are one node, or many copies would have no other neighbours."""
        arrangement = Arrangement.of(points, points)
        distinct = arrangement.gather(points)
        lists = _neighbours(distinct, min(count + 1, len(distinct)), n_threads)
        rows, cols = indices(len(lists)).repeat(lists.shape[1]), lists.ravel()
        geometry = PointGeometry(distinct, distinct, SQEUCLIDEAN, n_threads)
        lengths = None if counts_edges else np.sqrt(geometry.costs(rows, cols))
        return cls((rows, cols), lengths, len(distinct), arrangement.places, n_threads)

    def __len__(self) -> int:
        return len(self._nodes)

    def between(self, rows: Index, cols: Index) -> Floats:
        """It searches the graph from each of the rows, or the columns if those are fewer."""
        if self._table is not None:
            costs = self._table[rows][:, cols]
        elif len(first := self._nodes[rows]) <= len(second := self._nodes[cols]):
            costs = self._from(first[:, None], second)
        else:
            costs = self._from(second[:, None], first).T
        return costs if self.n_components == 1 else np.where(costs < np.inf, costs, self._longest)

    @cached_property
    def _longest(self) -> float:
        """Among many points, the longest that sweeps find. On a tree that is the longest of all."""
        if self._table is not None:
            return float(self._table.max(where=self._table < np.inf, initial=0))
        lasts = np.cumsum(np.unique(self._labels, return_counts=True)[1]) - 1
        distances = np.zeros(len(self))
        for _ in range(_SWEEPS):
            farthest = self._nodes[np.lexsort((distances, self._labels))[lasts]]
            distances = self._from(farthest[None], self._nodes)[0]
        return float(distances.max())

    def _from(self, sources: Indices, targets: Indices) -> Floats:
        sources, costs = np.ascontiguousarray(sources), np.empty((len(sources), len(targets)))

        def fill(part: slice) -> None:
            distances = np.empty((len(sources[part]), self._n_nodes))
            fill_distances(self._starts, self._ends, self._lengths, sources[part], distances)
            distances.take(targets, 1, costs[part], "wrap")

        for_slices(fill, len(sources), 1 + _NODES_PER_JOB // self._n_nodes, self._n_threads)
        return costs


def _neighbours(points: Floats, count: int, n_threads: int) -> Indices:
    """Of distinct points in median order. Each is its own nearest."""
    if count <= _MOST_SCANNED and not tree_pays(*points.shape):
        search = Search(points, SQEUCLIDEAN, n_threads)
        return search.best(points, np.zeros(len(points)), count).points
    tree, lists = KDTree(points), np.empty((len(points), count), np.int32)

    def fill(part: slice) -> None:
        lists[part] = tree.query(points[part], count)[1].reshape(-1, count)

    for_slices(fill, len(points), _QUERIES_PER_JOB, n_threads)
    return lists
