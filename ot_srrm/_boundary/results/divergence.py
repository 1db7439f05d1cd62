"""The result under `debias`: the plan between the clouds, with the divergence's values."""

from typing import Any

from ..._algorithms.methods import Entropic
from ..checks.call import Call
from ..frameworks.protocol import Array, Differentiable, is_tracked
from ..solving.divergence import own_arrays
from .soft_result import EntropicResult
from .transport import Transport, as_cost


def debiased(solved: Transport) -> EntropicResult:
    """The host has the value, in float64. The three terms only lend it their gradients."""
    framework, plain = solved.framework, EntropicResult(solved)
    own = [EntropicResult(_against_itself(solved, side)) for side in (0, 1)]

    def less_own(name: str) -> Array:
        with framework.promoting():
            return getattr(plain, name) - (getattr(own[0], name) + getattr(own[1], name)) / 2

    result = object.__new__(EntropicResult)
    result.__dict__.update(plain.__dict__)
    result.value = solved.numbers(lambda call, x: as_cost(call, x.debiased.value))
    if isinstance(framework, Differentiable) and any(x.is_differentiated for x in solved.calls):
        with framework.promoting():
            terms = less_own("value") + solved.numbers(_of_the_totals)
            result.value = result.value + (terms - framework.detach(terms))
    result.log = plain.log | {"res_aa": own[0], "res_bb": own[1], "res_ab": plain}
    result._makers = plain._makers | {"value_linear": lambda: less_own("value_linear")}
    result.__dict__.pop("value_linear", None)
    return result


def _against_itself(solved: Transport, side: int) -> Transport:
    def own_call(call: Call) -> Call:
        arrays = own_arrays(call.arrays, side)
        is_differentiated = call.is_differentiated and is_tracked(call.framework, *arrays)
        shape = call.shape[side], call.shape[side]
        return call._replace(arrays=arrays, shape=shape, is_differentiated=is_differentiated)

    solutions = [solution.debiased[1 + side] for solution in solved.solutions]
    return Transport(list(map(own_call, solved.calls)), solutions, solved.is_ragged)


def _of_the_totals(call: Call, _: Any) -> Array:
    """The divergence's term in the difference between the two totals."""
    assert isinstance(call.method, Entropic)
    framework = call.framework
    if not (call.relaxation and call.method.is_relative):
        return framework.floats(0.0)
    a, b = (1.0 if w is None else framework.working(w).sum(-1) for w in call.arrays[2:4])
    return framework.floats(call.method.reg / 2 * (a - b) ** 2)
