"""Solves a checked Gromov-Wasserstein call, in the user's rows and units."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.factors import Costs, Index
from ..._algorithms.alignment.gromov import gromov
from ..._algorithms.alignment.losses import loss_gradient, loss_on_costs, loss_on_points
from ..._algorithms.alignment.potentials import gromov_potentials
from ..._algorithms.alignment.spaces import Space, SparsePlan
from ..._algorithms.arrays import dot
from ..._algorithms.core.outcome import Duals
from ..._algorithms.marginals.quantising import whole_units
from ..._cython import Floats
from ..._cython.matrix.whole import fill_costs
from ..checks.alignment import check_plan
from ..checks.gromov import (
    GromovArrays,
    GromovCall,
    GromovPair,
    asymmetric_names,
    check_gromov_pair,
)
from ..checks.metrics import check_table
from ..frameworks.protocol import Array, Layout
from ..frameworks.tracing import now_or_later
from .descents import TRACED, FoundPlan, descent_status, fitted, history, slope_of
from .progress import progress
from .solution import most_entries

MOST_IN_FULL = 2048  # points; up to here, the last steps hold the full matrices of any metric


class Asymmetric(ValueError):
    """A given matrix is not symmetric, so the problem is POT's."""


class GromovSolution(NamedTuple):
    """On the host, or traced."""

    plan: FoundPlan
    quad: Array
    linear: Array = None
    point_slopes: tuple[Array, ...] = (None, None)  # of `quad`, in the embedded points
    weight_slopes: tuple[Array, ...] = (None, None)  # of the value
    # These are known only on the host.
    status: str = TRACED
    losses: list[float] | None = None  # after each step on the finest level
    potentials: Any = None  # for matrices, a function that computes them


class _Scaled(NamedTuple):
    """A pair whose terms are at most about 1. The loss is its own times `unit` and the total."""

    pair: GromovPair  # divided by powers of two
    exponent: int  # of the sides' divisor
    linear_exponent: int  # of the linear costs'
    of_quad: float  # the two terms' coefficients, the larger of which is 1
    of_linear: float
    unit: float


def solve_gromov_call(call: GromovCall) -> GromovSolution:
    solve = partial(solve_gromov_pair, call._replace(arrays=GromovArrays()))  # with no tracers
    return now_or_later(call.framework, solve, call.arrays, lambda: _layouts(call))


def solve_gromov_pair(call: GromovCall, *values: NDArray | None) -> GromovSolution:
    given = GromovArrays(*values)
    pair = check_gromov_pair(call, given)
    if call.cost is None and (names := asymmetric_names(call, pair)):
        raise Asymmetric(f"{names[0]} is not symmetric, and POT's solver for that cannot be traced")
    a, b, scaled = pair.a, pair.b, _scaled(call, pair)
    initial = (
        None if given.plan is None else check_plan(given.plan, given.plan_ends, a, b, call.plan_eps)
    )
    with progress(call.verbose, "ot_srrm") as report:
        end = gromov(*_problem(call, scaled), initial, call.settings._replace(report=report))
    plan = end.solved
    quad, linear = _quadratic(call, scaled, plan), _linear(call, scaled, plan)
    value = pair.alpha * quad + (1 - pair.alpha) * (linear or 0)
    solution = GromovSolution(
        FoundPlan.of(a, b, plan.rows, plan.cols, plan.shares * a.total),
        quad,
        linear,
        tuple(_point_slope(call, scaled, plan, side) for side in (0, 1)),
        status=descent_status(end.is_converged),
        losses=history(end.losses, scaled.unit * a.total, value),
    )
    if call.has_weight_slopes:
        slopes = tuple(map(slope_of, _potentials(call, scaled, plan), (a, b)))
        solution = solution._replace(weight_slopes=slopes)
    if call.cost is None:  # they take one more step, so they wait until they are asked for
        solution = solution._replace(potentials=partial(_padded, call, _owning(scaled), plan))
    return solution


def _is_in_full(call: GromovCall, n: int, m: int) -> bool:
    return call.cost is None or (not call.is_squared and max(n, m) <= MOST_IN_FULL)


def _layouts(call: GromovCall) -> GromovSolution:
    arrays, (n, m) = call.arrays, call.shape
    room = n * m if _is_in_full(call, n, m) else most_entries(n, m)  # full steps may mix plans

    def point_slope(side: int) -> Layout | None:
        if call.cost is None or not call.has_point_slopes[side]:
            return None
        width = call.cost.embedded(np.ones((1, arrays[side].shape[1]))).shape[1]
        return Layout((len(arrays[side]), width))

    return GromovSolution(
        FoundPlan.layouts((n, m), room, not (arrays.a is arrays.b is None)),
        Layout(()),
        None if arrays.alpha is None else Layout(()),
        (point_slope(0), point_slope(1)),
        (Layout((n,)), Layout((m,))) if call.has_weight_slopes else (None, None),
    )


