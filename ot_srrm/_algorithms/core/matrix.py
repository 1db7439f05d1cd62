"""Problems whose costs are given, as a dense matrix or as the stored entries of a sparse one."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .problem import Cloud, Floats, Indices, Problem, Units, indices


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
        order = np.argsort(self.cols, kind="stable")
        starts = np.r_[0, np.bincount(self.cols, minlength=self.n_cols).cumsum()]
        return SparseCosts(starts, self.rows[order], self.costs[order], len(self.starts) - 1)


def least_or_zero(matrix: Floats | SparseCosts) -> float:
    return float((matrix.costs if isinstance(matrix, SparseCosts) else matrix).min(initial=0))


@dataclass(frozen=True)
class MatrixProblem(Problem):
    """Its clouds' points have no axes. A cost may be negative or +inf, but not NaN or -inf."""

    matrix: Floats | SparseCosts

    @cached_property
    def least_cost(self) -> float:
        return least_or_zero(self.matrix)

    def between(self, source: Cloud, target: Cloud) -> "MatrixProblem":
        """The same costs under other weights or marginals."""
        return MatrixProblem(source, target, self.metric, self.n_threads, self.matrix)

    def transposed(self) -> "MatrixProblem":
        matrix = self.matrix.T
        matrix = matrix if isinstance(matrix, SparseCosts) else np.ascontiguousarray(matrix)
        return MatrixProblem(self.target, self.source, self.metric, self.n_threads, matrix)

    def costs(self, rows: Indices, cols: Indices) -> Floats:
        if not isinstance(self.matrix, SparseCosts):
            return self.matrix[rows, cols]
        keys, costs = self._stored
        wanted = rows.astype(np.int64) * self.matrix.n_cols + cols
        places = keys.searchsorted(wanted)
        return np.where(keys[places] == wanted, costs[places], np.inf)

    @cached_property
    def _stored(self) -> tuple[Units, Floats]:
        """Ascending keys of the stored pairs and their costs, and a last one above all."""
        assert isinstance(self.matrix, SparseCosts)
        keys = self.matrix.rows.astype(np.int64) * self.matrix.n_cols + self.matrix.cols
        return np.r_[keys, 2**62], np.r_[self.matrix.costs, np.inf]
