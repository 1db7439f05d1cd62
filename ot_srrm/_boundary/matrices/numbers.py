"""All that a call on a matrix can hand back: solved now, or when traced values arrive."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.core.problem import Floats, dot
from ..frameworks.protocol import Array, Layout
from ..frameworks.tracing import call_later, values_now
from ..results.potentials import rounded_down, slope
from .balanced import OVERFLOW, solve_balanced
from .call import MatrixCall, Task
from .relaxed import solve_relaxed

_N_INDEX_ARRAYS = 3  # the first of the numbers


class Numbers(NamedTuple):
    rows: Array
    cols: Array
    places: Array  # of the entries' costs among the stored values of a sparse matrix
    masses: Array
    value: Array
    value_linear: Array
    lower_bound: Array
    gap: Array
    f: Array
    g: Array
    slope_a: Array  # the value's gradient in the weights
    slope_b: Array
    is_bijection: bool = False


def solve_call(call: MatrixCall) -> Numbers:
    task, limits = call.task, call.framework.finfo(call.framework.dtype)
    if (values := values_now(call.arrays)) is not None:
        return _on_host(task, limits, *values)
    n, m = task.shape
    is_bijection = n == m and call.a is call.b is task.relaxation is None
    room = n if is_bijection else n + m - 1

    def lengthened(*values: Any) -> list[NDArray]:
        numbers: tuple = _on_host(task, limits, *values)
        entries = (np.pad(part, (0, room - len(part))) for part in numbers[: _N_INDEX_ARRAYS + 1])
        return [*entries, *numbers[_N_INDEX_ARRAYS + 1 : -1]]

    layouts = _N_INDEX_ARRAYS * [Layout((room,), is_integer=True)]
    layouts += map(Layout, [(room,), (), (), (), (), (n,), (m,), (n,), (m,)])
    traced = call_later(call.framework, lengthened, call.arrays, layouts)
    return Numbers._make([*traced, is_bijection])


def _on_host(task: Task, limits: Any, *arrays: Any) -> Numbers:
    (costs, a, b), kind, most = arrays, task.relaxation, float(limits.max)
    rows, cols, masses, f, g, value, bound, is_bijection = (
        solve_relaxed(costs, a, b, task, kind)
        if kind
        else solve_balanced(costs, a, b, task.tolerance, task.tol, task.pattern)
    )
    places = task.pattern.places(rows, cols, costs) if task.pattern else rows
    paid = costs[places] if task.pattern else costs[rows, cols]
    if not abs(value) <= most:
        raise ValueError(OVERFLOW)
    if value >= 0 > bound and costs.min() >= 0:  # rounding hides the plainest proof
        f, g, bound = np.zeros_like(f), np.zeros_like(g), 0.0
    bound = min(bound, value)
    gap = _gap(value, bound, -dot(masses, np.minimum(paid, 0)))
    with np.errstate(over="ignore", invalid="ignore"):
        slopes = [_slope(task, limits, *side) for side in ((0, f, a), (1, g, b))]
    return Numbers(
        rows,
        cols,
        places,
        masses,
        value,
        dot(masses, paid) if kind and kind.mass is None else value,
        bound if bound >= -most else -math.inf,
        gap if gap <= most else math.inf,
        rounded_down(f, limits),
        rounded_down(g, limits),
        slopes[0],
        slopes[1],
        is_bijection,
    )


def _gap(value: float, bound: float, earned: float) -> float:
    """What negative costs have earned may cancel the rest, so it counts as scale too."""
    scale = max(abs(bound), earned)
    return 0.0 if value == bound else (value - bound) / scale if scale else math.inf


def _slope(task: Task, limits: Any, side: int, potential: Floats, weights: Any) -> Floats:
    if task.relaxation:
        most = math.sqrt(float(limits.max))  # stays finite under the chain rule
        return task.relaxation.slope(side, potential).clip(-most, most)
    return slope(potential, np.ones(len(potential)) if weights is None else weights, limits)
