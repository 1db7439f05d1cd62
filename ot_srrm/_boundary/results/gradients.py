"""Gives a value that was summed on the host the derivatives of the same plan's cost."""

import numpy as np

from ..checks.call import Call
from ..costs.given import GIVEN
from ..costs.ground_cost import safe_root
from ..frameworks.protocol import Array, Differentiable
from ..solving.solution import Solution
from ..solving.status import warn


def with_gradients(call: Call, solution: Solution, is_linear: bool) -> Array:
    """The value, or the cost without the penalties, whose plan is held fixed in the weights too."""
    framework = call.framework
    assert isinstance(framework, Differentiable)
    with framework.promoting():
        stand_in = (_of_matrix if call.cost is GIVEN else _of_points)(framework, call, solution)
        zero = stand_in - framework.detach(stand_in)
        if is_linear:
            return framework.floats(framework.working(solution.linear) + zero)
        zero = zero + _of_weights(framework, call, solution)
        return framework.floats(framework.working(solution.value) + zero)


def _of_matrix(framework: Differentiable, call: Call, solution: Solution) -> Array:
    """Zero, with the plan as its gradient in the costs."""
    costs, masses = call.arrays.costs, framework.working(solution.masses)
    if not framework.is_tracked(costs):
        return framework.working(0.0)
    if 0 in costs.shape:
        return framework.working(costs).sum()
    ends = solution[:2] if solution.places is None else [solution.places]
    paid = framework.working(costs[tuple(map(framework.integers, ends))])
    paid = framework.xp.where(masses > 0, paid, 0)  # an empty entry may be at +inf
    return (masses * (paid - framework.detach(paid))).sum()


def _of_points(framework: Differentiable, call: Call, solution: Solution) -> Array:
    """The value as a function of the clouds. It reads no padding."""
    cost, masses = call.cost, framework.working(solution.masses)
    if cost.between is None:
        return _refusing_derivatives(framework, call)
    sources, targets = (
        framework.take_rows(framework.working(cloud), framework.integers(ends))
        for cloud, ends in zip(call.arrays[:2], solution[:2], strict=True)
    )
    if call.relaxation:  # the entries of an empty plan may name padding
        point = framework.working(np.linspace(0.5, 1, sources.shape[-1]))  # valid under any cost
        has_mass = masses[..., None] > 0
        sources, targets = (framework.xp.where(has_mass, x, point) for x in (sources, targets))
    if cost.embed:
        sources, targets = cost.embed(framework.xp, sources), cost.embed(framework.xp, targets)
    # In a typical unit of length, no cost over- or underflows.
    unit = framework.working(solution.unit)
    unit = unit + (unit == 0)
    costs = cost.between(framework.xp, sources, targets, unit[..., None, None])
    total = (masses * costs).sum(-1)
    if cost.power == 1:
        return total * unit
    return safe_root(total) * unit if call.is_rooted else total * unit * unit


def _refusing_derivatives(framework: Differentiable, call: Call) -> Array:
    """Zero, for a cost that only SciPy or the caller's function can compute."""

    def refuse() -> None:
        raise TypeError(
            f"the metric, {call.cost.name}, gives {call.subject} no gradient; detach "
            "them, or build the cost matrix in their framework and call ot_srrm.solve"
        )

    clouds = filter(framework.is_tracked, call.arrays[:2])
    zeros = (framework.without_derivative(framework.working(cloud), refuse) for cloud in clouds)
    return sum(zeros, framework.working(0.0))


def _of_weights(framework: Differentiable, call: Call, solution: Solution) -> Array:
    """Zero, with the value's gradient in the weights."""
    zero = 0
    for weights, slope in (call.arrays.a, solution.slope_a), (call.arrays.b, solution.slope_b):
        if not framework.is_tracked(weights):
            continue
        weights = framework.working(weights)
        if slope is not None:
            slope = framework.working(slope)
            zero = zero + (slope * (weights - framework.detach(weights))).sum(-1)
        else:
            zero = zero + framework.without_derivative(weights, _warn_of_no_gradient)
    return zero


def _warn_of_no_gradient() -> None:
    warn(
        "RRM and SRRM give the weights a and b no gradient; detach the weights, "
        "or use solve_sample with method='certified'"
    )
