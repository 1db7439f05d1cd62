"""The pairs that a sparse cost matrix allows."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.core.problem import Floats, Indices, Units


class Pattern(NamedTuple):
    """Compressed rows. A pair that is stored twice costs the lesser of its values, as in POT."""

    keys: Units  # row * m + column of each stored value, ascending
    order: NDArray  # where each of those values is stored
    firsts: NDArray  # where each pair's keys begin
    shape: tuple[int, int]

    @classmethod
    def of(cls, rows: NDArray, cols: NDArray, shape: tuple[int, int]) -> Self:
        keys = rows.astype(np.int64) * shape[1] + cols.astype(np.int64)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        return cls(keys, order, np.flatnonzero(np.diff(keys, prepend=-1)), shape)

    def compressed(self, stored: NDArray) -> tuple[Units, Indices, Floats]:
        """The rows' starts, the columns and the costs."""
        rows, cols = np.divmod(self.keys[self.firsts], self.shape[1])
        starts = rows.searchsorted(np.arange(self.shape[0] + 1)).astype(np.int64)
        return starts, cols.astype(np.int32), self._least(stored)

    def dense(self, stored: NDArray) -> Floats:
        matrix = np.full(self.shape, np.inf)
        matrix.ravel()[self.keys[self.firsts]] = self._least(stored)
        return matrix

    def places(self, rows: NDArray, cols: NDArray, stored: NDArray) -> NDArray:
        """Where the cost of each of these pairs is stored."""
        cheapest_first = self.order[np.lexsort((stored[self.order], self.keys))]
        keys = rows.astype(np.int64) * self.shape[1] + cols
        return cheapest_first[self.keys.searchsorted(keys)]

    def _least(self, stored: NDArray) -> Floats:
        return np.minimum.reduceat(stored[self.order].astype(np.float64), self.firsts)
