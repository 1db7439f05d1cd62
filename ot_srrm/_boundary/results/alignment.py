"""What alignment and barycentres return."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from ot.utils import BaryResult

from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Differentiable, Entries, Framework, Layout
from ..frameworks.tracing import values_now
from ..pickles.versions import State, opened, versioned
from ..solving.barycentre import BaryCall, bound_on_host
from ..solving.descents import on_host_values
from ..solving.status import warn
from .plans import Plans
from .result import TransportResult


class PlanResult(TransportResult):
    """An `ot.utils.OTResult` around a sparse plan that comes with no proof."""

    __module__ = "ot_srrm.alignment"

    value_quad: Array = None

    def __init__(
        self, framework: Framework, plan: Entries, status: str, value: Array, **terms: Array
    ) -> None:
        self._set_value(value, None)
        log = {}
        is_square = isinstance(plan.rows, np.ndarray) and (len(plan.rows),) * 2 == plan.shape
        if is_square and all(np.bincount(ends).max() == 1 for ends in plan[:2]):
            log["perm"] = Plans(framework, [plan], False).perm()
        self.__dict__.update(terms, log=log, status=status, _plans=Plans(framework, [plan], False))
        self.__dict__.update(dict.fromkeys(("potentials", "lower_bound", "gap")))

    def __repr__(self) -> str:
        return f"PlanResult(value={self.value}, status={self.status!r})"

    def __getstate__(self) -> State:
        return super().__getstate__() | {"terms": (self.value_linear, self.value_quad)}

    def __setstate__(self, state: State) -> None:
        super().__setstate__(state)
        self.value_linear, self.value_quad = state["terms"]


class BarycentreResult(BaryResult):
    """An `ot.utils.BaryResult` with sparse plans, and a bound that is computed on first use."""

    __module__ = "ot_srrm.barycentres"

    X: Array = None
    b: Array = None
    value: Array = None
    value_linear: Array = None
    list_res: Any = None
    status: Any = None

    def __init__(self, call: BaryCall, inputs: list[Array], **fields: Any) -> None:
        """The inputs are the arrays that the bound needs."""
        known = values_now(inputs)
        self._call = call._replace(verbose=False)
        self._inputs = inputs if known is None else [x if x is None else x.copy() for x in known]
        self.__dict__.update(vars(BaryResult()), value_linear=fields["value"], **fields)

    @cached_property
    def lower_bound(self) -> Array:
        """No barycentre of any size costs less. It takes a transport between each two clouds."""
        framework, call = framework_of({"value": self.value}), self._call
        limits = framework.finfo(framework.dtype)
        lowered = 1 - 2 * float(limits.eps)  # so that the dtype does not round it up

        def bound(*values: Any) -> dict[str, float]:
            return {"bound": lowered * bound_on_host(call, *values)}

        found = on_host_values(framework, bound, self._inputs, {"bound": Layout(())})
        return framework.floats(found["bound"])

    @cached_property
    def gap(self) -> Array:
        """``value / lower_bound - 1``: the most that a better barycentre could gain."""
        framework = framework_of({"value": self.value})
        xp: Any = framework.xp if isinstance(framework, Differentiable) else np
        value = (
            framework.detach(self.value) if isinstance(framework, Differentiable) else self.value
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return framework.floats(
                xp.where(value <= self.lower_bound, 0, value / self.lower_bound - 1)
            )

    def __repr__(self) -> str:
        return f"BarycentreResult(value={self.value}, status={self.status!r})"

    def __getstate__(self) -> State:
        fields = {name: x for name, x in vars(self).items() if not name.startswith("_")}
        return versioned(inputs=self._inputs, fields=fields)

    def __setstate__(self, state: State) -> None:
        state = opened(state)
        self._call, self._inputs = BaryCall(), state["inputs"]
        self.__dict__.update(vars(BaryResult()), **state["fields"])


def is_tracked(framework: Framework, *arrays: Array) -> bool:
    return isinstance(framework, Differentiable) and any(map(framework.is_tracked, arrays))


def promoting(framework: Framework) -> AbstractContextManager:
    return framework.promoting() if isinstance(framework, Differentiable) else nullcontext()


def with_derivatives(framework: Any, value: Array, stand_in: Array) -> Array:
    """The value that was summed on the host, with the derivatives of the framework's formula."""
    return framework.working(value) + (stand_in - framework.detach(stand_in))


def without_derivatives(framework: Any, arrays: list[Array], notify: Callable[[], None]) -> Array:
    """Zero, which notifies if it is differentiated in one of the arrays."""
    tracked = filter(framework.is_tracked, arrays)
    return sum(framework.without_derivative(framework.working(x), notify) for x in tracked)


def warn_of_weights() -> None:
    warn("alignment and barycentres give the points' weights no gradient; detach the weights")
