"""Rewrites a matrix with huge costs, beside which an entropic plan's potentials have no digits.

A constant in a row of a fixed side does not change the plan, and neither does one in a column. So
such *offsets* are taken out. An exact solve tells which huge costs must be paid all the same.
"""

from typing import NamedTuple

import numpy as np

from ..._algorithms.core.outcome import Duals, report_nothing
from ..._algorithms.geometry.base import SOURCES, TARGETS
from ..._algorithms.geometry.matrices import SparseCosts, geometry_of
from ..._algorithms.methods import Certified, Guess
from ..._cython import Floats
from ..checks.call import Arrays, Call
from ..checks.matrix import Matrix
from ..checks.pair import Pair
from ..checks.weights import Weights
from .pair import INFEASIBLE, solve_pair
from .solution import Listed, Solution

HUGE = 2.0**16  # times reg; potentials of this size still allow a marginal error of 1e-10
_NOTHING = 1500  # times reg: a detour that carries no mass in float64, between any two weights
_MOST_MASKS = 16  # that one pair may bear
_MOST_LEVELS = 4  # of masks with different constants
_NOISE = 1e-13  # a share of the mass that float64's rounding may force across


class Unmasked(NamedTuple):
    """The costs are ``matrix[i, j] + offsets[0][i] + offsets[1][j]``, where they matter."""

    matrix: Matrix
    offsets: Duals | None = None
    shares: tuple[Floats, Floats] | None = None  # in place of weights that rounding has parted


def unmasked(call: Call, pair: Pair, matrix: Matrix, reg: float) -> Unmasked:
    """It refuses a problem that has no plan, whose potentials would grow without end."""
    costs = _stored(matrix)
    is_complete = costs.size == pair.a.n_kept * pair.b.n_kept
    if is_complete and max(costs.max(), -costs.min()) <= HUGE * reg:
        return Unmasked(matrix)
    offsets = [np.zeros(pair.a.n_kept), np.zeros(pair.b.n_kept)]
    for side in (SOURCES, TARGETS):
        is_fixed = not call.relaxation or call.relaxation.marginal(side).is_fixed
        least = _least_costs(matrix, side)
        if not (least.max() if is_fixed else least.min()) < np.inf:
            raise ValueError(INFEASIBLE)
        if is_fixed and abs(least).max() > HUGE * reg:
            # Only what all of a line's costs have in common can go without a loss of digits.
            costs = _stored(matrix)
            most = -_least_costs(_with(matrix, np.where(costs < np.inf, -costs, np.inf)), side)
            common = np.clip(0, least, most)
            offsets[side] = np.where(abs(common) > HUGE * reg, common, 0)
            matrix = less_offsets(matrix, side, offsets[side])
    shares = None
    if call.relaxation and not call.is_penalised:
        paid = geometry_of(matrix).costs(*_exactly(call, pair, matrix, 1.0).plan[:2])
        return Unmasked(_without_idle_masks(matrix, paid, reg))
    for _ in range(0 if call.relaxation else _MOST_LEVELS):
        plan = _exactly(call, pair, matrix, 1.0).plan
        if plan.masses.sum() < (1 - _NOISE) * pair.a.total:  # a remainder stays unmoved
            sums = map(np.bincount, plan[:2], [plan.masses / plan.masses.sum()] * 2, _shape(pair))
            shares = np.maximum(next(sums), 1e-300), np.maximum(next(sums), 1e-300)
        paid = geometry_of(matrix).costs(plan.rows, plan.cols)
        paid = paid[plan.masses > _NOISE * np.minimum(*_ends_weights(pair, plan))]
        if not (found := _without_paid_masks(call, pair, matrix, paid, reg)):
            matrix = _without_idle_masks(matrix, paid, reg)
            break
        matrix, offsets = found[0], list(map(np.add, offsets, found[1]))
    has_offsets = any(each.any() for each in offsets)
    return Unmasked(matrix, (offsets[0], offsets[1]) if has_offsets else None, shares)


