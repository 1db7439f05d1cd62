"""Solves the linear problem of one step, whose sides have offsets, for a plan of total 1."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats
from ..arrays import dot, indices
from ..core.outcome import Duals, Status, report_nothing
from ..core.problem import Problem, Side
from ..entropic.goal import MarginalGoal
from ..entropic.plan import SoftPlan
from ..entropic.problem import SoftProblem, kl_side, log_total
from ..entropic_solver import entropic_transport
from ..geometry.base import SOURCES, TARGETS
from ..geometry.points import PointGeometry
from ..marginals.quantising import quantised
from .descent import next_transport
from .frames import mapped
from .spaces import SparsePlan

_LIGHTEST = -600.0  # the logarithm of a tilted weight
_MARGINAL_TOLS = 1e-10, 1e-3  # the range; a step's loss is about as far off as its marginals
# A listed plan is faster as a dense table up to so many pairs, or so many for each entry.
_MOST_FILLED, _DENSE = 2**13, 16


class Transport(NamedTuple):
    plan: SparsePlan | SoftPlan
    shape: tuple[int, int]
    duals: Duals | None = None  # as the solver has them, for the next step to start from
    # On a fixed or capped side, with its offsets: the least value's gradient in the weights.
    prices: Duals | None = None
    is_converged: bool = True

    def table(self) -> Floats | csr_array:
        if isinstance(self.plan, SoftPlan):
            return self.plan.stored()[3]
        (rows, cols, shares), (n, m) = self.plan, self.shape
        if n * m > max(_MOST_FILLED, _DENSE * len(shares)):
            return csr_array((shares, (rows, cols)), self.shape)
        return np.bincount(rows.astype(np.int64) * m + cols, shares, n * m).reshape(n, m)

    def coalesced(self) -> "Transport":
        """With each pair listed once."""
        if isinstance(self.plan, SoftPlan):
            return self
        entries = csr_array(self.table()).tocoo()
        return self._replace(plan=SparsePlan(entries.row, entries.col, entries.data))

    def moved(self, values: Floats, side: int = SOURCES) -> tuple[Floats, Floats]:
        """A side's loads, and the plan's product with some values of the other's."""
        if not isinstance(plan := self.plan, SoftPlan):
            return self.loads(side), (self.table().T if side else self.table()) @ values
        if plan.problem.has_points:
            means, log_sums = plan.means(values, side, plan.least_accuracy)
            loads = plan.loads(side, log_sums)
            loads /= loads.sum()
            return loads, loads[:, None] * means
        table = self.table().T if side else self.table()
        return table.sum(1), mapped(table, values)

    def loads(self, side: int) -> Floats:
        if not isinstance(plan := self.plan, SoftPlan):
            return np.bincount(plan[side], plan.shares, self.shape[side]).astype(np.float64)
        if plan.built is not None:
            return plan.built.sum(1 - side)
        loads = plan.shares[side] if plan.shares else plan.marginal(side, plan.least_accuracy)
        return loads / loads.sum()

    def entropy(self, loads: Duals, cost: float) -> float:
        """``sum(plan * log(plan))``, from the loads and the cost without offsets."""
        plan = self.plan
        assert isinstance(plan, SoftPlan)
        sides = zip(loads, plan.problem.log_weights, plan.duals, strict=True)
        paid = sum(dot(p, h + plan.problem.reg * logs) for p, logs, h in sides)
        return (paid - cost) / plan.problem.reg


def solve_transport(problem: Problem, tol: float, initial: Duals | None = None) -> Transport:
    """Under KL a constant in the costs only scales the plan, so the total may be fixed after."""
    for side in SOURCES, TARGETS:
        if problem.sides[1 - side].marginal.is_free:
            return _beside_a_free_side(problem, side, tol)
    return (_soft if problem.reg else _exact)(problem, tol, initial)


def _offsets(problem: Problem) -> Duals:
    source, target = (side.with_offset(np.zeros(len(side))) for side in problem.sides)
    return source, target


def _without_offset(side: Side, reg: float) -> Side:
    """A fixed side pays it whatever the plan. Under KL it tilts the weights."""
    if side.offset is None or side.is_capped:
        return side
    if side.marginal.is_fixed:
        return replace(side, offset=None)
    logs = side.log_weights - side.offset / (side.marginal.rho + reg)  # type: ignore[attr-defined]
    return Side(np.exp((logs - log_total(logs)).clip(_LIGHTEST)), side.marginal)


