"""The outputs under `debias`: the plan between the clouds, with the divergence's values."""

from typing import Any

from ..._algorithms.methods import Entropic
from ..checks.call import Call
from ..frameworks.protocol import Array, Differentiable, is_tracked
from ..solving.divergence import own_arrays
from .soft_result import EntropicResult
from .soft_transport import SoftTransport
from .transport import as_cost


class Divergence(SoftTransport):
    """The host has the value, in float64. The three terms only lend it their gradients."""

    def __init__(self, plain: SoftTransport) -> None:
        super().__init__(plain.calls, plain.solutions, plain.is_ragged)
        self.outputs = plain.outputs
        terms = plain, _against_itself(plain, 0), _against_itself(plain, 1)
        self._terms = dict(
            zip(("res_ab", "res_aa", "res_bb"), map(EntropicResult, terms), strict=True)
        )

    def value(self) -> Array:
        framework = self.framework
        value = self.in_units(self.numbers(lambda call, x: as_cost(call, x.debiased.value)))
        if not any(call.is_differentiated for call in self.calls):
            return value
        assert isinstance(framework, Differentiable)
        with framework.promoting():
            terms = self._less_own("value") + self.in_units(self.numbers(_of_the_totals))
            return value + (terms - framework.detach(terms))

    def value_linear(self) -> Array:
        return self._less_own("value_linear")

    def log(self) -> dict[str, Any]:
        return super().log() | self._terms

    def _less_own(self, name: str) -> Array:
        between, of_sources, of_targets = (getattr(x, name) for x in self._terms.values())
        with self.framework.promoting():
            return between - (of_sources + of_targets) / 2


def _against_itself(solved: SoftTransport, side: int) -> SoftTransport:
    def own_call(call: Call) -> Call:
        arrays = own_arrays(call.arrays, side)
        is_differentiated = call.is_differentiated and is_tracked(call.framework, *arrays)
        shape = call.shape[side], call.shape[side]
        return call._replace(arrays=arrays, shape=shape, is_differentiated=is_differentiated)

    solutions = [solution.debiased[1 + side] for solution in solved.solutions]
    return SoftTransport(list(map(own_call, solved.calls)), solutions, solved.is_ragged)


def _of_the_totals(call: Call, _: Any) -> Array:
    """The divergence's term in the difference between the two totals."""
    assert isinstance(call.method, Entropic)
    framework = call.framework
    if not (call.relaxation and call.method.is_relative):
        return framework.floats(0.0)
    reg = call.method.reg if call.arrays.reg is None else framework.working(call.arrays.reg)
    a, b = (1.0 if w is None else framework.working(w).sum(-1) for w in call.arrays[2:4])
    return framework.floats(reg / 2 * (a - b) ** 2)
