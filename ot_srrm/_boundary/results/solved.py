"""A call's solutions on the host, as arrays with the batch axis."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..checks.call import Call
from ..frameworks.protocol import Array, Entries
from ..solving.solution import Proof, Solution
from .potentials import centred, rounded_down, slopes_of

Measure = Literal["cost", "distance"]  # which of a solution's two values is wanted


def limits_of(call: Call) -> Any:
    return call.framework.finfo(call.framework.dtype)


def check_range(call: Call, measure: Measure | None, values: Any) -> None:
    if call.framework.dtype.itemsize < 8 and np.abs(values).max() > float(limits_of(call).max):
        raise ValueError(
            f"the {measure}, {np.max(values):.3g}, overflows the clouds' dtype "
            f"{call.framework.dtype}; rescale {' and '.join(call.names)} or use a wider dtype"
        )


def longest_unit(call: Call) -> float:
    """With tiny weights, a value may fit its dtype although the moves do not."""
    return max(float(limits_of(call).max), float(np.finfo(np.float32).max))


class Solved:
    """Each number is made when it is asked for, since most calls want one."""

    def __init__(self, call: Call, solutions: list[Solution], measure: Measure | None) -> None:
        self._call, self._solutions = call, solutions
        values = [getattr(solution, measure) if measure else 0.0 for solution in solutions]
        check_range(call, measure, values)
        self.value = self._stacked(values)

    def _stacked(self, values: Sequence[Any]) -> Any:
        return np.array(values) if self._call.batch else values[0]

    @property
    def _proofs(self) -> list[Proof]:
        return [solution.proof for solution in self._solutions if solution.proof]

    def plans(self) -> list[Entries]:
        return [solution.entries for solution in self._solutions]

    def entries(self, room: int = 0) -> Entries:
        """Of one length: a shorter plan repeats its last entry without mass."""
        room = room or max(1, *(len(plan.rows) for plan in self.plans()))
        rows, cols, masses, _ = zip(*(_lengthened(s, room) for s in self._solutions), strict=True)
        stacked = self._stacked
        return Entries(stacked(rows), stacked(cols), stacked(masses), self._call.shape)

    def notes(self) -> dict[str, Any]:
        """The solver's own, which for a batch are lists."""
        logs = [solution.log for solution in self._solutions]
        if not self._call.batch:
            return dict(logs[0])
        return {key: [log[key] for log in logs] for key in logs[0]}

    @property
    def is_bijection(self) -> bool:
        return all(solution.is_bijection for solution in self._solutions)

    @property
    def linear(self) -> Array:
        return self._stacked([s.cost if s.linear is None else s.linear for s in self._solutions])

    @property
    def unit(self) -> Array:
        most = longest_unit(self._call)
        return self._stacked([min(solution.unit, most) for solution in self._solutions])

    @property
    def lower_bound(self) -> Array:
        return self._stacked([proof.lower_bound for proof in self._proofs])

    @property
    def gap(self) -> Array:
        most = float(limits_of(self._call).max)
        return self._stacked([proof.gap if proof.gap <= most else np.inf for proof in self._proofs])

    @cached_property
    def potentials(self) -> tuple[Array, Array]:
        sides = zip(*map(centred, self._proofs), strict=True)
        f, g = (rounded_down(self._stacked(side), limits_of(self._call)) for side in sides)
        return f, g

    @cached_property
    def slopes(self) -> tuple[Array, Array]:
        """The value's gradients in a and b."""
        limits = limits_of(self._call)
        in_a, in_b = zip(*(slopes_of(proof, limits) for proof in self._proofs), strict=True)
        return self._stacked(in_a), self._stacked(in_b)


def _lengthened(solution: Solution, room: int) -> Entries:
    plan = solution.entries
    if not len(plan.rows):  # any two points will do that are not padding
        assert solution.proof is not None
        rows, cols = (np.array([shares.argmax()], np.int32) for shares in solution.proof[2:4])
        plan = Entries(rows, cols, np.zeros(1), plan.shape)
    spare = 0, room - len(plan.rows)
    if not spare[1]:
        return plan
    rows, cols = (np.pad(ends, spare, "edge") for ends in plan[:2])
    return Entries(rows, cols, np.pad(plan.masses, spare), plan.shape)
