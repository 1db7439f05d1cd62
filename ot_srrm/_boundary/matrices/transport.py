"""A solved call on a matrix, and its outputs in the caller's framework."""

from typing import Any

import numpy as np

from ..._algorithms.methods import Certified
from ..frameworks.protocol import Array, Differentiable, Entries
from ..results.plans import Plans
from ..solving.status import status_of
from .call import MatrixCall
from .numbers import solve_call


class MatrixTransport:
    """It has the public methods of `Transport`."""

    has_proof = True

    def __init__(self, call: MatrixCall) -> None:
        self.framework, self.call, self._numbers = call.framework, call, solve_call(call)
        self.is_traced = not isinstance(self._numbers.masses, np.ndarray)

    def value(self) -> Array:
        framework = self.framework
        if isinstance(framework, Differentiable) and any(
            map(framework.is_tracked, self.call.arrays)
        ):
            return framework.floats(framework.working(self._numbers.value) + self._zero(framework))
        return self._cost(self._numbers.value)

    def value_linear(self) -> Array:
        """Without a gradient."""
        return self._cost(self._numbers.value_linear)

    def _cost(self, number: Array) -> Array:
        """As in POT, NumPy's is a double whatever the arrays' dtype."""
        is_numpy = not isinstance(self.framework, Differentiable)
        return np.float64(number) if is_numpy else self.framework.floats(number)

    def _zero(self, framework: Differentiable) -> Array:
        """Zero, with the value's gradients in the costs and the weights."""
        numbers, (costs, a, b) = self._numbers, self.call.arrays
        terms = [(numbers.slope_a, a), (numbers.slope_b, b)]
        if framework.is_tracked(costs) and costs.shape[0]:
            ends = [numbers.places] if self.call.task.pattern else [numbers.rows, numbers.cols]
            paid = framework.working(costs[tuple(map(framework.integers, ends))])
            most = float(framework.finfo(paid.dtype).max)
            terms.append((numbers.masses, paid.clip(-most, most)))  # an empty entry may be at +inf
        zero = 0
        for slope, array in terms:
            if framework.is_tracked(array):
                array = framework.working(array)
                zero = zero + (framework.working(slope) * (array - framework.detach(array))).sum()
        return zero

    def plans(self) -> Plans:
        numbers = self._numbers
        entries = Entries(numbers.rows, numbers.cols, numbers.masses, self.call.task.shape)
        return Plans(self.framework, [entries], is_batch=False)

    def potentials(self) -> tuple[Array, Array]:
        return self.framework.floats(self._numbers.f), self.framework.floats(self._numbers.g)

    def lower_bound(self) -> Array:
        return self._cost(self._numbers.lower_bound)

    def gap(self) -> Array:
        return self.framework.floats(self._numbers.gap)

    def status(self) -> str:
        if self.is_traced:
            return "Traced: see gap"
        return status_of(Certified(self.call.task.tol, None), self._numbers.gap, 0)

    def log(self) -> dict[str, Any]:
        return {"perm": self.plans().perm()} if self._numbers.is_bijection else {}
