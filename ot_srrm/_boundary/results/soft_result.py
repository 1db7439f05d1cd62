"""What `solve_sample` and `solve` return with `reg`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from ot.utils import LazyTensor

from ..checks.operands import check_operands
from ..frameworks.detection import framework_of
from ..frameworks.door import entry_point
from ..frameworks.protocol import Array, Differentiable, Framework
from ..pickles.versions import State, opened, versioned
from ..solving.soft_plan import UserPlan
from ..solving.soft_state import plan_from, state_of
from .lazy import afresh
from .result import TransportResult, added_to
from .soft_outputs import SoftOutputs
from .soft_plans import SoftPlans
from .transport import Transport

_FIELDS = "value", "value_linear", "duals", "potentials", "marginal_error", "log", "status"


class EveryPlan:
    """The plans of a result, as `Plans` gives those that are listed."""

    def __init__(self, framework: Framework, outputs: list[SoftOutputs], is_ragged: bool) -> None:
        self.framework, self.outputs, self.is_ragged = framework, outputs, is_ragged
        self.is_batch = is_ragged or bool(outputs[0].plans.batch)

    def each(self, read: Callable[..., Any], *columns: list) -> Any:
        """For a ragged batch, a list."""
        found = list(map(read, self.outputs, *columns))
        return found if self.is_ragged else found[0]

    def dense(self) -> Array:
        return self.each(SoftOutputs.dense)

    def sparse(self) -> Array:
        plans = [plan for outputs in self.outputs for plan in outputs.sparse()]
        return plans if self.is_batch else plans[0]

    def lazy(self) -> Any:
        plans = [
            LazyTensor(outputs.plans.shape, _Blocks(outputs, item))
            for outputs in self.outputs
            for item in np.ndindex(outputs.plans.batch)
        ]
        return plans if self.is_batch else plans[0]

    def marginal(self, side: int) -> Array:
        return self.each(lambda outputs: outputs.marginal(side))

    def apply(self, given: Any, transpose: bool) -> Array:
        side, framework = int(transpose), self.framework
        sizes = [x.plans.shape[1 - side] for x in self.outputs for _ in np.ndindex(x.plans.batch)]
        operands = check_operands(given, sizes, self.is_batch, framework)
        if self.is_batch and not self.is_ragged:
            if len({operand.shape for operand in operands}) > 1:
                raise ValueError("V must have one shape for all problems of a stacked batch")
            operands = [framework.stack([framework.working(operand) for operand in operands])]
        return self.each(lambda outputs, values: outputs.apply(values, side), operands)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        plans = [plan for outputs in self.outputs for plan in outputs.plans.known("sample")]
        drawn = zip(*(plan.sample(count, rng) for plan in plans), strict=True)
        rows, cols = (list(map(self.framework.integers, ends)) for ends in drawn)
        if self.is_ragged:
            return rows, cols
        return (
            (self.framework.stack(rows), self.framework.stack(cols))
            if self.is_batch
            else (rows[0], cols[0])
        )


class _Blocks:
    """Reads a `LazyTensor`. As in POT's own, one index gives a vector and two give a number."""

    def __init__(self, outputs: SoftOutputs, item: tuple[int, ...]) -> None:
        self._outputs, self._item = outputs, item

    @entry_point
    def __call__(self, *keys: Any) -> Array:
        sides = zip(self._outputs.plans.shape, keys, strict=True)
        rows, cols = (np.arange(size, dtype=np.int64)[key] for size, key in sides)
        block = self._outputs.block(rows.ravel(), cols.ravel())[self._item]
        return block.reshape(rows.shape + cols.shape)


