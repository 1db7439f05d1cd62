"""Gives a value that was summed on the host the derivatives of the same plan's cost."""

from collections.abc import Sequence

import numpy as np

from ..checks.call import Call
from ..checks.warning import warn
from ..costs.given import GIVEN
from ..costs.ground_cost import safe_root
from ..frameworks.protocol import Array, Differentiable
from ..solving.solution import Solution


def with_gradients(call: Call, solution: Solution, is_linear: bool) -> Array:
    """The value, or the cost without the penalties, whose plan is held fixed in the weights too."""
    framework = call.framework
    assert isinstance(framework, Differentiable)
    with framework.promoting():
        zero = (_of_matrix if call.cost is GIVEN else _of_points)(framework, call, solution)
        if is_linear:
            return framework.floats(framework.working(solution.linear) + zero)
        zero = (
            zero + _of_weights(framework, call, solution) + _of_penalties(framework, call, solution)
        )
        return framework.floats(framework.working(solution.value) + zero)


def with_derivatives(framework: Differentiable, value: Array, stand_in: Array) -> Array:
    """The value that was summed on the host, with the derivatives of the framework's formula."""
    value, zero = framework.working(value), stand_in - framework.detach(stand_in)
    return value + framework.xp.where(framework.xp.isinf(value), 0, zero)


def with_slope(framework: Differentiable, array: Array, slope: Array) -> Array:
    """Zero, with a gradient from the host along the array's last axis."""
    array = framework.working(array)
    return (framework.working(slope) * (array - framework.detach(array))).sum(-1)


def refusing_second_derivatives(
    framework: Differentiable, first: Sequence[Array], second: Sequence[Array], subject: str
) -> Array:
    """Zero, which raises if it is differentiated in one of the first arrays and one of the second.

    A gradient from the host is a constant to the framework, which would make its derivative 0.
    """

    def refuse() -> None:
        raise TypeError(f"the value has no second derivative in {subject}")

    groups = [list(filter(framework.is_tracked, arrays)) for arrays in (first, second)]
    if not all(groups):
        return 0
    u, v = (sum(framework.working(array).sum() for array in group) for group in groups)
    return framework.without_second_derivative(u, v, refuse)


def _of_matrix(framework: Differentiable, call: Call, solution: Solution) -> Array:
    """Zero, with the plan as its gradient in the costs."""
    plan = solution.plan
    costs, masses = call.arrays.costs, framework.working(plan.masses)
    if not framework.is_tracked(costs):
        return framework.working(0.0)
    if 0 in costs.shape:
        return framework.working(costs).sum()
    ends = plan[:2] if plan.places is None else [plan.places]
    if costs.ndim == 3:
        ends = np.arange(len(costs))[:, None], *ends
    paid = framework.working(costs[tuple(map(framework.integers, ends))])
    paid = framework.xp.where(masses > 0, paid, 0)  # an empty entry may be at +inf
    return (masses * (paid - framework.detach(paid))).sum(-1)


def _of_points(framework: Differentiable, call: Call, solution: Solution) -> Array:
    """Zero, with the derivatives of the value in the clouds. It reads no padding."""
    cost, masses = call.cost, framework.working(solution.plan.masses)
    if cost.between is None:
        return _refusing_derivatives(framework, call)
    sources, targets = (
        framework.take_rows(framework.working(cloud), framework.integers(ends))
        for cloud, ends in zip(call.arrays[:2], solution.plan[:2], strict=True)
    )
    if call.relaxation:  # the entries of an empty plan may name padding
        point = framework.working(np.linspace(0.5, 1, sources.shape[-1]))  # valid under any cost
        has_mass = masses[..., None] > 0
        sources, targets = (framework.xp.where(has_mass, x, point) for x in (sources, targets))
    if cost.embed:
        sources, targets = cost.embed(framework.xp, sources), cost.embed(framework.xp, targets)
    # In a typical unit of length, no cost over- or underflows.
    unit = framework.working(solution.slopes.unit)
    unit = unit + (unit == 0)
    costs = cost.between(framework.xp, sources, targets, unit[..., None, None])
    total = (masses * costs).sum(-1)
    total = safe_root(total) if call.is_rooted else total
    zero = framework.xp.nan_to_num(total - framework.detach(total)) * unit  # it may overflow
    return zero if cost.power == 1 or call.is_rooted else zero * unit


def _refusing_derivatives(framework: Differentiable, call: Call) -> Array:
    """Zero, for a cost that only SciPy or the caller's function can compute."""
    name, subject = call.cost.name, call.subject  # the closure must hold no tracer

    def refuse() -> None:
        raise TypeError(
            f"the metric, {name}, gives {subject} no gradient; detach "
            "them, or build the cost matrix in their framework and call ot_srrm.solve"
        )

    clouds = filter(framework.is_tracked, call.arrays[:2])
    zeros = (framework.without_derivative(framework.working(cloud), refuse) for cloud in clouds)
    return sum(zeros, framework.working(0.0))


def _of_weights(framework: Differentiable, call: Call, solution: Solution) -> Array:
    """Zero, with the value's gradient in the weights."""
    zero, arrays = 0, call.arrays
    for weights, slope in (arrays.a, solution.slopes.a), (arrays.b, solution.slopes.b):
        if not framework.is_tracked(weights):
            continue
        if slope is not None:
            zero = zero + with_slope(framework, weights, slope)
        else:
            zero = zero + framework.without_derivative(
                framework.working(weights), _warn_of_no_gradient
            )
    if solution.slopes.a is None:
        return zero
    # Without penalties the value is piecewise linear in the weights, so 0 is right for them alone.
    others = [arrays.source, arrays.target, arrays.costs]
    subject = f"the weights and {call.subject}"
    if call.is_penalised:
        others, subject = [*others, arrays.a, arrays.b], "the weights under a penalty"
    return zero + refusing_second_derivatives(framework, [arrays.a, arrays.b], others, subject)


def _of_penalties(framework: Differentiable, call: Call, solution: Solution) -> Array:
    """Zero, with the value's gradient in `unbalanced`."""
    arrays, zero = call.arrays, 0
    if not arrays.has_penalties:
        return zero
    for side, rho in enumerate((arrays.rho_a, arrays.rho_b)):
        if framework.is_tracked(rho):
            rho = framework.xp.nan_to_num(framework.working(rho), posinf=0.0)
            penalty = framework.working(solution.slopes.penalties)[..., side]
            zero = zero + penalty * (rho - framework.detach(rho))
    return zero + refusing_second_derivatives(
        framework, [arrays.rho_a, arrays.rho_b], arrays, "unbalanced"
    )


def _warn_of_no_gradient() -> None:
    warn(
        "RRM and SRRM give the weights a and b no gradient; detach the weights, "
        "or use solve_sample with method='certified'"
    )
