"""Solved calls with `reg`, and their outputs in the caller's framework."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._algorithms.caching import cached_property
from ..frameworks.protocol import Array
from ..solving.solution import Solution
from .gibbs_plans import GibbsPlans
from .soft_outputs import SoftOutputs
from .soft_plans import SoftPlans
from .transport import Transport


class SoftTransport(Transport):
    @cached_property
    def outputs(self) -> list[SoftOutputs]:
        """One for each call."""
        return list(map(SoftOutputs, map(SoftPlans.of, self.calls, self.solutions)))

    def at_once(self) -> dict[str, Array]:
        """An output with a gradient waits to be read, as few losses use more than one."""
        errors = self._numbers(lambda x, found: _floats(x, found.evidence.marginal_error)[0])
        fields = {"marginal_error": errors}
        if any(call.is_differentiated for call in self.calls):
            return fields
        vectors = {"duals": self.duals(), "potentials": self.potentials()}
        return fields | vectors | {"value": self.value(), "value_linear": self.value_linear()}

    def value(self) -> Array:
        return self.in_units(self._numbers(lambda x, found: x.value(x.cost(found.value))))

    def value_linear(self) -> Array:
        return self.in_units(self._numbers(lambda x, found: x.linear(x.cost(found.linear))))

    def duals(self) -> tuple[Array, Array]:
        pairs = self.plans().each(
            lambda x, found: x.duals(*_floats(x, *found.duals)), self.solutions
        )
        return self.vectors_in_units(self._by_side(pairs))

    def potentials(self) -> tuple[Array, Array]:
        def read(outputs: SoftOutputs, found: Solution) -> tuple[Array, Array]:
            return outputs.potentials(*_floats(outputs, *found.evidence[1:]))

        return self._by_side(self.plans().each(read, self.solutions))

    def plans(self) -> GibbsPlans:
        return GibbsPlans(self.framework, self.outputs, self.is_ragged)

    def _numbers(self, read: Callable[[SoftOutputs, Solution], Array]) -> Array:
        found = self.plans().each(read, self.solutions)
        return self.framework.stack(found) if self.is_ragged else found

    def _by_side(self, pairs: Any) -> tuple[Array, Array]:
        return ([f for f, _ in pairs], [g for _, g in pairs]) if self.is_ragged else pairs


def _floats(outputs: SoftOutputs, *values: Array) -> list[Array]:
    with np.errstate(over="ignore"):  # the potential of a point that gets nothing may be huge
        return list(map(outputs.plans.framework.floats, values))
