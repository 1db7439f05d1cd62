"""A solved call, and its outputs in the caller's framework."""

from typing import Any

from ..._algorithms.methods import Certified
from ..checks.call import Call
from ..frameworks.protocol import Array, Differentiable
from .gradients import linear_with_gradients, with_gradients
from .numbers import Numbers, solve
from .plans import Plans
from .solved import Measure
from .stacked import Stacked


class Transport:
    """`value` is that of the measure; a call for a plan alone names none, and cannot overflow."""

    def __init__(
        self, call: Call, measure: Measure | None = None, numbers: Numbers | None = None
    ) -> None:
        self.framework, self.has_proof = call.framework, isinstance(call.method, Certified)
        self._call, self._measure, self._numbers = call, measure, numbers or solve(call, measure)

    def _tracker(self) -> Differentiable | None:
        """The framework, if it may be asked for a derivative."""
        framework, call = self.framework, self._call
        if call.is_detached or not isinstance(framework, Differentiable):
            return None
        return framework if any(map(framework.is_tracked, call.arrays)) else None

    def value(self) -> Array:
        assert self._measure is not None
        if tracker := self._tracker():
            return with_gradients(tracker, self._call, self._numbers, self._measure)
        return self.framework.floats(self._numbers.value)

    def value_linear(self) -> Array | None:
        """None where there are no penalties to leave out of the value."""
        if self._call.relaxation is None or self._call.relaxation.mass is not None:
            return None
        if tracker := self._tracker():
            return linear_with_gradients(tracker, self._call, self._numbers)
        return self.framework.floats(self._numbers.linear)

    def plans(self) -> Plans:
        return Plans(self.framework, self._numbers.plans(), bool(self._call.batch))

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
        return self._numbers.notes().get("status", "Traced: see gap")

    def log(self) -> dict[str, Any]:
        numbers, log = self._numbers, self._numbers.notes()
        log.pop("status", None)
        if numbers.is_bijection and isinstance(numbers, Stacked):
            log["perm"] = self.framework.integers(numbers.perm())
        elif numbers.is_bijection:
            log["perm"] = self.plans().perm()
        return log
