"""Wraps a solved Gromov-Wasserstein call, with the derivatives of its plan's loss."""

from functools import partial
from typing import Any

import numpy as np

from ..checks.gromov import GromovArrays, GromovCall
from ..frameworks.protocol import Array, Framework, is_tracked
from ..solving.descents import FoundPlan
from ..solving.gromov import GromovSolution
from .alignment import Found, PlanResult
from .gradients import refusing_second_derivatives, with_derivatives, with_slope

_ROUTE = "gromov descent"


def gromov_result(call: GromovCall, solution: GromovSolution) -> PlanResult:
    framework, arrays = call.framework, call.arrays
    quad, linear, of_weights = solution.quad, solution.linear, 0
    with framework.promoting():
        if is_tracked(framework, *arrays):
            quad, linear, of_weights = _with_gradients(framework, call, solution)
        # The log has POT's keys, under which the two terms are weighted.
        if linear is None:
            value = quad = framework.floats(quad + of_weights)
            log = {"gw_dist": value}
        else:
            quad, linear, alpha = map(framework.working, (quad, linear, arrays.alpha))
            terms = {"quad_loss": alpha * quad, "lin_loss": (1 - alpha) * linear}
            value = framework.floats(sum(terms.values()) + of_weights)
            log = {"fgw_dist": value} | {key: framework.floats(x) for key, x in terms.items()}
            quad, linear = framework.floats(quad), framework.floats(linear)
    log |= {"route": _ROUTE} | ({"loss": solution.losses} if solution.losses else {})
    fields = {"value": value, "value_quad": quad, "value_linear": linear}
    later = solution.potentials and partial(_last_transport, framework, solution)
    return PlanResult(
        Found(framework, solution.plan, call.shape, solution.status, log, fields, later)
    )


def _last_transport(
    framework: Framework, solution: GromovSolution, result: PlanResult
) -> dict[str, Any]:
    """What POT logs of the transport under the loss's gradient, and the dense plan."""
    (u, v), (rows, cols, masses, _) = solution.potentials(), solution.plan
    numbers = {"u": u, "v": v, "cost": masses @ (u[rows] + v[cols])}
    log = {key: framework.floats(x) for key, x in numbers.items()}
    return log | {"T": result.plan, "warning": None, "result_code": 1}


def _with_gradients(
    framework: Any, call: GromovCall, solution: GromovSolution
) -> tuple[Array, Array, Array]:
    """The two terms with the plan held fixed, and a zero with the gradient in the weights."""
    arrays, linear = call.arrays, solution.linear
    quad = with_derivatives(framework, solution.quad, _quadratic(framework, call, solution))
    if linear is not None:
        linear = with_derivatives(framework, linear, _linear(framework, arrays, solution.plan))
    of_weights = refusing_second_derivatives(framework, arrays[2:4], arrays[:8], "a and b")
    for weights, slope in zip(arrays[2:4], solution.weight_slopes, strict=True):
        if framework.is_tracked(weights):
            of_weights = of_weights + with_slope(framework, weights, slope)
    return quad, linear, of_weights


def _quadratic(framework: Any, call: GromovCall, solution: GromovSolution) -> Array:
    cost, sides, masses = call.cost, call.arrays[:2], framework.working(solution.plan.masses)
    ends, zero = list(map(framework.integers, solution.plan[:2])), framework.working(0.0)
    if not is_tracked(framework, *sides):
        return zero
    if cost is None:
        C, D = map(framework.working, sides)
        return _of_matrices(framework, C, D, ends[0], ends[1], masses)
    if cost.matrix:

        def refuse() -> None:
            raise TypeError(
                f"the metric, {cost.name}, gives X_a and X_b no gradient; detach them, or build "
                "their matrices in their framework and call ot_srrm.solve_gromov"
            )

        tracked = map(framework.working, filter(framework.is_tracked, sides))
        return sum((framework.without_derivative(cloud, refuse) for cloud in tracked), zero)
    x, y = (framework.working(cloud)[rows] for cloud, rows in zip(sides, ends, strict=True))
    if cost.embed:
        x, y = cost.embed(framework.xp, x), cost.embed(framework.xp, y)
    if call.is_squared:
        return _of_moments(x, y, masses)
    # The framework would keep all pairs for its backward pass, so the slopes come from the host.
    subject = (
        f"X_a and X_b under metric={cost.name!r}; build their matrices in their framework and "
        "call ot_srrm.solve_gromov"
    )
    total = zero + refusing_second_derivatives(framework, sides, sides, subject)
    for k in np.flatnonzero(call.has_point_slopes):
        loads = framework.sum_into(call.shape[k], ends[k], masses)[ends[k]]
        slopes = framework.working(solution.point_slopes[k])[ends[k]] * (masses / loads)[:, None]
        total = total + with_slope(framework, (x, y)[k], slopes).sum()
    return total


def _of_moments(x: Array, y: Array, masses: Array) -> Array:
    """Under squared distances, between the two ends of each entry."""
    total = masses.sum()
    shares = (masses / total)[:, None]
    x, y = x - (shares * x).sum(0), y - (shares * y).sum(0)
    stretches = (x * x).sum(1)[:, None] - (y * y).sum(1)[:, None]
    xx, yy, xy = ((((shares * u).T @ v) ** 2).sum() for u, v in ((x, x), (y, y), (x, y)))
    of_lengths = (shares * stretches**2).sum() + (shares * stretches).sum() ** 2
    return total**2 * (2 * of_lengths + 4 * (xx + yy - 2 * xy))


def _of_matrices(
    framework: Any, C: Array, D: Array, rows: Array, cols: Array, masses: Array
) -> Array:
    n, m = len(C), len(D)
    plan = framework.sum_into(n * m, rows * m + cols, masses).reshape(n, m)
    a, b = plan.sum(1), plan.sum(0)
    sides = (a > 0, C), (b > 0, D)
    C, D = (framework.xp.where(is_kept[:, None] & is_kept, x, 0) for is_kept, x in sides)
    return a @ C**2 @ a + b @ D**2 @ b - 2 * ((C @ plan) * (plan @ D.T)).sum()


def _linear(framework: Any, arrays: GromovArrays, plan: FoundPlan) -> Array:
    rows, cols = map(framework.integers, plan[:2])
    if arrays.M is not None:
        paid = framework.working(arrays.M)[rows, cols]
    else:
        paid = (
            (framework.working(arrays.F_a)[rows] - framework.working(arrays.F_b)[cols]) ** 2
        ).sum(1)
    return (framework.working(plan.masses) * paid).sum()
