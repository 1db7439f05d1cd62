"""What an entropic call hands back, with the derivatives that the host works out."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._algorithms.entropic.pullback import Cotangent, all_pairs
from ..._algorithms.methods import Entropic
from ..._cython import Floats
from ..checks.call import OWN_AXES, SCALARS
from ..frameworks.protocol import Array, Differentiable, Entries
from ..solving import soft_gradients
from ..solving.soft_pullback import pull_back
from ..solving.stack import GRADIENTS, Stack
from .gradients import refusing_second_derivatives
from .soft_plans import OnHost, SoftPlans, Work, first_stored
from .transport import as_cost

_NAMES = "source", "target", "a", "b", "costs", *SCALARS  # of those that may have a gradient
_ONLY_THE_VALUE = (
    "only value has a gradient in reg and unbalanced; detach them. To learn a plan's temperature, "
    "divide the costs by it"
)


MakeCotangent = Callable[..., Cotangent]  # from an `OnHost`, the output's cotangent and operands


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
                if self._is_symmetric and name in ("target", "b"):
                    continue  # its gradient is that in its twin, which counts twice
                # One call for each, so that a compiler can drop those that are not needed.
                (slope,) = self.plans.evaluate(
                    _of_value(name, method),
                    [array.shape[len(batch) :]],
                    takes_stacks=name in GRADIENTS,
                )
                slope = framework.working(slope)
                array = framework.xp.where(slope != 0, array, 0)  # it may be +inf or NaN there
                change = slope * (array - framework.detach(array))
                count = 2 if self._is_symmetric and name in ("source", "a") else 1
                value = value + count * change.reshape(*batch, -1).sum(-1)
            # One entry of an array ties all of it to the refusal.
            firsts = (array.reshape(-1)[:1] for array in self._inputs.values())
            finite = [framework.xp.nan_to_num(first, posinf=0.0) for first in firsts]
            value = value + refusing_second_derivatives(
                framework, finite, finite, "anything, with reg"
            )
            return self._refusing(framework.floats(value), refused, self._words_on_the_metric())

    def linear(self, found: Array) -> Array:
        return self._implicit(found, lambda _, pull: Cotangent(by_cost=pull))

    def duals(self, f: Array, g: Array) -> tuple[Array, Array]:
        """Side by side they are one output, so that a loss on both takes one linear solve."""
        if not self._inputs:
            return f, g
        framework, n = self._framework, self.plans.shape[0]

        def cotangent(_: Any, pull: Floats) -> Cotangent:
            return Cotangent(duals=(pull[..., :n], pull[..., n:]))

        both = self._implicit(framework.xp.concatenate([f, g], -1), cotangent)
        return both[..., :n], both[..., n:]

    def potentials(self, log_u: Array, log_v: Array) -> tuple[Array, Array]:
        """Each is a dual over reg, and maybe the logarithm of the weights."""
        if not (self._inputs and self._call):
            return log_u, log_v
        framework, method, arrays = self._framework, self._call.method, self.plans.arrays
        assert isinstance(method, Entropic)
        holds_weights = method.holds_weights(has_fixed_total=not self._call.is_penalised)

        def with_slopes(logs: Array, zero: Array, weights: Array, reg: Array) -> Array:
            zero = framework.working(zero) / reg
            if holds_weights and framework.is_tracked(weights):
                weights = framework.working(weights)
                of_weights = framework.xp.log(framework.xp.where(weights > 0, weights, 1))
                zero = zero + (of_weights - framework.detach(of_weights))
            return framework.floats(framework.working(logs) + zero)

        with framework.promoting():
            reg = framework.working(method.reg if arrays.reg is None else arrays.reg)[..., None]
            reg = framework.detach(reg)
            f, g = self.duals(*map(framework.xp.zeros_like, (log_u, log_v)))
            return with_slopes(log_u, f, arrays.a, reg), with_slopes(log_v, g, arrays.b, reg)

    def dense(self) -> Array:
        return self._implicit(self.plans.dense(), lambda _, pull: Cotangent(pairs=all_pairs(pull)))

    def on_the_pattern(self) -> list[Array]:
        """The plans of a sparse matrix, with all of its stored pairs."""
        plans, (n, m), (rows, cols) = self.plans, self.plans.shape, self.plans.arrays.ends
        masses = self._implicit(plans.stored(), _at_stored_pairs)
        # JAX pads with indices beyond the shape, which have no mass.
        ends, framework = (rows.clip(0, n - 1), cols.clip(0, m - 1)), plans.framework.widened()
        return [
            framework.sparse(Entries(*ends, masses[k], (n, m))) for k in np.ndindex(plans.batch)
        ]

    def sparse(self) -> list[Array]:
        plans, framework = self.plans, self.plans.framework.widened()
        if plans.arrays.ends is not None and (plans.plans is None or self._inputs):
            return self.on_the_pattern()
        found = plans.entries()
        if not self._inputs:
            return list(map(framework.sparse, found))
        # All of a batch's entries are one output, of which each problem takes its own part.
        masses = np.zeros((len(found), max(len(each.rows) for each in found)))
        for row, each in zip(masses, found, strict=True):
            row[: len(each.rows)] = each.masses

        def cotangent(on_host: OnHost, pull: Floats) -> Cotangent:
            rows, cols = found[on_host.place][:2]
            return Cotangent(pairs=(rows, cols, pull[: len(rows)]))

        table = self._implicit(
            framework.floats(masses.reshape(*plans.batch, -1)), cotangent, takes_stacks=False
        )
        return [
            framework.sparse(each._replace(masses=table[k][: len(each.rows)]))
            for k, each in zip(np.ndindex(plans.batch), found, strict=True)
        ]

    def block(self, rows: np.ndarray, cols: np.ndarray) -> Array:
        def cotangent(_: Any, pull: Floats) -> Cotangent:
            return Cotangent(pairs=(rows.repeat(len(cols)), np.tile(cols, len(rows)), pull.ravel()))

        return self._implicit(self.plans.block(rows, cols), cotangent, takes_stacks=False)

    def marginal(self, side: int) -> Array:
        return self._implicit(self.plans.marginal(side), _of_a_product(side))

    def apply(self, values: Array, side: int) -> Array:
        product = self.plans.apply(values, side)  # which has its gradient in the values
        if not self._inputs:
            return product
        framework = self._framework
        with framework.promoting():
            zeros = framework.xp.zeros_like(framework.detach(product))
            held = framework.detach(framework.working(values))
            return product + self._implicit(zeros, _of_a_product(side), held)

    @property
    def _is_symmetric(self) -> bool:
        """Whether the call is of a cloud against itself, so that the two sides could be swapped."""
        assert self._call is not None
        arrays, relaxation = self.plans.arrays, self._call.relaxation
        if arrays.source is None or self._call.cost.matrix or arrays.has_penalties:
            return False
        is_even = not relaxation or (
            relaxation.mass is None and relaxation.rho[0] == relaxation.rho[1]
        )
        return is_even and arrays.source is arrays.target and arrays.a is arrays.b

    def _as_the_host_sees(self, name: str) -> Array:
        """An input with the batch axis, and a cloud embedded: the framework does the rest."""
        assert self._call is not None
        framework, arrays, cost = self._framework, self.plans.arrays, self._call.cost
        array, n_own_axes = framework.working(getattr(arrays, name)), getattr(OWN_AXES, name)
        n_own_axes -= name == "costs" and arrays.ends is not None
        if name in ("source", "target") and cost.embed:
            if (arrays.a if name == "source" else arrays.b) is not None:  # padding may be invalid
                is_valid = framework.xp.isfinite(cost.embed(framework.xp, framework.detach(array)))
                point = framework.working(np.linspace(0.5, 1, array.shape[-1]))  # under any cost
                array = framework.xp.where(is_valid.all(-1)[..., None], array, point)
            array = cost.embed(framework.xp, array)
        if not self.plans.batch:
            return array
        return framework.xp.broadcast_to(
            array, (*self.plans.batch, *array.shape[array.ndim - n_own_axes :])
        )

    def _by_whether_differentiable(self) -> tuple[dict[str, Array], dict[str, Array]]:
        if not (self._call and self._call.cost.matrix):
            return dict(self._inputs), {}
        clouds = {name: x for name, x in self._inputs.items() if name in ("source", "target")}
        return {name: x for name, x in self._inputs.items() if name not in clouds}, clouds

    def _words_on_the_metric(self) -> str:
        return (
            f"the metric, {self._call and self._call.cost.name}, gives the clouds no gradient; "
            "detach them, or build the cost matrix in their framework and call ot_srrm.solve"
        )

    def _implicit(
        self, output: Array, cotangent: MakeCotangent, *operands: Array, takes_stacks: bool = True
    ) -> Array:
        """The output, with a gradient that takes a linear solve, and so waits to be asked for.

        `cotangent` runs on the host, on one problem's part of the output's and of the operands.
        """
        inputs, refused = self._by_whether_differentiable()
        scalars = {name: inputs.pop(name) for name in SCALARS if name in inputs}
        names, n_batch_axes = list(inputs), len(self.plans.batch)

        def pullback(
            plans: SoftPlans, pull: Array, given: Sequence[Array], needs: Sequence[bool]
        ) -> Any:
            framework = plans.framework
            asked = [x for x in zip(names, given, needs, strict=False) if x[2]]
            assert isinstance(framework, Differentiable)
            shapes = [array.shape[n_batch_axes:] for _, array, _ in asked]
            work = _pulling_back([name for name, *_ in asked], cotangent)
            rest = pull, *given[len(names) :]
            found = plans.evaluate(work, shapes, *rest, takes_stacks=takes_stacks) if asked else []
            zero = sum(
                framework.when_differentiated(x, _refuse_second_derivative)
                for x in (pull, *(array for _, array, _ in asked))
                if framework.is_tracked(x)
            )
            slopes = (framework.working(slope) + zero for slope in found)
            return [next(slopes) if need else None for need in needs]

        if inputs:
            output = self.plans.with_pullback(output, [*inputs.values(), *operands], pullback)
        output = self._refusing(output, scalars, _ONLY_THE_VALUE)
        return self._refusing(output, refused, self._words_on_the_metric())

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


def _of_value(name: str, method: Entropic) -> Work:
    def work(own: OnHost) -> list[Floats]:
        if isinstance(own.plan, Stack):
            return [own.plan.of_value(name)]
        return [soft_gradients.of_value(own.plan, name, method, own.ends)]

    return work


def _pulling_back(names: list[str], cotangent: MakeCotangent) -> Work:
    def work(own: OnHost, *operands: Floats) -> list[Floats]:
        if isinstance(own.plan, Stack):
            return own.plan.pull_back(names, cotangent(own, *operands))
        return pull_back(own.plan, names, cotangent(own, *operands), own.ends)

    return work


def _of_a_product(side: int) -> MakeCotangent:
    """The cotangent of the plan's product with the other side's values, by default all 1."""

    def cotangent(own: OnHost, pull: Floats, values: Floats | None = None) -> Cotangent:
        batch, shape = own.plan.batch, own.plan.shape
        values = np.ones((*batch, shape[1 - side])) if values is None else values
        pull = pull.reshape(*batch, shape[side], -1)
        values = values.reshape(*batch, shape[1 - side], -1)
        return Cotangent(factors=(values, pull) if side else (pull, values))

    return cotangent


def _at_stored_pairs(on_host: OnHost, pull: Floats) -> Cotangent:
    """That of the masses at the stored pairs of a sparse matrix."""
    places = first_stored(on_host.ends, on_host.plan.shape)
    return Cotangent(pairs=(on_host.ends[0, places], on_host.ends[1, places], pull[places]))


def _refuse_second_derivative() -> None:
    raise TypeError("with reg, there is no second derivative")
