"""Solved calls with `reg`, and their outputs in the caller's framework."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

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
        """Merely to make the others would keep the value from being taken in forward mode."""
        errors = self._numbers(lambda x, found: _floats(x, found.evidence.marginal_error))
        fields = {"value": self.value(), "marginal_error": errors}
        if any(call.is_differentiated for call in self.calls):
            return fields
        vectors = {"duals": self.duals(), "potentials": self.potentials()}
        return fields | vectors | {"value_linear": self.value_linear()}

    def value(self) -> Array:
        return self._numbers(lambda x, found: x.value(x.cost(found.value)))

    def value_linear(self) -> Array:
        return self._numbers(lambda x, found: x.linear(x.cost(found.linear)))

    def duals(self) -> tuple[Array, Array]:
        return self._vectors("duals", lambda found: found.duals)

    def potentials(self) -> tuple[Array, Array]:
        return self._vectors("potentials", lambda found: found.evidence[1:])

    def plans(self) -> GibbsPlans:
        return GibbsPlans(self.framework, self.outputs, self.is_ragged)

    def _numbers(self, read: Callable[[SoftOutputs, Solution], Array]) -> Array:
        found = self.plans().each(read, self.solutions)
        return self.framework.stack(found) if self.is_ragged else found

    def _vectors(self, name: str, read: Callable[[Solution], Any]) -> tuple[Array, Array]:
        def of_side(side: int) -> Array:
            return self.plans().each(
                lambda x, found: x.constant(_floats(x, read(found)[side]), name), self.solutions
            )

        return of_side(0), of_side(1)


def _floats(outputs: SoftOutputs, values: Array) -> Array:
    with np.errstate(over="ignore"):  # the potential of a point that gets nothing may be huge
        return outputs.plans.framework.floats(values)
