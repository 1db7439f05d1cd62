"""What an entropic call hands back, with the derivatives that the host works out."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._algorithms.methods import Entropic
from ..costs.given import GIVEN
from ..frameworks.protocol import Array, Differentiable, Entries
from ..solving import soft_gradients
from .gradients import refusing_second_derivatives
from .lazy import once
from .plans import ListedPlans
from .soft_plans import SoftPlans
from .transport import as_cost

_NAMES = "source", "target", "a", "b", "costs"
_HAVE_GRADIENTS = "value and value_linear have one, and so has the plan of a cost matrix"


class SoftOutputs:
    def __init__(self, plans: SoftPlans) -> None:
        self.plans, self._call = plans, plans.call
        self._inputs: dict[str, Array] = {}
        if self._call and self._call.is_differentiated:
            with self._framework.promoting():
                arrays = plans.arrays._asdict()
                tracked = [name for name in _NAMES if self._framework.is_tracked(arrays[name])]
                self._inputs = {name: self._as_the_host_sees(name) for name in tracked}

    @property
    def _framework(self) -> Differentiable:
        assert isinstance(self.plans.framework, Differentiable)
        return self.plans.framework

    @property
    def _is_on_a_matrix(self) -> bool:
        return bool(self._inputs and self._call and self._call.cost is GIVEN)

    def cost(self, number: Array) -> Array:
        assert self._call is not None
        return as_cost(self._call, number)

    def value(self, found: Array) -> Array:
        """Its gradient is worked out at once, and so serves forward mode too."""
        if not (self._inputs and self._call):
            return found
        framework, method, batch = self._framework, self._call.method, self.plans.batch
        assert isinstance(method, Entropic)
        inputs, refused = self._by_whether_differentiable()
        with framework.promoting():
            value = framework.working(found)
            for name, array in inputs.items():
                # One call for each, so that a compiler can drop those that are not needed.
                (slope,) = self.plans.evaluate(_of_value(name, method), [array.shape[len(batch) :]])
                slope = framework.working(slope)
                array = framework.xp.where(slope != 0, array, 0)  # it may be +inf or NaN there
                change = slope * (array - framework.detach(array))
                value = value + change.reshape(*batch, -1).sum(-1)
            arrays = list(self._inputs.values())
            finite = [framework.xp.nan_to_num(array, posinf=0.0) for array in arrays]
            value = value + refusing_second_derivatives(
                framework, finite, finite, "anything, with reg"
            )
            return self._refusing(framework.floats(value), refused, self._words_on_the_metric())

    def linear(self, found: Array) -> Array:
        inputs, refused = self._by_whether_differentiable()
        return self._refusing(
            self._implicit(found, inputs, True), refused, self._words_on_the_metric()
        )

    def constant(self, found: Array, name: str) -> Array:
        """It raises if it is asked for a gradient."""
        return self._refusing(found, self._inputs, f"{name} has no gradient; {_HAVE_GRADIENTS}")

    def dense(self) -> Array:
        if not self._is_on_a_matrix:
            return self.constant(self.plans.dense(), "the plan between clouds")
        if self.plans.arrays.ends is None:
            return self._implicit(self.plans.dense(), self._inputs, False)
        return self._listed().dense()

    def on_the_pattern(self) -> Array:
        """The plan of a sparse matrix, with all of its stored pairs."""
        return self._listed().sparse()

    def sparse(self) -> list[Array]:
        framework = self.plans.framework.widened()
        if self.plans.plans is None and self.plans.arrays.ends is not None:
            return [self.on_the_pattern()]
        found = []
        for rows, cols, masses, shape in self.plans.entries():
            if self._is_on_a_matrix and self.plans.arrays.ends is not None:
                return [self.on_the_pattern()]
            if self._is_on_a_matrix:
                masses = self._dense[framework.integers(rows), framework.integers(cols)]
            elif self._inputs:
                masses = self.constant(framework.floats(masses), "the plan between clouds")
            found.append(framework.sparse(Entries(rows, cols, masses, shape)))
        return found

    def block(self, rows: np.ndarray, cols: np.ndarray) -> Array:
        if not self._is_on_a_matrix:
            return self.constant(self.plans.block(rows, cols), "the plan between clouds")
        return self._dense[self._framework.integers(rows)][:, self._framework.integers(cols)]

    def marginal(self, side: int) -> Array:
        if not self._is_on_a_matrix:
            return self.constant(self.plans.marginal(side), "a marginal between clouds")
        return self.apply(np.ones(self.plans.shape[1 - side]), side)

    def apply(self, values: Array, side: int) -> Array:
        if not self._is_on_a_matrix:
            return self.constant(self.plans.apply(values, side), "the plan between clouds")
        if self.plans.arrays.ends is not None:
            return self._listed().apply(values, bool(side))
        framework = self._framework
        with framework.promoting():
            plan = framework.working(self._dense)
            return framework.floats((plan.T if side else plan) @ framework.working(values))

    @once
    def _dense(self) -> Array:
        return self.dense()

    def _listed(self) -> ListedPlans:
        plans, (n, m) = self.plans, self.plans.shape
        masses, (rows, cols) = (
            self._implicit(plans.stored(), self._inputs, False),
            plans.arrays.ends,
        )
        # JAX pads with indices beyond the shape, which have no mass.
        entries = Entries(rows.clip(0, n - 1), cols.clip(0, m - 1), masses, plans.shape)
        return ListedPlans(plans.framework.widened(), [entries], is_batch=False)

    def _as_the_host_sees(self, name: str) -> Array:
        """An input with the batch axis, and a cloud embedded: the framework does the rest."""
        assert self._call is not None
        framework, arrays, cost = self._framework, self.plans.arrays, self._call.cost
        array, n_own_axes = framework.working(getattr(arrays, name)), 1 if name in "ab" else 2
        if name in ("source", "target") and cost.embed:
            if (weights := arrays.a if name == "source" else arrays.b) is not None:
                point = framework.working(
                    np.linspace(0.5, 1, array.shape[-1])
                )  # valid under any cost
                array = framework.xp.where(framework.working(weights)[..., None] > 0, array, point)
            array = cost.embed(framework.xp, array)
        if not self.plans.batch:
            return array
        return framework.xp.broadcast_to(array, (*self.plans.batch, *array.shape[-n_own_axes:]))

    def _by_whether_differentiable(self) -> tuple[dict[str, Array], dict[str, Array]]:
        if not (self._call and self._call.cost.matrix):
            return self._inputs, {}
        clouds = {name: x for name, x in self._inputs.items() if name in ("source", "target")}
        return {name: x for name, x in self._inputs.items() if name not in clouds}, clouds

    def _words_on_the_metric(self) -> str:
        return (
            f"the metric, {self._call and self._call.cost.name}, gives the clouds no gradient; "
            "detach them, or build the cost matrix in their framework and call ot_srrm.solve"
        )

    def _implicit(self, output: Array, inputs: dict[str, Array], is_cost: bool) -> Array:
        """The plan, or its cost. Their gradients need a linear solve, so they wait to be asked."""
        if not inputs:
            return output
        framework, names, n_batch_axes = self._framework, list(inputs), len(self.plans.batch)

        def pullback(
            plans: SoftPlans, pull: Array, given: Sequence[Array], needs: Sequence[bool]
        ) -> Any:
            asked = {name: x for name, x, need in zip(names, given, needs, strict=True) if need}
            shapes = [array.shape[n_batch_axes:] for array in asked.values()]
            found = plans.evaluate(_of_weighted_sum(list(asked), is_cost), shapes, pull)
            zero = sum(
                framework.when_differentiated(x, _refuse_second_derivative)
                for x in (pull, *asked.values())
                if framework.is_tracked(x)
            )
            slopes = dict(zip(asked, found, strict=True))
            return [framework.working(slopes[x]) + zero if x in slopes else None for x in names]

        return self.plans.with_pullback(output, list(inputs.values()), pullback)

    def _refusing(self, output: Array, inputs: dict[str, Array], words: str) -> Array:
        if not inputs:
            return output

        def refuse(pull: Array, given: Sequence[Array], needs: Sequence[bool]) -> list[Array]:
            if any(needs):
                raise TypeError(words)
            return [None] * len(given)

        # As a zero beside the output, which may have derivatives of its own.
        framework = self._framework
        with framework.promoting():
            return output + framework.with_pullback(
                framework.floats(0.0), list(inputs.values()), refuse
            )


def _of_value(name: str, method: Entropic) -> Callable:
    return lambda plan, ends: soft_gradients.of_value(plan, [name], method, ends)


def _of_weighted_sum(names: list[str], is_cost: bool) -> Callable:
    def work(plan: Any, ends: Any, pull: np.ndarray) -> list[np.ndarray]:
        if not is_cost:
            return soft_gradients.of_weighted_sum(plan, names, pull, ends)
        return [pull * slope for slope in soft_gradients.of_weighted_sum(plan, names, None, ends)]

    return work


def _refuse_second_derivative() -> None:
    raise TypeError("with reg, the plan and value_linear have no second derivative")
