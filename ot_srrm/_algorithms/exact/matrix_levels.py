"""Coarse levels of a dense matrix under a penalty.

Rows that have like costs at a few columns count as neighbours, and so do such columns. One line
stands for each run of neighbours. Without the start that this gives, all rows of a structured
matrix list the same few columns, round after round.
"""

from collections.abc import Iterator

import numpy as np

from ..._cython import Floats, Indices
from ..arrays import indices
from ..core.coupling import Coupling
from ..core.integer_problem import Histogram, IntegerProblem, MatrixProblem, Measure
from ..geometry.base import SOURCES, TARGETS
from ..geometry.matrices import DenseGeometry
from ..geometry.median_order import median_order
from .levels import run_lengths
from .run import Run, Start
from .weighted.generation import ColumnGeneration
from .weighted.restricted import Restricted

FEWEST_LINES = 200  # on the longer side; fewer are solved as fast from any start
_PLACES = 8  # at which lines are compared
_LEVEL_TOL = 1e-4  # of the way from a level's first plan to its first bound
_PATTERN = 0.5  # of the gap of an arbitrary plan; a start that leaves more is no help
_MOST_ROUNDS = 8  # a guard; three are usual


def has_levels(run: Run) -> bool:
    return isinstance(run.problem.geometry, DenseGeometry) and not run.problem.has_fixed_total


def by_matrix_levels(run: Run) -> Iterator[None]:
    problem, matrix = run.problem, np.asarray(run.problem.geometry.matrix())
    dearest = _dearest(problem)
    orders = _order_of(matrix, dearest), _order_of(matrix.T, dearest)
    coarser: _MatrixLevel | None = None
    for lengths in run_lengths(problem.shape)[:-1]:
        level = _MatrixLevel(problem, orders, lengths)
        level.solve(coarser)
        coarser = level
        yield None
    if coarser:
        finest = _MatrixLevel(problem, orders, (1, 1))
        plan = finest.problem.spread(coarser.plan, *coarser.starts).relabel(*orders)
        run.start = _start_from(problem, plan, coarser.g_at(indices(len(problem.target))))


def _without_forbidden_pairs(problem: IntegerProblem, plan: Coupling) -> Coupling:
    rows = np.unique(plan.rows[problem.costs(plan.rows, plan.cols) == np.inf])
    kept = plan.select(np.flatnonzero(~np.isin(plan.rows, rows)))
    return Coupling.joined(kept, problem.allowed_plan(rows))


def _dearest(problem: IntegerProblem) -> float:
    """What a forbidden pair costs on a level, where its line stands for some that allow it."""
    stiffness = min(side.marginal.stiffness(side.units) for side in problem.measures)
    return problem.geometry.cost_range + 2 * stiffness


def _start_from(problem: IntegerProblem, plan: Coupling, g: Floats) -> Start | None:
    """A start, or None if the coarse plan and g are no use, as on lines without a pattern."""
    zeros, plan = np.zeros_like(g), _without_forbidden_pairs(problem, plan)
    bound = _bound(problem, zeros)
    if _bound(problem, g) > bound:
        return Start(plan, g)
    arbitrary = _without_forbidden_pairs(problem, problem.any_plan())
    gap, arbitrary_gap = (problem.value(each) - bound for each in (plan, arbitrary))
    return Start(plan, zeros) if gap < _PATTERN * arbitrary_gap else None


class _MatrixLevel:
    plan: Coupling  # once it is solved

    def __init__(
        self, whole: IntegerProblem, orders: tuple[Indices, Indices], lengths: tuple[int, int]
    ) -> None:
        self._matrix, self._dearest = np.asarray(whole.geometry.matrix()), _dearest(whole)
        self.starts = [indices(len(order), k) for order, k in zip(orders, lengths, strict=True)]
        sides = list(zip(whole.measures, orders, self.starts, strict=True))
        self._rows, self._cols = (_delegates(*side) for side in sides)
        costs = self._matrix  # those of the finest are never asked for, and a copy would be dear
        if lengths != (1, 1):
            costs = costs[np.ix_(self._rows, self._cols)].clip(max=self._dearest)
        source, target = (_merged(*side) for side in sides)
        self.problem = MatrixProblem(source, target, DenseGeometry(costs, whole.n_threads))

    def solve(self, coarser: "_MatrixLevel | None") -> None:
        if coarser:
            sides = zip(self.starts, coarser.starts, strict=True)
            starts = (parts.searchsorted(wholes).astype(np.int32) for parts, wholes in sides)
            plan, g = self.problem.spread(coarser.plan, *starts), coarser.g_at(self._cols)
        else:
            plan, g = self.problem.any_plan(), np.zeros(len(self._cols))
        restricted = Restricted(self.problem, plan, g, 0)
        generation = ColumnGeneration(restricted)
        allowed = _LEVEL_TOL * np.clip(restricted.opening_gap, 0, restricted.scale)
        for _ in range(_MOST_ROUNDS):
            generation.solve(lambda value: allowed)
            if restricted.value - restricted.bound <= allowed:
                break
            restricted.admit_better_edges()
        self.plan, self._f = restricted.plan, self.problem.source.clipped(restricted.duals[0])

    def g_at(self, cols: Indices) -> Floats:
        """The c-transform of the level's f, at any columns of the whole."""
        costs = self._matrix[self._rows].clip(max=self._dearest)
        return (costs - self._f[:, None]).min(axis=0)[cols]


def _order_of(lines: Floats, dearest: float) -> Indices:
    places = np.random.default_rng(0).integers(lines.shape[1], size=_PLACES)
    return median_order(np.ascontiguousarray(lines[:, places].clip(-1e60, min(dearest, 1e60))), 2)


def _delegates(side: Measure, order: Indices, starts: Indices) -> Indices:
    """The line at the middle of each run's mass."""
    units = side.units[order]
    ends = units.cumsum()
    middles = (ends - units)[starts] + np.add.reduceat(units, starts) // 2
    return order[ends.searchsorted(middles, "right")]


def _merged(side: Measure, order: Indices, starts: Indices) -> Histogram:
    units = side.units[order]
    return Histogram(np.add.reduceat(units, starts), side.marginal.merged(starts, units))


def _bound(problem: IntegerProblem, g: Floats) -> float:
    f = problem.source.clipped(problem.geometry.c_transform(SOURCES, problem.target.clipped(g)))
    return problem.bound(f, problem.target.clipped(problem.geometry.c_transform(TARGETS, f)))
