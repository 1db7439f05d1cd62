"""A solved call, and its outputs in the caller's framework."""

from typing import Any

from ..._algorithms.methods import Certified
from ..checks.call import Call
from ..frameworks.protocol import Array, Differentiable, Entries
from .gradients import with_gradients
from .numbers import Measure, Solved, solve
from .plans import Plans


class Transport:
    """`value` is that of the measure; a call for a plan alone names none, and cannot overflow."""

    def __init__(self, call: Call, measure: Measure | None = None) -> None:
        self.framework, self.has_proof = call.framework, isinstance(call.method, Certified)
        self._call, self._measure, self._numbers = call, measure, solve(call, measure)

    def value(self) -> Array:
        framework = self.framework
        assert self._measure is not None
        if isinstance(framework, Differentiable) and any(
            map(framework.is_tracked, self._call.arrays)
        ):
            return with_gradients(framework, self._call, self._numbers, self._measure)
        return framework.floats(self._numbers.value)

    def plans(self) -> Plans:
        numbers, is_batch = self._numbers, bool(self._call.batch)
        if isinstance(numbers, Solved):
            items = [solution.entries for solution in numbers.solutions]
        elif is_batch:
            rows, cols, masses, shape = numbers.padded
            items = [Entries(rows[k], cols[k], masses[k], shape) for k in range(len(rows))]
        else:
            items = [numbers.padded]
        return Plans(self.framework, items, is_batch)

    def potentials(self) -> tuple[Array, Array]:
        f, g = self._numbers.potentials
        return self.framework.floats(f), self.framework.floats(g)

    def lower_bound(self) -> Array:
        return self.framework.floats(self._numbers.lower_bound)

    def gap(self) -> Array:
        return self.framework.floats(self._numbers.gap)

    def status(self) -> str | list[str]:
        if not self.has_proof:
            return "Feasible: no bound was computed"
        return self._notes().get("status", "Traced: see gap")

    def log(self) -> dict[str, Any]:
        numbers, log = self._numbers, self._notes()
        log.pop("status", None)
        items = numbers.solutions if isinstance(numbers, Solved) else [numbers]
        if all(item.is_bijection for item in items):
            log["perm"] = self.plans().perm()
        return log

    def _notes(self) -> dict[str, Any]:
        """The solver's own, which for a batch are lists. Under tracing there are none."""
        if not isinstance(self._numbers, Solved):
            return {}
        logs = [solution.log for solution in self._numbers.solutions]
        if not self._call.batch:
            return dict(logs[0])
        return {key: [log[key] for log in logs] for key in logs[0]}