def less_offsets(matrix: Matrix, side: int, offsets: Floats) -> Matrix:
    with np.errstate(over="ignore"):
        return _with(matrix, _stored(matrix) - _spread(matrix, side, offsets))


def _without_paid_masks(
    call: Call, pair: Pair, matrix: Matrix, paid: Floats, reg: float
) -> tuple[Matrix, Duals] | None:
    """Costs are some count of one huge constant, and a rest. The counts have whole duals, which
    can be taken from them without rounding. None if the dearest costs are no such constant.
    """
    if not (top := float(abs(paid).max())) > HUGE * reg:
        return None
    mask = float(abs(paid).min(initial=top, where=abs(paid) > top / _MOST_MASKS))
    if abs(paid / mask - np.rint(paid / mask)).max() > 1e-3:
        return None
    costs = _stored(matrix)
    counts = np.rint(costs / mask).clip(-_MOST_MASKS, _MOST_MASKS)
    is_allowed = costs < np.inf
    solved = _exactly(call, pair, _with(matrix, np.where(is_allowed, counts, np.inf)), 0.0)
    if abs(solved.value) <= _NOISE * pair.a.total:
        return None
    f, g = solved.duals
    shift = 0.5 - f[0] % 1  # they are whole but for a constant
    f, g = np.floor(f + shift), np.ceil(g - shift)
    middle = np.rint(np.median(g))
    f, g = f + middle, g - middle
    with np.errstate(over="ignore"):
        left = counts - _spread(matrix, SOURCES, f) - _spread(matrix, TARGETS, g)
        reduced = np.where(is_allowed, costs - mask * counts + mask * left, np.inf)
        return _with(matrix, reduced), (mask * f, mask * g)


def _without_idle_masks(matrix: Matrix, paid: Floats, reg: float) -> Matrix:
    """Forbids the pairs that cost more than any detour along a plan that pays `paid`."""
    costs, n_points = _stored(matrix), sum(geometry_of(matrix).shape)
    dearest = n_points * (max(float(paid.max()), 0) - float(costs.min(initial=0)) + _NOTHING * reg)
    is_idle = (costs > dearest) & (costs < np.inf)
    return _with(matrix, np.where(is_idle, np.inf, costs)) if is_idle.any() else matrix


def _exactly(call: Call, pair: Pair, matrix: Matrix, tol: float) -> Solution:
    """Between the points of positive weight, and in their rows."""
    a, b = (Weights(side.n_kept, side.total, side.positive) for side in (pair.a, pair.b))
    pair = pair._replace(arrays=Arrays(costs=matrix), a=a, b=b, guess=Guess())
    exact = call._replace(method=Certified(tol, None), measure="cost")
    with np.errstate(over="ignore"):  # its duals may, beside the largest floats
        return solve_pair(exact, pair, 1, report_nothing)


def _ends_weights(pair: Pair, plan: Listed) -> tuple[Floats, Floats]:
    return pair.a.amounts()[plan.rows], pair.b.amounts()[plan.cols]


def _shape(pair: Pair) -> tuple[int, int]:
    return pair.a.n_kept, pair.b.n_kept


def _least_costs(matrix: Matrix, side: int) -> Floats:
    if not isinstance(matrix, SparseCosts):
        return matrix.min(1 - side)
    geometry = geometry_of(matrix)
    return geometry.c_transform(side, np.zeros(geometry.shape[1 - side]))


def _stored(matrix: Matrix) -> Floats:
    return matrix.costs if isinstance(matrix, SparseCosts) else matrix


def _with(matrix: Matrix, costs: Floats) -> Matrix:
    return matrix._replace(costs=costs) if isinstance(matrix, SparseCosts) else costs


def _spread(matrix: Matrix, side: int, values: Floats) -> Floats:
    """A side's values, laid out as the stored costs are."""
    if isinstance(matrix, SparseCosts):
        return values[matrix.cols if side else matrix.rows]
    return values if side else values[:, None]
