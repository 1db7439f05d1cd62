"""Gives a value that was summed on the host the derivatives of the same plan's cost."""

from ..._algorithms.methods import Certified
from ..checks.call import Call
from ..costs.ground_cost import safe_root
from ..frameworks.protocol import Array, Differentiable
from ..solving.status import warn
from .numbers import Measure, Solved, Traced


def with_gradients(
    framework: Differentiable, call: Call, numbers: Solved | Traced, measure: Measure
) -> Array:
    stand_in = _of_points(framework, call, numbers, measure)
    zero = stand_in - framework.detach(stand_in) + _of_weights(framework, call, numbers)
    return framework.floats(framework.working(numbers.value) + zero)


def _of_points(
    framework: Differentiable, call: Call, numbers: Solved | Traced, measure: Measure
) -> Array:
    """The value as a function of the clouds. It reads no padding, as no entry names any."""
    rows, cols, masses, _ = numbers.entries()
    sources, targets = (
        framework.take_rows(framework.working(cloud), framework.integers(ends))
        for cloud, ends in ((call.arrays.source, rows), (call.arrays.target, cols))
    )
    # In a typical unit of length, no cost over- or underflows.
    unit = framework.working(numbers.unit)
    unit = unit + (unit == 0)
    costs = call.cost.between(sources, targets, unit[..., None, None])
    total = (framework.working(masses) * costs).sum(-1)
    if call.cost.power == 1:
        return total * unit
    return safe_root(total) * unit if measure == "distance" else total * unit * unit


def _of_weights(framework: Differentiable, call: Call, numbers: Solved | Traced) -> Array:
    """Zero, with the value's gradient in the weights."""
    zero = 0
    for side, weights in enumerate((call.arrays.a, call.arrays.b)):
        if not framework.is_tracked(weights):
            continue
        weights = framework.working(weights)
        if isinstance(call.method, Certified):
            slope = framework.working(numbers.slopes[side])
            zero = zero + (slope * (weights - framework.detach(weights))).sum(-1)
        else:
            zero = zero + framework.without_derivative(weights, _warn_of_no_gradient)
    return zero


def _warn_of_no_gradient() -> None:
    warn(
        "RRM and SRRM give the weights a and b no gradient; detach the weights, "
        "or use solve_sample with method='auction'"
    )
