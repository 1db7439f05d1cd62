"""What alignment and barycentres return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ot.utils import BaryResult

from ..checks.barycentre import BaryArrays
from ..checks.options import check_threads
from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Differentiable, Entries, Framework, Layout
from ..frameworks.tracing import now_or_later, values_now
from ..pickles.versions import State, opened, versioned
from ..solving.barycentre import bound_on_host
from ..solving.descents import FoundPlan
from .lazy import once
from .outputs import Outputs
from .plans import ListedPlans, Plans
from .result import TransportResult


@dataclass
class Found(Outputs):
    """A plan that comes with no proof."""

    framework: Framework
    plan: FoundPlan | Plans
    shape: tuple[int, int]
    words: str
    entries: dict[str, Any]  # of the log
    fields: dict[str, Array]  # `value`, and any others
    # The entries of the log that are worth their time only once it is read.
    later: Callable[["PlanResult"], dict[str, Any]] | None = None

    def at_once(self) -> dict[str, Array]:
        return {"value_linear": self.fields["value"]} | self.fields

    def plans(self) -> Plans:
        if isinstance(self.plan, Plans):
            return self.plan
        return ListedPlans(self.framework, [Entries(*self.plan[:3], self.shape)], False)

    def status(self) -> str:
        return self.words

    def log(self) -> dict[str, Any]:
        perm = None if isinstance(self.plan, Plans) else self.plan.perm
        if perm is None or (isinstance(perm, np.ndarray) and perm[0] < 0):
            return dict(self.entries)
        return self.entries | {"perm": self.framework.integers(perm)}


class PlanResult(TransportResult):
    """An `ot.utils.OTResult` around a sparse plan that comes with no proof."""

    __module__ = "ot_srrm.alignment"

    _outputs: Found
    value_quad: Array = None

    @once
    def log(self) -> dict[str, Any]:
        found = self._outputs
        log = found.log() | (found.later(self) if found.later else {})
        if not any(map(self._framework.is_traced, log.values())):
            found.later = None  # it may hold large matrices
        return log

    @once
    def potentials(self) -> tuple[Array, Array] | None:
        return (self.log["u"], self.log["v"]) if "u" in self.log else None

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
    log: Any = None

    def __init__(self, arrays: BaryArrays, n_threads: int | None, **fields: Any) -> None:
        """The arrays and the threads are for the bound."""
        inputs = [arrays.w, *arrays.clouds, *arrays.weights]
        known = values_now(inputs)
        self._n_threads, self._framework = n_threads, framework_of({"value": fields["value"]})
        self._inputs = inputs if known is None else [x if x is None else x.copy() for x in known]
        self.__dict__.update(vars(BaryResult()), **fields)

    @once
    def lower_bound(self) -> Array:
        """No barycentre of any size costs less. It takes a transport between each two clouds."""
        framework, n_threads = self._framework, check_threads(self._n_threads)
        limits = framework.finfo(framework.dtype)
        lowered = 1 - 2 * float(limits.eps)  # so that the dtype does not round it up

        def bound(*values: Any) -> Any:
            return lowered * bound_on_host(BaryArrays.of_flat([None, None, *values]), n_threads)

        return framework.floats(now_or_later(framework, bound, self._inputs, lambda: Layout(())))

    @once
    def gap(self) -> Array:
        """``value / lower_bound - 1``: the most that a better barycentre could gain."""
        framework = self._framework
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
        self._n_threads, self._inputs = None, state["inputs"]
        self.__dict__.update(vars(BaryResult()), **state["fields"])
        self._framework = framework_of({"value": self.value})
