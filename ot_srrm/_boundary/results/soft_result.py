"""What `solve_sample` and `solve` return with `reg`."""

from functools import cached_property
from typing import Any

from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Differentiable, Framework
from ..pickles.versions import State, opened, versioned
from ..solving.gibbs import Gibbs
from ..solving.soft_state import plan_from, state_of
from ..solving.stack import GibbsBatch
from .gibbs_plans import GibbsPlans
from .lazy import afresh, once
from .result import TransportResult, added_to
from .soft_outputs import SoftOutputs
from .soft_plans import SoftPlans
from .soft_transport import SoftTransport

_FIELDS = "value", "value_linear", "duals", "potentials", "marginal_error", "log", "status"


class EntropicResult(TransportResult):
    """An `ot.utils.OTResult` around the potentials of an entropic plan."""

    __module__ = "ot_srrm.solvers"

    _outputs: SoftTransport
    _plans: GibbsPlans

    @once
    def value(self) -> Array:
        return self._outputs.value()

    # Each reading has a graph of its own, since a backward pass frees the one that it runs through.
    @afresh
    def value_linear(self) -> Array:
        return self._outputs.value_linear()

    @afresh
    def duals(self) -> Any:
        """(f, g) in the cost's units."""
        return self._outputs.duals()

    @afresh
    def potentials(self) -> Any:
        """The logarithms of POT's scalings."""
        return self._outputs.potentials()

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
        self.lower_bound = self.gap = None
        self.__dict__.update(state["added"] | {name: state[name] for name in _FIELDS})
        framework, outputs = framework_of({"marginal_error": self.marginal_error}), []
        for batch, states in state["plans"]:
            plans = GibbsBatch.of(list(map(plan_from, states)))
            outputs.append(SoftOutputs(SoftPlans(framework, batch, plans[0].shape, plans)))
        self._framework = framework
        self._plans = GibbsPlans(framework, outputs, state["is_ragged"])


def host_plan(result: EntropicResult, user: str) -> Gibbs:
    """That of a single problem."""
    return result._plans.outputs[0].plans.known(user)[0]


def _detached(framework: Framework, field: Any) -> Any:
    """A derivative from the host cannot be stored."""
    if isinstance(field, tuple | list):
        return type(field)(_detached(framework, item) for item in field)
    is_tracked = isinstance(framework, Differentiable) and framework.is_tracked(field)
    return framework.detach(field) if is_tracked else field  # type: ignore[attr-defined]
