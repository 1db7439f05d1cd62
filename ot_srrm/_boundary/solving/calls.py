"""Solves checked calls: now, or when the values of traced arrays arrive."""

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.methods import Certified
from ..checks.call import Arrays, Call
from ..checks.matrix import compressed, entries_at
from ..frameworks.protocol import Layout
from ..frameworks.tracing import call_later, values_now
from .batch import solve_batch, solve_items
from .potentials import narrowed, with_slopes
from .solution import Solution

_TRACED_ENTRIES_PER_POINT = 3  # no solver's plan has more


def solve_calls(calls: list[Call], is_ragged: bool) -> list[Solution]:
    """The items of a ragged batch are solved together, unless some are traced."""
    if not is_ragged:
        values = values_now(calls[0].arrays)
        return [_later(calls[0]) if values is None else _now(calls[0], Arrays._make(values))]
    known = [values_now(call.arrays) for call in calls]
    items = [(call, Arrays._make(x)) for call, x in zip(calls, known, strict=True) if x]
    if len(items) < len(calls):
        return [solve_calls([call], False)[0] for call in calls]
    solved = zip(items, solve_items(items, is_batch=True), strict=True)
    return [_for_framework(*item, solution) for item, solution in solved]


def _now(call: Call, arrays: Arrays) -> Solution:
    if arrays.ends is None:
        return _for_framework(call, arrays, solve_batch(call, arrays))
    matrix, places = compressed(arrays.costs, arrays.ends, call.shape)
    solution = _now(call, arrays._replace(costs=matrix, ends=None))
    return solution._replace(places=places[entries_at(matrix, solution.rows, solution.cols)])


def _for_framework(call: Call, arrays: Arrays, solution: Solution) -> Solution:
    """Refuses a value that its dtype cannot hold, and adds what the gradient needs."""
    dtype = call.framework.dtype
    if dtype.itemsize < 8 and (most := np.abs(solution.value).max()) > float(call.limits.max):
        raise ValueError(
            f"the {call.measure}, {most:.3g}, overflows the dtype {dtype}; "
            f"rescale {call.subject} or use a wider dtype"
        )
    if not call.is_differentiated:
        return solution
    # With tiny weights, a value may fit its dtype although the moves do not.
    longest = max(float(call.limits.max), float(np.finfo(np.float32).max))
    solution = solution._replace(unit=np.minimum(solution.unit, longest))
    is_weighted = arrays.a is not None or arrays.b is not None
    return (
        with_slopes(call, arrays, solution) if is_weighted and solution.f is not None else solution
    )


def _later(call: Call) -> Solution:
    arrays, (n, m) = call.arrays, call.shape
    is_bijection = n == m and arrays.a is arrays.b is call.relaxation is None
    room = n if is_bijection else min(n * m, _TRACED_ENTRIES_PER_POINT * (n + m))
    integers = ["rows", "cols"] + ([] if arrays.ends is None else ["places"])
    shapes: dict[str, tuple] = dict.fromkeys([*integers, "masses"], (room,))
    shapes |= dict.fromkeys(["value", "unit"] if call.is_differentiated else ["value"], ())
    if isinstance(call.method, Certified):
        shapes |= {"linear": (), "lower_bound": (), "gap": (), "f": (n,), "g": (m,)}
        if call.is_differentiated and not (arrays.a is arrays.b is None):
            shapes |= {"slope_a": (n,), "slope_b": (m,)}
    call = call._replace(arrays=Arrays())  # the callback outlives the tracers

    def on_host(*values: NDArray) -> list[NDArray]:
        solution = narrowed(_now(call, Arrays._make(values)), call.limits).lengthened(room)
        return [getattr(solution, name) for name in shapes]

    layouts = [Layout((*call.batch, *shape), name in integers) for name, shape in shapes.items()]
    traced = zip(shapes, call_later(call.framework, on_host, arrays, layouts), strict=True)
    return Solution(**dict(traced), is_bijection=is_bijection)
