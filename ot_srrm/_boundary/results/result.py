"""What `solve_sample` returns."""

from functools import cached_property
from typing import Any

from ot.utils import OTResult

from ..frameworks.detection import framework_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Entries
from ..pickles import release_0_1
from ..pickles.versions import State, opened, versioned
from .plans import Plans
from .ragged import RaggedTransport
from .transport import Transport

# The attributes that follow from the transport, under their names in a pickle.
_DERIVED = {
    "potentials": "_potentials",
    "lower_bound": "lower_bound",
    "gap": "gap",
    "log": "_log",
    "status": "_status",
}
_POTS_DEFAULTS = {
    name: value
    for name, value in vars(OTResult()).items()
    if name not in (*_DERIVED.values(), "_backend")
}


class TransportResult(OTResult):
    """An `ot.utils.OTResult` around a sparse plan, with the auction's proof if there is one."""

    __module__ = "ot_srrm.solvers"  # pickles name it there, wherever this file goes

    def __init__(self, transport: Transport | RaggedTransport, value_linear: Array = None) -> None:
        """`value_linear` is given where the value holds penalties."""
        self._transport = transport
        self._set_value(transport.value(), value_linear)
        if type(transport.framework) is not NumPy:
            # Made later, these could meet another trace or precision than the call did.
            for name in _DERIVED.values():
                getattr(self, name)

    def _set_value(self, value: Array, linear: Array) -> None:
        linear = value if linear is None else linear
        self.__dict__.update(_POTS_DEFAULTS, _value=value, _value_linear=linear)

    @cached_property
    def _plans(self) -> Plans:
        return self._transport.plans()

    @cached_property
    def _backend(self) -> Any:
        return self._plans.framework.pot_backend()

    @cached_property
    def _log(self) -> dict[str, Any]:
        return self._transport.log()

    @cached_property
    def _status(self) -> str | list[str]:
        return self._transport.status()

    @cached_property
    def _potentials(self) -> tuple[Array, Array] | None:
        return self._transport.potentials() if self._transport.has_proof else None

    @cached_property
    def lower_bound(self) -> Array:
        return self._transport.lower_bound() if self._transport.has_proof else None

    @cached_property
    def gap(self) -> Array:
        return self._transport.gap() if self._transport.has_proof else None

    @cached_property
    def sparse_plan(self) -> Array:
        return self._plans.sparse()

    @cached_property
    def plan(self) -> Array:
        return self._plans.dense()

    @property
    def marginal_a(self) -> Array:
        return self._plans.marginal(0)

    @property
    def marginal_b(self) -> Array:
        return self._plans.marginal(1)

    @property
    def marginals(self) -> tuple[Array, Array]:
        return self.marginal_a, self.marginal_b

    def __repr__(self) -> str:
        return f"TransportResult(value={self.value}, gap={self.gap}, status={self.status!r})"

    def __getstate__(self) -> State:
        derived = {key: getattr(self, name) for key, name in _DERIVED.items()}
        plans = [tuple(plan) for plan in self._plans.items]
        derived["is_ragged"] = self._plans.is_ragged
        derived["linear"] = None if self.value_linear is self.value else self.value_linear
        return versioned(value=self.value, plans=plans, added=_added_to(self.__dict__), **derived)

    def __setstate__(self, state: State) -> None:
        state = opened(state, release_0_1.result_state)
        value, plans = state["value"], [Entries(*plan) for plan in state["plans"]]
        self.__dict__.update(_added_to(state["added"]))
        self.__dict__.update({name: state[key] for key, name in _DERIVED.items()})
        self._set_value(value, state.get("linear"))
        self._plans = Plans(
            framework_of({"value": value}), plans, value.ndim == 1, state.get("is_ragged", False)
        )


def _added_to(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes that a user has set on a result."""
    return {
        name: value
        for name, value in attributes.items()
        if not name.startswith("_") and not hasattr(TransportResult, name)
    }
