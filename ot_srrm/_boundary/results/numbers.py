"""A call's solutions as arrays with the batch axis: solved now, or when traced values arrive."""

from typing import Any, NamedTuple

from ..._algorithms.methods import Certified
from ..checks.call import Arrays, Call
from ..frameworks.protocol import Array, Entries, Layout
from ..frameworks.tracing import call_later, values_now
from ..solving.batch import items_of, solve_items
from ..solving.small import is_small_call, solution_of, solve_stacked
from ..solving.workers import configured_workers
from .solved import Measure, Solved
from .stacked import Stacked

_TRACED_ENTRIES_PER_POINT = 3  # no solver's plan has more


class Traced(NamedTuple):
    """The numbers of `Solved`, as traced arrays."""

    padded: Entries
    value: Array
    unit: Array
    is_bijection: bool
    linear: Array = None
    lower_bound: Array = None
    gap: Array = None
    potentials: tuple[Array, Array] = (None, None)
    slopes: tuple[Array, Array] = (None, None)

    def entries(self) -> Entries:
        return self.padded

    def plans(self) -> list[Entries]:
        rows, cols, masses, shape = self.padded
        if rows.ndim == 1:
            return [self.padded]
        return [Entries(rows[k], cols[k], masses[k], shape) for k in range(len(rows))]

    def notes(self) -> dict[str, Any]:
        return {}


Numbers = Solved | Stacked | Traced


def solve(call: Call, measure: Measure | None) -> Numbers:
    values = values_now(call.arrays)
    if values is None:
        return _solve_later(call, measure)
    return _solve_now(call, Arrays(*values), measure)


def solve_each(calls: list[Call], measure: Measure | None) -> list[Numbers]:
    """The items of a ragged batch; together, unless some are traced."""
    items = []
    for call in calls:
        if (values := values_now(call.arrays)) is None:
            return [solve(call, measure) for call in calls]
        items.append((call, Arrays(*values)))
    solutions = zip(calls, solve_items(items, is_batch=True), strict=True)
    return [Solved(call, [solution], measure) for call, solution in solutions]


def _solve_now(call: Call, arrays: Arrays, measure: Measure | None) -> Solved | Stacked:
    is_batch = bool(call.batch)
    is_small = is_small_call(call, arrays, not is_batch)
    if not is_small or call.verbose or (is_batch and configured_workers()):
        return Solved(call, solve_items(items_of(call, arrays), is_batch), measure)
    kernel = solve_stacked(call, arrays)
    if kernel.are_all_solved:
        return Stacked(call, arrays, kernel, measure)
    items = items_of(call, arrays)
    known = [solution_of(kernel, k, *item) for k, item in enumerate(items)]
    return Solved(call, solve_items(items, is_batch, known), measure)


def _solve_later(call: Call, measure: Measure | None) -> Traced:
    arrays, (n, m), has_proof = call.arrays, call.shape, isinstance(call.method, Certified)
    is_bijection = n == m and arrays.a is arrays.b is call.relaxation is None
    room = n if is_bijection else min(n * m, _TRACED_ENTRIES_PER_POINT * (n + m))
    call = call._replace(arrays=Arrays(None, None))  # the callback outlives the tracers

    def numbers(*values: Any) -> list[Array]:
        solved = _solve_now(call, Arrays(*values), measure)
        found = [*solved.entries(room)[:3], solved.value, solved.unit]
        if has_proof:
            found += solved.linear, solved.lower_bound, solved.gap
            found += *solved.potentials, *solved.slopes
        return found

    shapes = [(room,), (), ()] + has_proof * [(), (), (), (n,), (m,), (n,), (m,)]
    layouts = 2 * [Layout((*call.batch, room), is_integer=True)]
    layouts += [Layout((*call.batch, *shape)) for shape in shapes]
    rows, cols, masses, value, unit, *proof = call_later(call.framework, numbers, arrays, layouts)
    entries = Entries(rows, cols, masses, call.shape)
    if not has_proof:
        return Traced(entries, value, unit, is_bijection)
    linear, bound, gap, f, g, in_a, in_b = proof
    return Traced(entries, value, unit, is_bijection, linear, bound, gap, (f, g), (in_a, in_b))
