"""The entropic plans of many small balanced problems, side by side in arrays.

On such problems, the objects and calls for each would take far longer than the arithmetic.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.caching import cached_property
from ..._algorithms.core.outcome import Duals
from ..._algorithms.core.problem import Side
from ..._algorithms.entropic.multipliers import Response, multipliers, tolerance_for
from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.entropic.problem import SoftProblem
from ..._algorithms.entropic.pullback import Cotangent
from ..._algorithms.geometry.matrices import DenseGeometry
from ..._algorithms.methods import Entropic
from ..._cython import Floats
from ..checks.weights import Weights
from .gibbs import Gibbs, Rows
from .soft_gradients import WEIGHTS
from .soft_pullback import warn_of_residual

GRADIENTS = "costs", *WEIGHTS  # that a stack has
_ENTRIES_AT_ONCE = 2**16  # their arrays then stay in the cache


@dataclass(frozen=True)
class Stack:
    """It has the methods of a `Gibbs`, whose arrays here have a leading axis."""

    costs: Floats  # one matrix may serve all
    shares: Duals  # the weights over their totals; all are positive
    totals: Floats
    duals: Duals  # for plans of mass 1
    method: Entropic

    @property
    def batch(self) -> tuple[int]:
        return (len(self.totals),)

    @property
    def shape(self) -> tuple[int, int]:
        return self.costs.shape[1], self.costs.shape[2]

    def select(self, items: NDArray) -> "Stack":
        costs = self.costs[items] if len(self.costs) > 1 else self.costs
        a, b, f, g = (each[items] for each in (*self.shares, *self.duals))
        return Stack(costs, (a, b), self.totals[items], (f, g), self.method)

    def item(self, k: int) -> Gibbs:
        a, b, f, g = (each[k] for each in (*self.shares, *self.duals))
        geometry, total = DenseGeometry(self.costs[k % len(self.costs)], 1), float(self.totals[k])
        problem = SoftProblem(geometry, (Side(a), Side(b)), self.method.reg)
        source, target = (Rows(Weights(len(x), total, total * x)) for x in (a, b))
        return Gibbs(SoftPlan(problem, (f, g), self.method.tol, mass=1.0), (source, target), total)

    @cached_property
    def _plans(self) -> Floats:
        """The dense plans, each of mass 1."""
        reg, sides = self.method.reg, zip(self.duals, self.shares, strict=True)
        f, g = (dual + reg * np.log(shares) for dual, shares in sides)
        logs = f[:, :, None] - self.costs
        logs += g[:, None, :]
        logs /= reg
        return np.exp(logs, out=logs)

    def dense(self) -> Floats:
        return self.totals[:, None, None] * self._plans

    def marginal(self, side: int) -> Floats:
        return self.totals[:, None] * _sums(self._plans, side)

    def apply(self, values: Floats, side: int) -> Floats:
        plans = self.dense().transpose(0, 2, 1) if side else self.dense()
        return plans @ values if values.ndim == 3 else np.einsum("kij,kj->ki", plans, values)

    def of_value(self, name: str) -> Floats:
        """As in soft_gradients.py."""
        if name not in WEIGHTS:
            return self.dense()
        slopes, shares = self.duals[WEIGHTS.index(name)], self.shares[WEIGHTS.index(name)]
        return _centred(
            slopes if self.method.is_relative else slopes + self.method.reg * np.log(shares)
        )

    def pull_back(self, names: Sequence[str], cotangent: Cotangent) -> list[Floats]:
        """As in soft_pullback.py."""
        plans, reg, (by_cost, factors, pairs, in_duals) = self._plans, self.method.reg, cotangent
        by_cost = np.reshape(by_cost, (-1, 1, 1))
        table: Any = by_cost * self.costs if by_cost.any() else 0.0
        if factors:
            table = table + factors[0] @ factors[1].transpose(0, 2, 1)
        if pairs:
            table = table + np.where(plans > 0, pairs[2], 0)
        weighted = plans * table
        sums = own = _sums(weighted, 0), _sums(weighted, 1)
        centring: Any = 0.0
        if in_duals:
            f, g = (slopes / self.totals[:, None] for slopes in in_duals)
            centring = (f.sum(1, keepdims=True) - g.sum(1, keepdims=True)) / 2
            f, g = f - centring * self.shares[0], g + centring * self.shares[1]
            sums = own[0] + reg * f, own[1] + reg * g
        responses = Response(_sums(plans, 0)), Response(_sums(plans, 1))
        found, residual = multipliers(
            self._times, responses, sums, True, tolerance_for(self.method.tol)
        )
        warn_of_residual(residual)

        def gradient(name: str) -> Floats:
            if name not in WEIGHTS:
                changes = (found[0][:, :, None] + found[1][:, None, :] - table) / reg + by_cost
                return self.dense() * changes
            side = WEIGHTS.index(name)
            slopes = (own[side] - self._times(side, found[1 - side])) / self.shares[side]
            return _centred(slopes + (2 * side - 1) * centring * self.duals[side])

        return list(map(gradient, names))

    def _times(self, side: int, values: Floats) -> Floats:
        return np.einsum("kij,ki->kj" if side else "kij,kj->ki", self._plans, values)


class GibbsBatch(Sequence[Gibbs]):
    """A batch's plans: those of a stack, but for some that were solved alone."""

    def __init__(self, stack: Stack | None, alone: dict[int, Gibbs]) -> None:
        self._stack, self._alone = stack, alone

    @classmethod
    def of(cls, plans: Sequence[Gibbs]) -> "GibbsBatch":
        return cls(None, dict(enumerate(plans)))

    def __len__(self) -> int:
        return self._stack.batch[0] if self._stack else len(self._alone)

    def __getitem__(self, k: Any) -> Any:
        if k in self._alone or not self._stack:
            return self._alone[range(len(self))[k]]
        return self._stack.item(range(len(self))[k])

    def parts(self) -> Iterator[tuple[Any, Gibbs | Stack]]:
        """Each with its place in the batch, or its places."""
        yield from self._alone.items()
        if self._stack:
            items = np.delete(np.arange(len(self)), list(self._alone))
            step = 1 + _ENTRIES_AT_ONCE // math.prod(self._stack.shape)
            for first in range(0, len(items), step):
                some = items[first : first + step]
                yield some, self._stack.select(some)


def _sums(tables: Floats, side: int) -> Floats:
    return np.einsum("kij->kj" if side else "kij->ki", tables)


def _centred(slopes: Floats) -> Floats:
    return slopes - slopes.mean(1, keepdims=True)
