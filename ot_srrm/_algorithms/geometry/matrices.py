"""Costs that are given, as a dense matrix or as the stored entries of a sparse one."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats, Indices, Units
from ..._cython.entropic.softmin import Cost
from ..._cython.search.row_search import search_rows
from ..arrays import indices
from ..caching import cached_property
from ..threads import for_slices
from .base import SOURCES, Geometry, Shortlists

_ENTRIES_PER_JOB = 2**19  # enough to be worth a thread


class SparseCosts(NamedTuple):
    """Compressed rows, in which columns ascend. A pair that is left out is forbidden."""

    starts: Units
    cols: Indices
    costs: Floats
    n_cols: int

    @property
    def rows(self) -> Indices:
        return indices(len(self.starts) - 1).repeat(np.diff(self.starts))

    @property
    def T(self) -> "SparseCosts":
        n = len(self.starts) - 1
        turned = csr_array((self.costs, self.cols, self.starts), (n, self.n_cols)).tocsc()
        starts, rows = turned.indptr.astype(np.int64), turned.indices.astype(np.int32)
        return SparseCosts(starts, rows, turned.data, n)


class MatrixGeometry(Geometry):
    """No cost is NaN or -inf."""

    @abstractmethod
    def compressed(self) -> tuple[Units, Indices | None, Floats]:
        """Where each row starts, the costs' columns (None if dense), and the costs."""

    @cached_property
    def T(self) -> "MatrixGeometry":
        """A copy, and so made only when it is needed."""
        return self._transposed()

    @abstractmethod
    def _transposed(self) -> "MatrixGeometry": ...

    @cached_property
    def least_cost(self) -> float:
        return float(self.compressed()[2].min(initial=0))

    @cached_property
    def cost_range(self) -> float:
        costs = self.compressed()[2]
        if (most := float(costs.max(initial=0))) == np.inf:
            most = float(costs.max(initial=0, where=costs < np.inf))
        return most - self.least_cost

    @cached_property
    def offset(self) -> float:
        """What all costs have in common. Exponents are more precise without it."""
        least = float(self.compressed()[2].min(initial=np.inf))
        return least if 0 < least < np.inf else 0.0

    def candidates(
        self, side: int, potential: Floats, k: int, slack: float = 0, among: Indices | None = None
    ) -> Shortlists:
        matrix, size = (self if side == SOURCES else self.T).compressed(), self.shape[side]
        asked, prices = indices(size) if among is None else among, -potential
        points, (least, last) = np.empty((len(asked), k), np.int32), np.empty((2, len(asked)))

        def fill(part: slice) -> None:
            search_rows(matrix, prices, asked[part], points[part], least[part], last[part])

        step = 1 + _ENTRIES_PER_JOB * size // (1 + len(matrix[2]))
        for_slices(fill, len(asked), step, self.n_threads)
        return Shortlists(points, least, last)


class DenseGeometry(MatrixGeometry):
    def __init__(self, matrix: Floats, n_threads: int) -> None:
        self._matrix, self.n_threads = matrix, n_threads
        self.shape = matrix.shape[0], matrix.shape[1]

    def costs(self, rows: Indices, cols: Indices) -> Floats:
        return self._matrix[rows, cols]

    def matrix(self) -> Floats:
        return self._matrix

    def compressed(self) -> tuple[Units, None, Floats]:
        n, m = self.shape
        return np.arange(n + 1, dtype=np.int64) * m, None, self._matrix.ravel()

    def cost_from(self, side: int, n_queries: int) -> Cost:
        return Cost.of_dense(self._matrix if side == SOURCES else self._matrix.T, self.offset)

    def _transposed(self) -> "DenseGeometry":
        return DenseGeometry(np.ascontiguousarray(self._matrix.T), self.n_threads)


class SparseGeometry(MatrixGeometry):
    def __init__(self, matrix: SparseCosts, n_threads: int) -> None:
        self._matrix, self.n_threads = matrix, n_threads
        self.shape = len(matrix.starts) - 1, matrix.n_cols

    def costs(self, rows: Indices, cols: Indices) -> Floats:
        keys, costs = self._stored
        wanted = rows.astype(np.int64) * self._matrix.n_cols + cols
        places = keys.searchsorted(wanted)
        return np.where(keys[places] == wanted, costs[places], np.inf)

    def matrix(self) -> SparseCosts:
        return self._matrix

    def compressed(self) -> tuple[Units, Indices, Floats]:
        return self._matrix[:3]

    def cost_from(self, side: int, n_queries: int) -> Cost:
        starts, cols, costs = (self if side == SOURCES else self.T).compressed()
        return Cost.of_sparse(starts, cols, costs, self.shape[1 - side], self.offset)

    def _transposed(self) -> "SparseGeometry":
        return SparseGeometry(self._matrix.T, self.n_threads)

    @cached_property
    def _stored(self) -> tuple[Units, Floats]:
        """Ascending keys of the stored pairs and their costs, and a last one above all."""
        keys = self._matrix.rows.astype(np.int64) * self._matrix.n_cols + self._matrix.cols
        return np.r_[keys, np.int64(2**62)], np.r_[self._matrix.costs, np.inf]


def geometry_of(matrix: Floats | SparseCosts, n_threads: int = 1) -> MatrixGeometry:
    if isinstance(matrix, SparseCosts):
        return SparseGeometry(matrix, n_threads)
    return DenseGeometry(matrix, n_threads)
