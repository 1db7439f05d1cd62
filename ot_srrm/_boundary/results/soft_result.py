"""What `solve_sample` and `solve` return with `reg`."""

from typing import Any

from ..._algorithms.caching import cached_property
from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Differentiable, Framework
from ..pickles.versions import State, opened, versioned
from ..solving.gibbs import Gibbs
from .alignment import PlanResult
from .gibbs_plans import GibbsPlans
from .lazy import afresh, once
from .result import TransportResult, added_to
from .soft_transport import SoftTransport


class _Soft(TransportResult):
    """Around plans that follow from their potentials."""

    _plans: GibbsPlans
    _FIELDS: tuple[str, ...]  # of a pickle

    @cached_property
    def lazy_plan(self) -> Any:
        return self._plans.lazy()

    def __getstate__(self) -> State:
        plans = self._plans.state()
        fields = {name: _detached(self._framework, getattr(self, name)) for name in self._FIELDS}
        return versioned(**fields, **plans, added=added_to(self))

    def __setstate__(self, state: State) -> None:
        state = opened(state)
        self._set_value(state["value"], state["value_linear"])
        self.lower_bound = self.gap = None
        self.__dict__.update(state["added"] | {name: state[name] for name in self._FIELDS})
        name = "marginal_error" if "marginal_error" in state else "value"
        self._framework = framework_of({name: state[name]})
        self._plans = GibbsPlans.from_state(self._framework, state)


class EntropicPlanResult(_Soft, PlanResult):
    """An `ot.utils.OTResult` around an entropic plan that is a local optimum."""

    __module__ = "ot_srrm.alignment"

    _FIELDS = "value", "value_linear", "value_quad", "potentials", "log", "status"


class EntropicResult(_Soft):
    """An `ot.utils.OTResult` around the potentials of an entropic plan."""

    __module__ = "ot_srrm.solvers"

    _outputs: SoftTransport
    _FIELDS = "value", "value_linear", "duals", "potentials", "marginal_error", "log", "status"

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

    def __repr__(self) -> str:
        fields = f"value={self.value}, marginal_error={self.marginal_error}, status={self.status!r}"
        return f"EntropicResult({fields})"


def host_plan(result: EntropicResult, user: str) -> Gibbs:
    """That of a single problem."""
    return result._plans.outputs[0].plans.known(user)[0]


def _detached(framework: Framework, field: Any) -> Any:
    """A derivative from the host cannot be stored."""
    if isinstance(field, dict):
        return {key: _detached(framework, item) for key, item in field.items()}
    if isinstance(field, tuple | list):
        return type(field)(_detached(framework, item) for item in field)
    is_tracked = isinstance(framework, Differentiable) and framework.is_tracked(field)
    return framework.detach(field) if is_tracked else field  # type: ignore[attr-defined]
