"""Solves checked calls: now, or when the values of traced arrays arrive."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._algorithms.methods import Certified, Entropic
from ..checks.call import Arrays, Call
from ..checks.matrix import compressed, entries_at
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Layout
from ..frameworks.tracing import now_or_later, values_now
from .batch import solve_batch, solve_items
from .mostly_padding import completed
from .potentials import narrowed, with_penalties, with_slopes
from .solution import Debiased, Fit, Listed, Proof, Slopes, Solution, most_entries
from .status import as_inf_beyond, within_dtype


def solve_calls(calls: list[Call], is_ragged: bool) -> list[Solution]:
    """The items of a ragged batch are solved together, unless some are traced."""
    if not is_ragged:
        return [_solve(calls[0])]
    known = [values_now(call.arrays) for call in calls]
    items = [(call, Arrays._make(x)) for call, x in zip(calls, known, strict=True) if x]
    if len(items) < len(calls):
        return list(map(_solve, calls))
    solved = zip(items, solve_items(items, range(len(items))), strict=True)
    return [_for_framework(*item, solution) for item, solution in solved]


def _solve(call: Call) -> Solution:
    if type(call.framework) is NumPy and (values := values_now(call.arrays)):
        return _now(call, Arrays._make(values))  # closures would be a twentieth of a small call
    bare = call._replace(arrays=Arrays())  # a callback outlives the tracers, so it must hold none
    return now_or_later(
        call.framework,
        lambda *values: _now(bare, Arrays._make(values)),
        call.arrays,
        lambda: _layouts(call),
        lambda solution: narrowed(completed(bare, solution), bare.limits),
    )


def soft_plans(call: Call, arrays: Arrays) -> Any:
    """On the host, from the values of a traced call with the potentials that it found."""
    assert isinstance(call.method, Entropic)
    method = replace(call.method, is_debiased=False)
    return _now(call._replace(method=method, verbose=False, caller=""), arrays).plan


def _now(call: Call, arrays: Arrays) -> Solution:
    if arrays.ends is None:
        return _for_framework(call, arrays, solve_batch(call, arrays))
    matrix, places = compressed(arrays.costs, arrays.ends, call.shape)
    solution = _now(call, arrays._replace(costs=matrix, ends=None))
    if not isinstance(plan := solution.plan, Listed):
        return solution
    places = places[entries_at(matrix, plan.rows, plan.cols)]
    return solution._replace(plan=plan._replace(places=places))


def _for_framework(call: Call, arrays: Arrays, solution: Solution) -> Solution:
    """Fits the value to its dtype, and adds what the gradient needs."""
    value, framework = solution.value, call.framework
    if framework.dtype.itemsize < 8 or not (isinstance(value, float) and math.isfinite(value)):
        if call.measure:
            value = within_dtype(value, framework, call.subject, call.gives_plan)
        linear = solution.linear
        linear = linear if linear is None else as_inf_beyond(linear, float(call.limits.max))
        solution = solution._replace(value=value, linear=linear)
    if not call.is_differentiated or not isinstance(solution.plan, Listed):
        return solution
    # With tiny weights, a value may fit its dtype although the moves do not.
    longest = max(float(call.limits.max), float(np.finfo(np.float32).max))
    unit = np.minimum(solution.slopes.unit, longest)
    # Where the square of a move overflows, this unit leaves room both for it and for its slope.
    solution = solution._replace(slopes=Slopes(np.where(np.isinf(value), np.cbrt(unit), unit)))
    if arrays.has_penalties:
        solution = with_penalties(call, arrays, solution)
    if call.has_weight_slopes and solution.duals:
        return with_slopes(call, arrays, completed(call, solution))
    return solution


def _layouts(call: Call) -> Solution:
    """What a traced call gets back."""
    arrays, (n, m) = call.arrays, call.shape
    if isinstance(call.method, Entropic):
        soft = _soft_layouts(call.batch, n, m)
        if not call.method.is_debiased:
            return soft
        own = (_soft_layouts(call.batch, size, size) for size in call.shape)
        return soft._replace(debiased=Debiased(soft.value, *own))
    is_bijection = n == m and arrays.a is arrays.b is call.relaxation is None
    room = n if is_bijection else most_entries(n, m)
    number, of_a, of_b, masses = (Layout((*call.batch, *x)) for x in ((), (n,), (m,), (room,)))
    ends = masses._replace(is_integer=True)
    plan = Listed(ends, ends, masses, is_bijection, None if arrays.ends is None else ends)
    slopes = Slopes(number if call.is_differentiated else None)
    if not isinstance(call.method, Certified):
        return Solution(plan, number, slopes=slopes)
    if call.is_differentiated and arrays.has_penalties:
        slopes = slopes._replace(penalties=Layout((*call.batch, 2)))
    if call.has_weight_slopes:
        slopes = slopes._replace(a=of_a, b=of_b)
    return Solution(plan, number, number, (of_a, of_b), Proof(number, number), slopes=slopes)


def _soft_layouts(batch: tuple[int, ...], n: int, m: int) -> Solution:
    number, of_a, of_b = (Layout((*batch, *x)) for x in ((), (n,), (m,)))
    return Solution(None, number, number, (of_a, of_b), Fit(number, of_a, of_b))
