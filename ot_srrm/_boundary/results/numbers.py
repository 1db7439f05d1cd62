"""A call's solutions as arrays with the batch axis: solved now, or when traced values arrive."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._algorithms.methods import Certified
from ..checks.call import Arrays, Call
from ..frameworks.protocol import Array, Entries, Layout
from ..frameworks.tracing import call_later, values_now
from ..solving.batch import solve_batch
from ..solving.solution import Proof, Solution
from .potentials import centred, rounded_down, slope

Measure = Literal["cost", "distance"]  # which of a solution's two values is wanted

_TRACED_ENTRIES_PER_POINT = 3  # no solver's plan has more


class Solved:
    """On the host. Each number is made when it is asked for, since most calls want one."""

    def __init__(self, call: Call, solutions: list[Solution], measure: Measure | None) -> None:
        self._call, self.solutions = call, solutions
        values = [getattr(solution, measure) if measure else 0.0 for solution in solutions]
        if call.framework.dtype.itemsize < 8 and max(values) > float(self._limits.max):
            raise ValueError(
                f"the {measure}, {max(values):.3g}, overflows the clouds' dtype "
                f"{call.framework.dtype}; rescale {' and '.join(call.names)} or use a wider dtype"
            )
        self.value = self._stacked(values)

    def _stacked(self, values: Sequence[Any]) -> Any:
        return np.array(values) if self._call.batch else values[0]

    @property
    def _limits(self) -> Any:
        return self._call.framework.finfo(self._call.framework.dtype)

    @property
    def _proofs(self) -> list[Proof]:
        return [solution.proof for solution in self.solutions if solution.proof]

    def entries(self, room: int = 0) -> Entries:
        """Of one length: a shorter plan repeats its last entry without mass."""
        plans = [solution.entries for solution in self.solutions]
        room = room or max(len(plan.rows) for plan in plans)
        rows, cols, masses, _ = zip(*(_lengthened(plan, room) for plan in plans), strict=True)
        stacked = self._stacked
        return Entries(stacked(rows), stacked(cols), stacked(masses), plans[0].shape)

    @property
    def unit(self) -> Array:
        # With tiny weights, a value may fit its dtype although the moves do not.
        most = max(float(self._limits.max), float(np.finfo(np.float32).max))
        return self._stacked([min(solution.unit, most) for solution in self.solutions])

    @property
    def lower_bound(self) -> Array:
        return self._stacked([proof.lower_bound for proof in self._proofs])

    @property
    def gap(self) -> Array:
        most = float(self._limits.max)
        return self._stacked([proof.gap if proof.gap <= most else np.inf for proof in self._proofs])

    @cached_property
    def potentials(self) -> tuple[Array, Array]:
        sides = zip(*map(centred, self._proofs), strict=True)
        f, g = (rounded_down(self._stacked(side), self._limits) for side in sides)
        return f, g

    @cached_property
    def slopes(self) -> tuple[Array, Array]:
        """The value's gradients in a and b."""
        in_a = [slope(proof.f, proof.a, self._limits) for proof in self._proofs]
        in_b = [slope(proof.g, proof.b, self._limits) for proof in self._proofs]
        return self._stacked(in_a), self._stacked(in_b)


class Traced(NamedTuple):
    """The numbers of `Solved`, as traced arrays."""

    padded: Entries
    value: Array
    unit: Array
    is_bijection: bool
    lower_bound: Array = None
    gap: Array = None
    potentials: tuple[Array, Array] = (None, None)
    slopes: tuple[Array, Array] = (None, None)

    def entries(self) -> Entries:
        return self.padded


def solve(call: Call, measure: Measure | None) -> Solved | Traced:
    values = values_now(call.arrays)
    if values is None:
        return _solve_later(call, measure)
    return Solved(call, solve_batch(call, Arrays(*values)), measure)


def _solve_later(call: Call, measure: Measure | None) -> Traced:
    arrays, (n, m), has_proof = call.arrays, call.shape, isinstance(call.method, Certified)
    is_bijection = n == m and arrays.a is arrays.b is None
    room = n if is_bijection else min(n * m, _TRACED_ENTRIES_PER_POINT * (n + m))
    call = call._replace(arrays=Arrays(None, None))  # the callback outlives the tracers

    def numbers(*values: Any) -> list[Array]:
        solved = Solved(call, solve_batch(call, Arrays(*values)), measure)
        found = [*solved.entries(room)[:3], solved.value, solved.unit]
        if has_proof:
            found += solved.lower_bound, solved.gap, *solved.potentials, *solved.slopes
        return found

    shapes = [(room,), (), ()] + has_proof * [(), (), (n,), (m,), (n,), (m,)]
    layouts = 2 * [Layout((*call.batch, room), is_integer=True)]
    layouts += [Layout((*call.batch, *shape)) for shape in shapes]
    rows, cols, masses, value, unit, *proof = call_later(call.framework, numbers, arrays, layouts)
    traced = Traced(Entries(rows, cols, masses, call.shape), value, unit, is_bijection)
    if not has_proof:
        return traced
    lower_bound, gap, f, g, in_a, in_b = proof
    return traced._replace(lower_bound=lower_bound, gap=gap, potentials=(f, g), slopes=(in_a, in_b))


def _lengthened(plan: Entries, room: int) -> Entries:
    spare = 0, room - len(plan.rows)
    if not spare[1]:
        return plan
    rows, cols = (np.pad(ends, spare, "edge") for ends in plan[:2])
    return Entries(rows, cols, np.pad(plan.masses, spare), plan.shape)
