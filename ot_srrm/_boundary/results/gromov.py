"""Wraps a solved Gromov-Wasserstein call, with the derivatives of its plan's loss."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..checks.gromov import GromovCall
from ..costs.ground_cost import GroundCost
from ..frameworks.protocol import Array, Framework, is_tracked
from ..solving.gibbs import Gibbs
from ..solving.gromov import GromovSolution
from ..solving.stack import GibbsBatch
from ..solving.traced_gibbs import from_arrays
from .alignment import Found, PlanResult
from .gibbs_plans import GibbsPlans
from .gradients import refusing_second_derivatives, with_derivatives, with_slope
from .soft_outputs import SoftOutputs
from .soft_plans import SoftPlans
from .soft_result import EntropicPlanResult

_ROUTE = "gromov descent"


def gromov_result(call: GromovCall, solution: GromovSolution) -> PlanResult:
    framework, arrays = call.framework, call.arrays
    quad, linear, of_weights = solution.quad, solution.linear, 0
    with framework.promoting():
        if is_tracked(framework, *arrays):
            quad, linear, of_weights = _with_gradients(framework, call, solution)
        # The log has POT's keys, under which the two terms are weighted.
        alpha = 1 if arrays.alpha is None else framework.working(arrays.alpha)
        terms = {"quad_loss": alpha * framework.working(quad)}
        if linear is not None:
            terms["lin_loss"] = (1 - alpha) * framework.working(linear)
        loss = framework.floats(sum(terms.values()) + of_weights)
        value = loss
        if solution.rest is not None:
            value = framework.floats(
                sum(terms.values()) + framework.working(solution.rest) + of_weights
            )
            loss = framework.floats(sum(terms.values()))
        log = dict.fromkeys(_names_of_the_loss(call, linear is not None), loss)
        if linear is not None:
            log |= {key: framework.floats(x) for key, x in terms.items()}
            linear = framework.floats(linear)
        quad = value if call.variation.is_plain and linear is None else framework.floats(quad)
        if call.cost is None and call.variation.is_penalised:
            with np.errstate(divide="ignore", invalid="ignore"):
                log |= {"linear_cost": loss / alpha, "fugw_cost": value / alpha}
        log |= _estimates(framework, solution, linear is not None)
    log |= {"route": _ROUTE} | ({"loss": solution.losses} if solution.losses else {})
    fields = {"value": value, "value_quad": quad, "value_linear": linear}
    later = partial(_last_transport, framework, solution) if call.cost is None else None
    plan = _soft_plans(call, solution.plan) if call.variation.reg else solution.plan
    found = Found(framework, plan, call.shape, solution.status, log, fields, later)
    return EntropicPlanResult(found) if call.variation.reg else PlanResult(found)


def _names_of_the_loss(call: GromovCall, is_fused: bool) -> list[str]:
    """Without the entropy and the penalties: ours, and POT's for the variant."""
    name = "fgw_dist" if is_fused else "gw_dist"
    prefix = "sr" * call.variation.is_semirelaxed or "partial_" * (call.variation.mass is not None)
    return [name, prefix + name]


def _estimates(framework: Framework, solution: GromovSolution, is_fused: bool) -> dict[str, Array]:
    log = {}
    if solution.scales is not None:
        log["scale"] = framework.widened().floats(solution.scales[: 2 + is_fused])
    if solution.quad_error is not None:
        log["value_error"] = framework.floats(solution.quad_error)
    return log


def _soft_plans(call: GromovCall, plan: Any) -> GibbsPlans:
    plans = SoftPlans(call.framework, (), call.shape, None)
    if isinstance(plan, Gibbs):
        plans = plans._replace(plans=GibbsBatch.of([plan]))
    else:
        rebuild = partial(from_arrays, n_threads=call.settings.n_threads)
        plans = plans._replace(arrays=plan, from_arrays=rebuild)
    return GibbsPlans(call.framework, [SoftOutputs(plans)], False)


