"""What `solve_sample` and `solve` return."""

from typing import Any

from ot.utils import OTResult

from ..._algorithms.caching import cached_property
from ..checks.memory import check_memory
from ..checks.options import check_count, check_flag
from ..checks.seeding import Seeding
from ..frameworks.detection import framework_of
from ..frameworks.door import entry_point
from ..frameworks.protocol import Array, Entries
from ..pickles import release_0_1
from ..pickles.versions import State, opened, versioned
from .lazy import afresh, once
from .outputs import Outputs
from .plans import ListedPlans, Plans

_DERIVED = "potentials", "lower_bound", "gap", "log", "status"  # in a pickle under these names too
_POTS_DEFAULTS = {name: x for name, x in vars(OTResult()).items() if name != "_backend"}


class TransportResult(OTResult):
    """An `ot.utils.OTResult` around a sparse plan, with its proof if there is one."""

    __module__ = "ot_srrm.solvers"  # pickles name it there, wherever this file goes

    # All that we fill in is defined here, so nothing relies on the private names of POT's class.
    value: Array = None
    value_linear: Array = None
    marginal_error: Array = None  # only with reg

    def __init__(self, outputs: Outputs) -> None:
        self._outputs, self._framework = outputs, outputs.framework
        self.__dict__.update(_POTS_DEFAULTS, **outputs.at_once())

    def _set_value(self, value: Array, linear: Array) -> None:
        linear = value if linear is None else linear
        self.__dict__.update(_POTS_DEFAULTS, value=value, value_linear=linear)

    @once
    def _plans(self) -> Plans:
        return self._outputs.plans()

    @cached_property
    def _backend(self) -> Any:
        return self._framework.pot_backend()

    @once
    def log(self) -> dict[str, Any]:
        route = self._outputs.route()
        return self._outputs.log() | ({"route": route} if route else {})

    @once
    def status(self) -> str | list[str]:
        return self._outputs.status()

    @once
    def potentials(self) -> tuple[Array, Array] | None:
        return self._outputs.potentials()

    @property
    def duals(self) -> tuple[Array, Array] | None:
        """(f, g) in the cost's units."""
        return self.potentials

    @property
    def potential_a(self) -> Array:
        return self.potentials and self.potentials[0]

    @property
    def potential_b(self) -> Array:
        return self.potentials and self.potentials[1]

    @once
    def lower_bound(self) -> Array:
        return self._outputs.lower_bound()

    @once
    def gap(self) -> Array:
        return self._outputs.gap()

    @once
    def sparse_plan(self) -> Array:
        return self._plans.sparse()

    @once
    def plan(self) -> Array:
        return self._plans.dense()

    @afresh
    def marginal_a(self) -> Array:
        return self._plans.marginal(0)

    @afresh
    def marginal_b(self) -> Array:
        return self._plans.marginal(1)

    @property
    def marginals(self) -> tuple[Array, Array]:
        return self.marginal_a, self.marginal_b

    @entry_point
    def apply(self, V: Array, transpose: bool = False) -> Array:
        """``plan @ V``, or ``plan.T @ V``, for a vector or a matrix. No dense plan is built.

        `V` may be sparse. A SciPy matrix then gives a sparse product, unless there is `reg`.
        For a batch, `V` may be a list with one for each problem, or a stack of matrices.
        """
        return self._plans.apply(V, check_flag("transpose", transpose))

    @entry_point
    def sample(
        self, count: int, seed: Any = None, *, random_state: Any = None
    ) -> tuple[Array, Array]:
        """The rows and the columns of so many pairs, each drawn by its mass in the plan.

        The seed may also be a `torch.Generator`, or a JAX key, which works under `jit` too.
        """
        seeding = Seeding.check(seed, random_state, self._framework)
        count = check_count("count", count, 0, 2**31 - 1)
        check_memory("a sample of this count", (count,), n_copies=5)
        return self._plans.sample(count, seeding)

    def __repr__(self) -> str:
        return f"TransportResult(value={self.value}, gap={self.gap}, status={self.status!r})"

    def __getstate__(self) -> State:
        derived = {name: getattr(self, name) for name in _DERIVED}
        assert isinstance(self._plans, ListedPlans)
        plans = [tuple(plan) for plan in self._plans.items]
        derived["is_ragged"] = self._plans.is_ragged
        derived["linear"] = None if self.value_linear is self.value else self.value_linear
        return versioned(value=self.value, plans=plans, added=added_to(self), **derived)

    def __setstate__(self, state: State) -> None:
        state = opened(state, release_0_1.result_state)
        value, plans = state["value"], [Entries(*plan) for plan in state["plans"]]
        self.__dict__.update(_added_to(state["added"]))
        self.__dict__.update({name: state[name] for name in _DERIVED})
        self._set_value(value, state.get("linear"))
        # The value of a NumPy matrix is always a double, but its gap is typed as its plan is.
        self._framework = framework = framework_of(
            {"value": value if self.gap is None else self.gap}
        )
        self._plans = ListedPlans(framework, plans, value.ndim == 1, state.get("is_ragged", False))


class MatrixResult(TransportResult):
    """An `ot.utils.OTResult` around a sparse plan and its proof."""

    __module__ = "ot_srrm.matrices"


def added_to(result: TransportResult) -> dict[str, Any]:
    return _added_to(result.__dict__)


def _added_to(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes that a user has set on a result."""
    return {
        name: value
        for name, value in attributes.items()
        if not name.startswith("_") and not hasattr(TransportResult, name)
    }
