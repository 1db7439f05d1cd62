"""The plans of one entropic call, and each way to hand them back in the caller's framework.

All work is done on the host. A traced call has no plans there: they are found again from its
potentials when the values arrive, which takes the solver one pass.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks.arrays import check_dense_size
from ..checks.call import Arrays, Call
from ..checks.points import as_doubles
from ..checks.seeding import Seeding
from ..frameworks.protocol import Array, Differentiable, Entries, Framework, Layout
from ..frameworks.tracing import now_or_later
from ..solving.calls import soft_plans
from ..solving.gibbs import Gibbs
from ..solving.solution import Solution
from ..solving.stack import GibbsBatch

Shape = tuple[int, ...]


class OnHost(NamedTuple):
    """One of a call's problems, or a stack of them."""

    plan: Any  # a `Gibbs`, or a `Stack`
    ends: Any  # of a sparse matrix
    place: Any = 0  # in the batch


Work = Callable[..., Sequence[NDArray]]  # of an `OnHost`, and its part of each operand


class SoftPlans(NamedTuple):
    framework: Framework
    batch: tuple[int, ...]
    shape: tuple[int, int]
    plans: GibbsBatch | None  # None if the call is traced
    call: Call | None = None  # without its arrays; None after a pickle
    arrays: Arrays = Arrays()  # what the plans are found again from, or differentiated in
    from_arrays: Callable[[Arrays], Gibbs] | None = None  # finds a plan again, without a `call`

    @classmethod
    def of(cls, call: Call, solution: Solution) -> "SoftPlans":
        plans = solution.plan if call.batch or not solution.plan else GibbsBatch.of([solution.plan])
        arrays = call.arrays._replace(f=None, g=None)
        if not plans:
            arrays = arrays._replace(f=solution.evidence.log_u, g=solution.evidence.log_v)
        elif not call.is_differentiated:
            arrays = Arrays(ends=arrays.ends)
        bare = call._replace(arrays=Arrays())  # a callback outlives the tracers
        return cls(call.framework, call.batch, call.shape, plans, bare, arrays)

    def evaluate(
        self, work: Work, shapes: Sequence[Shape], *operands: Array, takes_stacks: bool = True
    ) -> Sequence[Array]:
        """`work` gives arrays of these shapes for each problem."""
        bare, batch = self._replace(arrays=Arrays()), self.batch
        arrays = Arrays(ends=self.arrays.ends) if self.plans else self.arrays

        def on_host(*values: Any) -> Sequence[NDArray]:
            given, rest = Arrays._make(values[: len(Arrays._fields)]), values[len(Arrays._fields) :]
            plans = bare._on_host(given)
            if not batch:
                return work(OnHost(plans[0], given.ends), *map(as_doubles_of_any_rank, rest))
            found = [np.empty((*batch, *shape)) for shape in shapes]
            for place, plan in plans.parts() if takes_stacks else enumerate(plans):
                own = (as_doubles_of_any_rank(x[place]) for x in rest)
                for whole, part in zip(
                    found, work(OnHost(plan, given.ends, place), *own), strict=True
                ):
                    whole[place] = part
            return found

        def layouts() -> Any:
            return [Layout((*batch, *shape)) for shape in shapes]

        return now_or_later(self.framework, on_host, [*arrays, *operands], layouts)

    def dense(self) -> Array:
        way_out = "use apply, sample, lazy_plan or sparse_plan"
        check_dense_size(math.prod((*self.batch, *self.shape)), way_out)
        return self._masses(self.evaluate(lambda x: [x.plan.dense()], [self.shape])[0])

    def stored(self) -> Array:
        """The masses at the stored pairs of a sparse matrix."""

        def work(own: OnHost) -> list[NDArray]:
            firsts, masses = first_stored(own.ends, own.plan.shape), np.zeros(own.ends.shape[1])
            masses[firsts] = own.plan.at(*own.ends[:, firsts])
            return [masses]

        return self._masses(self.evaluate(work, [self.arrays.ends.shape[1:]])[0])

    def block(self, rows: NDArray, cols: NDArray) -> Array:
        def work(own: OnHost) -> list[NDArray]:
            masses = own.plan.at(rows.repeat(len(cols)), np.tile(cols, len(rows)))
            return [masses.reshape(len(rows), len(cols))]

        check_dense_size(len(rows) * len(cols), "read fewer rows at a time")
        return self._masses(self.evaluate(work, [(len(rows), len(cols))], takes_stacks=False)[0])

    def _masses(self, entries: Array) -> Array:
        return self.framework.widened().floats(entries)

    def marginal(self, side: int) -> Array:
        found = self.evaluate(lambda x: [x.plan.marginal(side)], [(self.shape[side],)])
        return self.framework.floats(found[0])

    def apply(self, values: Array, side: int) -> Array:
        """The values have the batch axis. The product is differentiable in them."""
        framework, shape = self.framework, (self.shape[side], *values.shape[len(self.batch) + 1 :])
        found = self.evaluate(lambda x, own: [x.plan.apply(own, side)], [shape], values)[0]
        if not (isinstance(framework, Differentiable) and framework.is_tracked(values)):
            return framework.floats(found)

        def pullback(plans: SoftPlans, pull: Array, _: Any, __: Any) -> list[Array]:
            return [framework.working(plans.apply(pull, 1 - side))]

        return self.with_pullback(framework.floats(found), [framework.working(values)], pullback)

    def with_pullback(self, output: Array, inputs: Sequence[Array], pullback: Callable) -> Array:
        """As the framework's, but `pullback` first takes these plans, as they are by then."""
        framework, count = self.framework, len(inputs)
        assert isinstance(framework, Differentiable)
        arrays = (Arrays(ends=self.arrays.ends) if self.plans else self.arrays)._asdict()
        traced = [name for name, array in arrays.items() if framework.is_tracked(array)]
        bare = self._replace(arrays=Arrays(**{**arrays, **dict.fromkeys(traced)}))

        def with_arrays(pull: Array, given: Sequence[Array], needs: Sequence[bool]) -> list[Array]:
            now = bare.arrays._replace(**dict(zip(traced, given[count:], strict=True)))
            with framework.promoting():
                found = pullback(bare._replace(arrays=now), pull, given[:count], needs[:count])
            return [*found, *[None] * len(traced)]

        carried = [framework.detach(arrays[name]) for name in traced]
        return framework.with_pullback(output, [*inputs, *carried], with_arrays)

    def sample(self, count: int, seed: Seeding) -> tuple[Array, Array]:
        """Draws pairs from each plan. The rows and the columns have the batch axis."""

        def draw(*values: Any) -> list[NDArray]:
            rng = seed.generator(values[-1])
            drawn = [plan.sample(count, rng) for plan in bare._on_host(Arrays._make(values[:-1]))]
            return [np.reshape(ends, (*batch, count)) for ends in zip(*drawn, strict=True)]

        seed = seed if self.plans else seed.as_key()
        bare, batch, key, seed = self._replace(arrays=Arrays()), self.batch, seed.key, seed.bare()
        arrays, layout = Arrays() if self.plans else self.arrays, Layout((*batch, count), True)
        found: Any = now_or_later(self.framework, draw, [*arrays, key], lambda: [layout] * 2)
        return self.framework.integers(found[0]), self.framework.integers(found[1])

    def _on_host(self, given: Arrays) -> GibbsBatch:
        """From the values of the arrays, if they were traced."""
        if self.plans:
            return self.plans
        if self.from_arrays:
            return GibbsBatch.of([self.from_arrays(given)])
        assert self.call is not None
        found = soft_plans(
            self.call, given._replace(f=np.nan_to_num(given.f), g=np.nan_to_num(given.g))
        )
        return found if self.batch else GibbsBatch.of([found])

    def known(self, what: str) -> GibbsBatch:
        if self.plans is None:
            raise TypeError(f"{what} needs the plan's values; call it outside jit or vmap")
        return self.plans

    def entries(self) -> list[Entries]:
        return [plan.entries() for plan in self.known("sparse_plan")]


def first_stored(ends: NDArray, shape: tuple[int, int]) -> NDArray:
    """Where a sparse matrix first stores each pair. SciPy may store one twice."""
    return np.unique(ends[0].astype(np.int64) * (shape[1] + 1) + ends[1], return_index=True)[1]


def as_doubles_of_any_rank(array: NDArray) -> NDArray:
    return as_doubles(array).reshape(np.shape(array))
