"""Each way to hand back the plans that follow from their potentials."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ot.utils import LazyTensor

from ..checks.operands import check_operands, densified
from ..checks.seeding import Seeding
from ..frameworks.door import entry_point
from ..frameworks.protocol import Array, Framework
from ..pickles.versions import State
from ..solving.soft_state import plan_from, state_of
from ..solving.stack import GibbsBatch
from .plans import Plans
from .soft_outputs import SoftOutputs
from .soft_plans import SoftPlans


class GibbsPlans(Plans):
    def __init__(self, framework: Framework, outputs: list[SoftOutputs], is_ragged: bool) -> None:
        self.framework, self.outputs, self.is_ragged = framework, outputs, is_ragged
        self.is_batch = is_ragged or bool(outputs[0].plans.batch)

    @classmethod
    def from_state(cls, framework: Framework, state: State) -> "GibbsPlans":
        outputs = []
        for batch, states in state["plans"]:
            plans = GibbsBatch.of(list(map(plan_from, states)))
            outputs.append(SoftOutputs(SoftPlans(framework, batch, plans[0].shape, plans)))
        return cls(framework, outputs, state["is_ragged"])

    def state(self) -> State:
        """Their part of a pickle."""
        plans = [
            (x.plans.batch, [state_of(plan) for plan in x.plans.known("a pickle")])
            for x in self.outputs
        ]
        return {"plans": plans, "is_ragged": self.is_ragged}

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
        operands = list(map(densified, check_operands(given, sizes, self.is_batch, framework)))
        if self.is_batch and not self.is_ragged:
            if len({operand.shape for operand in operands}) > 1:
                raise ValueError("V must have one shape for all problems of a stacked batch")
            operands = [framework.stack([framework.working(operand) for operand in operands])]
        return self.each(lambda outputs, values: outputs.apply(values, side), operands)

    def sample(self, count: int, seed: Seeding) -> tuple[Array, Array]:
        drawn = [x.plans.sample(count, seed.of_item(k)) for k, x in enumerate(self.outputs)]
        rows, cols = map(list, zip(*drawn, strict=True))
        return (rows, cols) if self.is_ragged else drawn[0]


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