def _scaled(call: GromovCall, pair: GromovPair) -> _Scaled:
    is_rescaled = not call.cost or call.cost.is_rescaled
    sides, exponent = _normalised(pair.sides) if is_rescaled else (pair.sides, 0)
    linear, linear_exponent = _normalised(pair.linear) if pair.linear else ([], 0)
    linear_exponent *= len(linear)  # features are squared
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log2([pair.alpha * pair.a.total, 1 - pair.alpha])
        logs += 2 * _power(call) * exponent, linear_exponent
        (of_quad, of_linear), unit = np.exp2(logs - logs.max()), float(np.exp2(logs.max()))
    pair = pair._replace(sides=sides, linear=linear)
    return _Scaled(pair, exponent, linear_exponent, of_quad, of_linear, unit)


def _power(call: GromovCall) -> int:
    return call.cost.power if call.cost else 1


def _normalised(arrays: list[Floats]) -> tuple[list[Floats], int]:
    """Their quotients by a power of two, and its exponent."""
    exponent = math.frexp(max(max(x.max(), -x.min()) for x in arrays))[1]
    if abs(exponent) <= 16 and arrays[0].size > 2**20:  # not worth a copy
        return arrays, 0
    return [np.ldexp(x, -exponent) for x in arrays], exponent


def _owning(scaled: _Scaled) -> _Scaled:
    """Copies any matrices that may be the caller's, who may change them."""
    pair = scaled.pair
    sides = pair.sides if scaled.exponent else [x.copy() for x in pair.sides]
    linear = pair.linear if scaled.linear_exponent else [x.copy() for x in pair.linear]
    return scaled._replace(pair=pair._replace(sides=sides, linear=linear))


def _problem(call: GromovCall, scaled: _Scaled) -> tuple[Space, Space, Floats | None, bool]:
    """As the algorithm takes it."""
    (a, b, sides, linear, _), of_quad = scaled.pair, scaled.of_quad
    features = [np.sqrt(scaled.of_linear) * x for x in linear] if len(linear) == 2 else [None] * 2
    source, target = (
        Space(units, x * of_quad**0.25 if call.is_squared else _costs(call, x, of_quad**0.5), F)
        for units, x, F in zip(whole_units(a.side(), b.side()), sides, features, strict=True)
    )
    matrix = scaled.of_linear * linear[0] if len(linear) == 1 else None
    return source, target, matrix, _is_in_full(call, a.n_points, b.n_points)


def _quadratic(call: GromovCall, scaled: _Scaled, plan: SparsePlan) -> float:
    (x, y), total = scaled.pair.sides, scaled.pair.a.total
    if call.is_squared:
        loss = loss_on_points(x, y, plan)
    else:
        loss = loss_on_costs(_costs(call, x, 1), _costs(call, y, 1), plan, call.settings.n_threads)
    exponent = 2 * _power(call) * scaled.exponent
    return fitted(loss * total * total, exponent, call.framework, " and ".join(call.names))


def _linear(call: GromovCall, scaled: _Scaled, plan: SparsePlan) -> float | None:
    if not (linear := scaled.pair.linear):
        return None
    if len(linear) == 1:
        paid, subject = linear[0][plan[:2]], "M"
    else:
        moves = linear[0][plan.rows] - linear[1][plan.cols]
        paid, subject = np.einsum("ij,ij->i", moves, moves), "F_a and F_b"
    cost = dot(paid, plan.shares) * scaled.pair.a.total
    return fitted(cost, scaled.linear_exponent, call.framework, subject)


def _point_slope(call: GromovCall, scaled: _Scaled, plan: SparsePlan, side: int) -> Floats | None:
    if call.cost is None or not call.has_point_slopes[side]:
        return None
    a, b, sides = scaled.pair[:3]
    own, other = (_costs(call, sides[k], 1) for k in (side, 1 - side))
    plan = SparsePlan(plan.cols, plan.rows, plan.shares) if side else plan
    slope = loss_gradient(sides[side], call.cost.metric, own, other, plan, call.settings.n_threads)
    return (a, b)[side].padded(np.ldexp(slope, scaled.exponent) * a.total**2, 0)


def _potentials(call: GromovCall, scaled: _Scaled, plan: SparsePlan) -> Duals:
    """The potentials of the kept points, in the user's units."""
    f, g = gromov_potentials(*_problem(call, scaled), plan, call.settings.n_threads)
    return f * scaled.unit, g * scaled.unit


def _padded(call: GromovCall, scaled: _Scaled, plan: SparsePlan) -> Duals:
    """The potentials with ``a @ f == b @ g`` as in POT, and 0 for padding."""
    (f, g), (a, b) = _potentials(call, scaled, plan), scaled.pair[:2]
    shift = (dot(g, b.shares()) - dot(f, a.shares())) / 2
    return a.padded(f + shift, 0), b.padded(g - shift, 0)


def _costs(call: GromovCall, side: Floats, factor: float) -> Costs:
    def between(rows: Index, cols: Index) -> Floats:
        if call.cost is None:
            costs = side[rows][:, cols]
        elif call.cost.matrix:
            costs = check_table(call.cost, side[rows], side[cols])
        else:
            sources, targets = (
                side[k] if isinstance(k, slice) else side.take(k, 0) for k in (rows, cols)
            )
            costs = np.empty((len(sources), len(targets)))
            fill_costs(sources, targets, call.cost.metric, costs)
        return costs if factor == 1 else factor * costs

    return between