def _last_transport(
    framework: Framework, solution: GromovSolution, result: PlanResult
) -> dict[str, Any]:
    """What POT logs of the transport under the loss's gradient, and the dense plan."""
    if not solution.potentials:
        return {"T": result.plan} if solution.losses else {}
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
        linear = with_derivatives(framework, linear, _linear(framework, call, solution))
    of_weights = refusing_second_derivatives(framework, arrays[2:4], arrays[:8], "a and b")
    for weights, slope in (arrays.a, solution.slopes.a), (arrays.b, solution.slopes.b):
        if slope is not None:
            of_weights = of_weights + with_slope(framework, weights, slope)
    return quad, linear, of_weights


def _quadratic(framework: Any, call: GromovCall, solution: GromovSolution) -> Array:
    cost, sides = call.cost, call.arrays[:2]
    if not is_tracked(framework, *sides):
        return framework.working(0.0)
    if cost and cost.between is None:
        return _without_gradient(framework, sides, f"the metric, {cost.name}, gives X_a and X_b")
    if {"source", "target"} & set(call.slopes):  # the framework would keep all pairs
        subject = "X_a and X_b" if cost else "Ca and Cb"
        if cost and not call.variation.reg:
            subject += (
                f" under metric={cost.name!r}; build their matrices in their framework and call "
                "ot_srrm.solve_gromov"
            )
        return _from_the_host(framework, cost, sides, solution.slopes[:2], subject)
    ends = list(map(framework.integers, solution.plan[:2]))
    masses, (x, y) = framework.working(solution.plan.masses), map(framework.working, sides)
    if cost:
        x, y = x[ends[0]], y[ends[1]]
        x, y = (cost.embed(framework.xp, z) if cost.embed else z for z in (x, y))
    if solution.scales is not None:
        divisors = framework.working(solution.scales) ** (0.5 if cost else 1)
        x, y = x / divisors[0], y / divisors[1]
    return (
        _of_moments(x, y, masses)
        if cost
        else _of_matrices(framework, x, y, ends[0], ends[1], masses)
    )


def _linear(framework: Any, call: GromovCall, solution: GromovSolution) -> Array:
    arrays, cost = call.arrays, call.feature_cost
    given = arrays.F_a, arrays.F_b, arrays.M
    if not is_tracked(framework, *given):
        return framework.working(0.0)
    if cost.matrix:
        return _without_gradient(
            framework, given, f"feature_metric={cost.name!r} gives F_a and F_b"
        )
    if {"F_a", "F_b", "M"} & set(call.slopes):
        subject = "F_a and F_b" if arrays.M is None else "M"
        return _from_the_host(framework, cost, given, solution.slopes[2:5], subject)
    rows, cols = map(framework.integers, solution.plan[:2])
    if arrays.M is not None:
        paid = framework.working(arrays.M)[rows, cols]
    else:
        moves = framework.working(arrays.F_a)[rows] - framework.working(arrays.F_b)[cols]
        paid = (moves**2).sum(1)
    linear = (framework.working(solution.plan.masses) * paid).sum()
    return linear if solution.scales is None else linear / framework.working(solution.scales)[2]


def _from_the_host(
    framework: Any,
    cost: GroundCost | None,
    arrays: Sequence[Array],
    slopes: Sequence[Array],
    subject: str,
) -> Array:
    """Zero, with these gradients in the arrays as the cost embeds them. It reads no padding."""
    total, read = framework.working(0.0), []
    for array, slope in zip(arrays, slopes, strict=True):
        if slope is None:
            continue
        array, slope = framework.working(array), framework.working(slope)
        is_read = slope != 0
        if cost and cost.embed:
            point = framework.working(np.linspace(0.5, 1, array.shape[-1]))  # valid under any cost
            array = framework.xp.where(is_read.any(-1)[:, None], array, point)
            array = cost.embed(framework.xp, array)
        read.append(framework.xp.where(is_read | framework.xp.isfinite(array), array, 0))
        total = total + with_slope(framework, read[-1], slope).sum()
    return total + refusing_second_derivatives(framework, read, read, subject)


def _without_gradient(framework: Any, arrays: Sequence[Array], subject: str) -> Array:
    def refuse() -> None:
        raise TypeError(
            f"{subject} no gradient; detach them, or build their matrices in their framework and "
            "call ot_srrm.solve_gromov"
        )

    tracked = map(framework.working, filter(framework.is_tracked, arrays))
    zeros = (framework.without_derivative(array, refuse) for array in tracked)
    return sum(zeros, framework.working(0.0))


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
