"""Gives a value that was summed on the host the derivatives of the same plan's cost."""

from ..._algorithms.methods import Certified
from ..checks.call import Call
from ..costs.ground_cost import safe_root
from ..frameworks.protocol import Array, Differentiable
from ..solving.status import warn
from .numbers import Numbers
from .solved import Measure


def with_gradients(
    framework: Differentiable, call: Call, numbers: Numbers, measure: Measure
) -> Array:
    stand_in = _of_points(framework, call, numbers, measure)
    zero = stand_in - framework.detach(stand_in) + _of_weights(framework, call, numbers)
    return framework.floats(framework.working(numbers.value) + zero)


def linear_with_gradients(framework: Differentiable, call: Call, numbers: Numbers) -> Array:
    """The cost without the penalties, with the plan held fixed."""
    stand_in = _of_points(framework, call, numbers, "cost")
    zero = stand_in - framework.detach(stand_in)
    return framework.floats(framework.working(numbers.linear) + zero)


def _of_points(framework: Differentiable, call: Call, numbers: Numbers, measure: Measure) -> Array:
    """The value as a function of the clouds. It reads no padding, as no entry names any."""
    cost = call.cost
    if cost.between is None:
        return _refusing_derivatives(framework, call)
    rows, cols, masses, _ = numbers.entries()
    sources, targets = (
        framework.take_rows(framework.working(cloud), framework.integers(ends))
        for cloud, ends in ((call.arrays.source, rows), (call.arrays.target, cols))
    )
    if cost.embed:
        sources, targets = cost.embed(framework.xp, sources), cost.embed(framework.xp, targets)
    # In a typical unit of length, no cost over- or underflows.
    unit = framework.working(numbers.unit)
    unit = unit + (unit == 0)
    costs = cost.between(framework.xp, sources, targets, unit[..., None, None])
    total = (framework.working(masses) * costs).sum(-1)
    if cost.power == 1:
        return total * unit
    is_root = measure == "distance" and cost.is_rooted
    return safe_root(total) * unit if is_root else total * unit * unit


def _refusing_derivatives(framework: Differentiable, call: Call) -> Array:
    """Zero, for a cost that only SciPy or the caller's function can compute."""

    def refuse() -> None:
        raise TypeError(
            f"the metric, {call.cost.name}, gives {' and '.join(call.names)} no gradient; detach "
            "them, or build the cost matrix in their framework and call ot_srrm.solve"
        )

    clouds = filter(framework.is_tracked, call.arrays[:2])
    zeros = (framework.without_derivative(framework.working(cloud), refuse) for cloud in clouds)
    return sum(zeros, framework.working(0.0))


def _of_weights(framework: Differentiable, call: Call, numbers: Numbers) -> Array:
    """Zero, with the value's gradient in the weights."""
    zero, slopes = 0, None
    for side, weights in enumerate((call.arrays.a, call.arrays.b)):
        if not framework.is_tracked(weights):
            continue
        weights = framework.working(weights)
        if isinstance(call.method, Certified):
            slopes = slopes or numbers.slopes
            slope = framework.working(slopes[side])
            zero = zero + (slope * (weights - framework.detach(weights))).sum(-1)
        else:
            zero = zero + framework.without_derivative(weights, _warn_of_no_gradient)
    return zero


def _warn_of_no_gradient() -> None:
    warn(
        "RRM and SRRM give the weights a and b no gradient; detach the weights, "
        "or use solve_sample with method='auction'"
    )