class EntropicResult(TransportResult):
    """An `ot.utils.OTResult` around the potentials of an entropic plan."""

    __module__ = "ot_srrm.solvers"

    _plans: EveryPlan
    lower_bound = gap = None  # only exact transport has a proof

    def __init__(self, transport: Transport) -> None:
        solutions, framework = transport.solutions, transport.framework
        outputs = list(map(SoftOutputs, map(SoftPlans.of, transport.calls, solutions)))
        self._framework = framework
        self._plans = plans = EveryPlan(framework, outputs, transport.is_ragged)

        def numbers(read: Callable[[SoftOutputs, Any], Array]) -> Array:
            found = plans.each(read, solutions)
            return framework.stack(found) if transport.is_ragged else found

        def vectors(field: str, name: str) -> Any:
            return plans.each(
                lambda x, found: x.constant(_floats(x, getattr(found, field)), name), solutions
            )

        self._set_value(numbers(lambda x, found: x.value(x.cost(found.value))), None)
        self._makers: dict[str, Callable[[], Any]] = {
            "value_linear": lambda: numbers(lambda x, found: x.linear(x.cost(found.linear))),
            "duals": lambda: (vectors("f", "duals"), vectors("g", "duals")),
            "potentials": lambda: (vectors("log_u", "potentials"), vectors("log_v", "potentials")),
        }
        del self.value_linear
        if not any(call.is_differentiated for call in transport.calls):
            self.__dict__.update({name: make() for name, make in self._makers.items()})
        self.marginal_error = numbers(lambda x, found: _floats(x, found.marginal_error))
        self.status = plans.each(lambda _, x: x.status or "Traced: see marginal_error", solutions)
        route = transport.route()
        self.log = transport.log() | ({"route": route} if route else {})

    # Merely to make these would keep a framework from taking the value in forward mode.
    @afresh
    def value_linear(self) -> Array:
        return self._makers["value_linear"]()

    @afresh
    def duals(self) -> Any:
        """(f, g) in the cost's units."""
        return self._makers["duals"]()

    @afresh
    def potentials(self) -> Any:
        """The logarithms of POT's scalings."""
        return self._makers["potentials"]()

    @cached_property
    def lazy_plan(self) -> Any:
        return self._plans.lazy()

    def __repr__(self) -> str:
        fields = f"value={self.value}, marginal_error={self.marginal_error}, status={self.status!r}"
        return f"EntropicResult({fields})"

    def __getstate__(self) -> State:
        plans = [
            (x.plans.batch, [state_of(plan) for plan in x.plans.known("a pickle")])
            for x in self._plans.outputs
        ]
        fields = {name: _detached(self._plans.framework, getattr(self, name)) for name in _FIELDS}
        added, is_ragged = added_to(self), self._plans.is_ragged
        return versioned(**fields, plans=plans, is_ragged=is_ragged, added=added)

    def __setstate__(self, state: State) -> None:
        state = opened(state)
        self._set_value(state["value"], state["value_linear"])
        self.__dict__.update(state["added"] | {name: state[name] for name in _FIELDS})
        framework, outputs = framework_of({"marginal_error": self.marginal_error}), []
        for batch, states in state["plans"]:
            plans = list(map(plan_from, states))
            outputs.append(SoftOutputs(SoftPlans(framework, batch, plans[0].shape, plans)))
        self._framework = framework
        self._plans = EveryPlan(framework, outputs, state["is_ragged"])


def host_plan(result: EntropicResult, user: str) -> UserPlan:
    """That of a single problem."""
    return result._plans.outputs[0].plans.known(user)[0]


def _floats(outputs: SoftOutputs, values: Array) -> Array:
    with np.errstate(over="ignore"):  # the potential of a point that gets nothing may be huge
        return outputs.plans.framework.floats(values)


def _detached(framework: Framework, field: Any) -> Any:
    """A derivative from the host cannot be stored."""
    if isinstance(field, tuple | list):
        return type(field)(_detached(framework, item) for item in field)
    is_tracked = isinstance(framework, Differentiable) and framework.is_tracked(field)
    return framework.detach(field) if is_tracked else field  # type: ignore[attr-defined]
