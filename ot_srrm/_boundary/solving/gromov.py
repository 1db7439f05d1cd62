"""Solves one Gromov-Wasserstein problem from its values on the host, in the user's units."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.descent import Settings
from ..._algorithms.alignment.factors import Costs, Index
from ..._algorithms.alignment.gromov import Plan, Space, gromov
from ..._algorithms.alignment.losses import loss_gradient, loss_on_costs, loss_on_points
from ..._algorithms.arrays import dot
from ..._cython import Floats
from ..._cython.matrix.whole import fill_costs
from ..checks.alignment import check_alpha, check_plan, is_symmetric
from ..checks.metrics import check_table
from ..checks.points import check_embedded, check_finite, check_points
from ..checks.weights import Weights, check_totals, whole_units
from ..costs.ground_cost import GroundCost
from .descents import Outputs, fitted
from .progress import progress

MOST_IN_FULL = 2048  # points; up to here, the last steps hold the full matrices of any metric
_SYMMETRY_SAMPLE = 64  # points


class GromovArrays(NamedTuple):
    source: Any  # points, or their matrix
    target: Any
    a: Any = None
    b: Any = None
    F_a: Any = None
    F_b: Any = None
    M: Any = None
    alpha: Any = None  # None without a linear term
    plan: Any = None
    plan_ends: Any = None


class GromovCall(NamedTuple):
    cost: GroundCost | None  # None for matrices
    names: tuple[str, str]
    settings: Settings
    total_tolerance: float
    largest: float = math.inf  # that the result's dtype holds
    verbose: bool = False
    slopes: tuple[bool, ...] = (False, False)  # whether each cloud's gradient is wanted from here
    is_known_symmetric: bool = True  # else the matrices were traced

    @property
    def is_squared(self) -> bool:
        return self.cost is not None and self.cost.metric.is_squared

    def is_in_full(self, n: int, m: int) -> bool:
        return self.cost is None or (not self.is_squared and max(n, m) <= MOST_IN_FULL)


def solve_gromov_pair(call: GromovCall, *values: NDArray | None) -> Outputs:
    given = GromovArrays(*values)
    a, b = (
        Weights.check("a", given.a, len(given.source)),
        Weights.check("b", given.b, len(given.target)),
    )
    check_equal_totals(a, b, call.total_tolerance)
    sides = [_side(call, *side) for side in zip(call.names, given[:2], (a, b), strict=True)]
    exponent = _normalise(sides) if not call.cost or call.cost.is_rescaled else 0
    power = call.cost.power if call.cost else 1
    alpha = 1.0 if given.alpha is None else check_alpha(given.alpha)
    linear, linear_exponent = _linear_term(given, a, b)
    # The two terms' coefficients per unit of mass, as shares of the larger.
    with np.errstate(divide="ignore"):
        logs = np.log2([alpha * a.total, 1 - alpha]) + np.array(
            [2 * power * exponent, linear_exponent]
        )
    of_quad, of_linear = np.exp2(logs - logs.max())
    features = [np.sqrt(of_linear) * x for x in linear] if given.F_a is not None else [None, None]
    spaces = [
        Space(units, x * of_quad**0.25 if call.is_squared else _costs(call, x, of_quad**0.5), F)
        for units, x, F in zip(whole_units(a, b), sides, features, strict=True)
    ]
    initial = None if given.plan is None else check_plan(given.plan, given.plan_ends, a, b)
    matrix = None if given.M is None else of_linear * linear[0]
    in_full, n_threads = call.is_in_full(a.n_points, b.n_points), call.settings.n_threads
    with progress(call.verbose, "ot_srrm") as report:
        settings = call.settings._replace(report=report)
        plan, is_converged = gromov(spaces[0], spaces[1], matrix, in_full, initial, settings)
    costs, subject = [_costs(call, x, 1) for x in sides], " and ".join(call.names)
    if call.is_squared:
        quad = loss_on_points(sides[0], sides[1], plan)
    else:
        quad = loss_on_costs(costs[0], costs[1], plan, n_threads)
    outputs = {
        "rows": a.original_rows(plan.rows),
        "cols": b.original_rows(plan.cols),
        "masses": plan.shares * a.total,
        "quad": fitted(quad * a.total * a.total, 2 * power * exponent, call.largest, subject),
        "is_converged": is_converged,
    }
    if linear:
        paid = linear[0][plan[:2]] if matrix is not None else _squares(linear, plan)
        subject = "M" if matrix is not None else "F_a and F_b"
        outputs["linear"] = fitted(
            dot(paid, plan.shares) * a.total, linear_exponent, call.largest, subject
        )
    for k in np.flatnonzero(call.slopes):
        assert call.cost is not None
        own = Plan(plan.cols, plan.rows, plan.shares) if k else plan
        slope = loss_gradient(sides[k], call.cost.metric, costs[k], costs[1 - k], own, n_threads)
        outputs[f"slope{k}"] = (a, b)[k].padded(np.ldexp(slope, exponent) * a.total**2, 0)
    return outputs


def check_equal_totals(a: Weights, b: Weights, tolerance: float, names: str = "a and b") -> None:
    try:
        check_totals(a, b, tolerance)
    except ValueError:  # its advice is for transports that can be relaxed
        raise ValueError(
            f"{names} must have equal totals, but they sum to {a.total:.10g} and {b.total:.10g} "
            "(weights that are left out sum to 1)"
        ) from None


def _side(call: GromovCall, name: str, array: NDArray, weights: Weights) -> Floats:
    """The kept points as the kernels take them, or the matrix between them."""
    if call.cost is None:
        if not (call.is_known_symmetric or is_symmetric(array)):
            raise ValueError(f"{name} is not symmetric, and POT's solver for that cannot be traced")
        return check_finite(name, weights.of_kept(weights.of_kept(array).T).T)
    points = check_embedded(name, array, weights.kept, call.cost).values
    if call.cost.matrix:
        sample = points[:: len(points) // _SYMMETRY_SAMPLE + 1].copy()
        if not is_symmetric(check_table(call.cost, sample, sample)):
            raise ValueError("the metric must be symmetric; else pass its matrices to solve_gromov")
    if not call.cost.is_rescaled:
        return points
    with np.errstate(over="ignore"):
        return check_finite(f"the span of {name}", points - points[0])


def _normalise(arrays: list[Floats]) -> int:
    """Replace them by their quotients by a power of two, and give its exponent."""
    exponent = math.frexp(max(max(x.max(), -x.min()) for x in arrays))[1]
    if abs(exponent) <= 16 and arrays[0].size > 2**20:  # not worth a copy
        return 0
    arrays[:] = [np.ldexp(x, -exponent) for x in arrays]
    return exponent


def _linear_term(given: GromovArrays, a: Weights, b: Weights) -> tuple[list[Floats], int]:
    """The two sides' features, or one matrix, or nothing; and the exponent of their costs."""
    if given.M is not None:
        linear = [check_finite("M", b.of_kept(a.of_kept(given.M).T).T)]
        return linear, _normalise(linear)
    if given.F_a is None:
        return [], 0
    linear = [
        check_points("F_a", given.F_a, a.kept).values,
        check_points("F_b", given.F_b, b.kept).values,
    ]
    with np.errstate(over="ignore"):
        linear = [check_finite("the span of F_a and F_b", x - linear[0][0]) for x in linear]
    return linear, 2 * _normalise(linear)


def _squares(features: list[Floats], plan: Plan) -> Floats:
    moves = features[0][plan.rows] - features[1][plan.cols]
    return np.einsum("ij,ij->i", moves, moves)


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