def _exact(problem: Problem, tol: float, initial: Duals | None) -> Transport:
    source, target = (_without_offset(side, 0) for side in problem.sides)
    plain, (u, v) = replace(problem, sides=(source, target)), _offsets(problem)
    if problem.has_caps and problem.has_points:  # each side's offsets become one more axis
        (x, y), clouds = problem.clouds.points, problem.clouds
        x, y = np.c_[x, np.sqrt(u - u.min()), 0 * u], np.c_[y, 0 * v, np.sqrt(v - v.min())]
        plain = replace(plain, geometry=PointGeometry(x, y, clouds.metric, clouds.n_threads))
        u, v = np.full(len(u), u.min()), np.full(len(v), v.min())
    outcome = next_transport(quantised(plain, keeps_counts=False).problem, tol, initial)
    assert outcome.duals is not None
    (rows, cols, masses), (f, g) = outcome.plan, outcome.duals
    if not masses.any():  # under KL, all costs are far above the penalty
        rows = cols = indices(1)
        masses = np.ones(1)
    plan = SparsePlan(rows, cols, masses / masses.sum())
    return Transport(plan, problem.shape, (f, g), (f + u, g + v))


def _soft(problem: Problem, tol: float, initial: Duals | None) -> Transport:
    source, target = (_without_offset(side, problem.reg) for side in problem.sides)
    soft = SoftProblem(problem.geometry, (source, target), problem.reg)
    outcome = entropic_transport(soft, MarginalGoal(_tol(tol)), None, initial, report_nothing)
    plan, (f, g), (u, v) = outcome.plan, outcome.plan.duals, _offsets(problem)
    if not problem.has_fixed_total:
        log_mass = log_total(plan.problem.log_wanted(SOURCES, f))
        plan = _over(plan if plan.mass > 1e-100 else replace(plan, built=None), log_mass)
    is_converged = outcome.status == Status.CONVERGED or plan.error <= _MARGINAL_TOLS[1]
    return Transport(_tabled(plan), problem.shape, (f, g), (f + u, g + v), is_converged)


def _tol(tol: float) -> float:
    return min(max(tol / 10, _MARGINAL_TOLS[0]), _MARGINAL_TOLS[1])


def _over(plan: SoftPlan, log_mass: float) -> SoftPlan:
    built = None if plan.built is None else plan.built * math.exp(-log_mass)
    f, g = plan.duals
    return replace(plan, duals=(f - plan.problem.reg * log_mass, g), built=built)


def _tabled(plan: SoftPlan) -> SoftPlan:
    """Beside a matrix of costs, the plan is worth keeping too."""
    if plan.problem.has_points:
        return plan
    table = plan.stored()[3]
    return _over(replace(plan, built=table), math.log(table.sum()))


def _beside_a_free_side(problem: Problem, side: int, tol: float) -> Transport:
    """Each point of the other `side` then chooses alone."""
    own, reg, offsets = problem.sides[side], problem.reg, _offsets(problem)
    free = -offsets[1 - side]

    def by_side(ours: Any, theirs: Any) -> tuple[Any, Any]:
        return (theirs, ours) if side else (ours, theirs)

    if reg:
        source, target = (kl_side(each.weights, 0) for each in problem.sides)
        soft = SoftProblem(problem.geometry, (source, target), reg)
        plan = SoftPlan(soft, by_side(np.zeros(len(own)), free), _tol(tol))
        log_sums = plan.log_sums(side, plan.least_accuracy)
        prices = offsets[side] - reg * log_sums
    else:
        found = problem.geometry.candidates(side, free, 1)
        prices = offsets[side] + found.least
    logs = own.log_weights - prices / (getattr(own.marginal, "rho", math.inf) + reg)
    logs -= log_total(logs)
    both = by_side(prices, np.zeros(len(free)))
    if not reg:
        rows, cols = by_side(indices(len(own)), found.points[:, 0].copy())
        return Transport(SparsePlan(rows, cols, np.exp(logs)), problem.shape, None, both)
    duals = by_side(reg * (logs - own.log_weights - log_sums), free)
    return Transport(_tabled(replace(plan, duals=duals)), problem.shape, None, both)
