"""A plan that follows from its potentials, and is never listed unless that is asked for."""

import math
from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices
from ..arrays import indices
from ..caching import cached_property
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from ..geometry.expansions import ExpandedSoftmin
from ..geometry.grid import GridSoftmin
from ..geometry.matrices import SparseCosts
from ..geometry.softmin import Softmin
from .arranged import SoftArranged
from .problem import SoftProblem

_CHECKABLE = 2**30  # pairs; up to so many, a product is as exact as that with the dense plan
_ROUNDING = 1e-13


@dataclass
class SoftPlan:
    problem: SoftProblem
    duals: Duals
    tol: float
    aim: float = math.inf  # the smaller marginal error that its value called for
    value: float = math.nan  # the dual objective
    value_error: float = math.nan  # how far the optimum may lie above
    linear: float = math.nan  # the plan's cost
    mass: float = math.nan
    error: float = math.nan  # of its marginals
    built: Floats | None = None  # the dense plan, if the solver had it anyway
    shares: Duals | None = None  # each side's loads over their total, as the solver saw them last

    @property
    def accuracy(self) -> float:
        """The relative error of the sums over all pairs."""
        return _ROUNDING if self.problem.n_pairs <= _CHECKABLE else self.least_accuracy

    @property
    def least_accuracy(self) -> float:
        """That of the solve."""
        return max(min(self.tol, self.aim, 1e-3) / 10, _ROUNDING)

    @cached_property
    def arranged(self) -> SoftArranged:
        return SoftArranged(self.problem, merges=False)

    def softmin(self, side: int, among: Indices | None = None, accuracy: float = 0) -> Softmin:
        """On the arranged problem."""
        other = self.duals[1 - side][self.arranged.sides[1 - side].rows]
        return self.arranged.problem.softmin(side, other, accuracy or self.accuracy, among)

    def bounded_softmin(
        self, side: int, n_values: int = 0, accuracy: float = 0
    ) -> Softmin | ExpandedSoftmin | GridSoftmin:
        """The fastest soft minimum, for callers that need no single pairs."""
        other = self.arranged.sides[1 - side].gather(self.duals[1 - side])
        problem = self.arranged.problem
        return problem.bounded_softmin(side, other, accuracy or self.accuracy, n_values)

    def loads(self, side: int, log_sums: Floats) -> Floats:
        """The masses that a side's points carry, from their log sums."""
        logs = self.problem.log_weights[side] + self.duals[side] / self.problem.reg + log_sums
        return np.exp(np.minimum(logs, 700))

    def apply(self, values: Floats, side: int = SOURCES) -> Floats:
        """``plan @ values`` for the sources, or ``plan.T @ values``, for a matrix of values."""
        means, log_sums = self.means(values, side)
        return self.loads(side, log_sums)[:, None] * means

    def means(self, values: Floats, side: int, accuracy: float = 0) -> tuple[Floats, Floats]:
        """The mean of the other side's values in each of a side's rows, and the log sums."""
        rows, places = self.arranged.sides[1 - side].rows, self.arranged.sides[side].places
        means, log_sums = self.bounded_softmin(side, values.shape[1], accuracy).means(values[rows])
        return means[places], log_sums[places]

    def log_sums(self, side: int, accuracy: float = 0) -> Floats:
        return self.bounded_softmin(side, 0, accuracy).log_sums()[self.arranged.sides[side].places]

    def marginal(self, side: int, accuracy: float = 0) -> Floats:
        return self.loads(side, self.log_sums(side, accuracy))

    def at(self, rows: Indices, cols: Indices, costs: Floats | None = None) -> Floats:
        """The masses of some pairs. With their costs, the indices need only broadcast to those."""
        (f, g), (log_a, log_b), problem = self.duals, self.problem.log_weights, self.problem
        logs = f[rows] - (problem.geometry.costs(rows, cols) if costs is None else costs)
        logs += g[cols]
        with np.errstate(over="ignore"):
            logs /= problem.reg
        logs += log_a[rows]
        logs += log_b[cols]
        return np.exp(np.minimum(logs, 700, out=logs), out=logs)

    def stored(self) -> tuple[Indices, Indices, Floats, Floats]:
        """The rows, columns, costs and masses of all pairs, or of a sparse matrix's.

        Unless the matrix is sparse, the indices broadcast to the shape of the plan.
        """
        matrix, (n, m) = self.problem.geometry.soft_matrix(), self.problem.shape
        if isinstance(matrix, SparseCosts):
            rows, cols, costs = matrix.rows, matrix.cols, matrix.costs
        else:
            rows, cols, costs = indices(n)[:, None], indices(m), np.asarray(matrix)
        return rows, cols, costs, self.at(rows, cols, costs) if self.built is None else self.built

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """A source by the mass that it wants, and then a target by its share."""
        problem = self.problem
        source_rows, target_rows = (side.rows for side in self.arranged.sides)
        if problem.tells_loads(SOURCES):
            logs = problem.log_wanted(SOURCES, self.duals[SOURCES])
            masses = np.exp(logs - logs.max())[source_rows]
        else:
            masses = self.marginal(SOURCES)[source_rows]
        if not count:
            return indices(0), indices(0)
        drawn, uniforms = rng.choice(len(masses), count, p=masses / masses.sum()), rng.random(count)
        order = np.lexsort((uniforms, drawn))
        asked, starts = np.unique(drawn[order], return_index=True)
        asking = (
            SOURCES,
            self.duals[TARGETS][target_rows],
            self.least_accuracy,
            asked.astype(np.int32),
        )
        arranged = self.arranged.problem
        softmin = arranged.expanded_softmin(*asking) or arranged.softmin(*asking)
        cols = np.empty(count, np.int32)
        cols[order] = softmin.choices(np.append(starts, count).astype(np.int64), uniforms[order])
        return source_rows[drawn], target_rows[cols]
