"""Newton's method on the dual of the candidate edges, smoothed by entropy and cooled by degrees."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices
from ..._cython.core.interrupts import checkpoint
from ..._cython.newton.steps import SmoothedDual
from ..core.edges import Edges
from ..core.marginal import MarginalKind, Side
from ..core.problem import Problem

Allowance = Callable[[float], float]  # the absolute gap that is allowed beside a value

_FIRST_TEMPERATURE = 0.3  # of the local reduced costs; much less needs more steps than it saves
_COOLING = 0.5  # in one step, which its predictor can still follow
_COLDEST = 1 / 200  # of the first temperature; from there pivots are faster
_NEAR, _CONVERGED = 0.1, 0.004  # shares of misplaced mass, at which to cool and to round
_MOST_STEPS = 12  # in a row; five are usual
_EXTRAPOLATION = 0.8  # of the straight way to no temperature, as the true one bends


class Smoothing:
    """`dual.gap` is what the temperature costs, and `dual.error` how far the flows are off."""

    def __init__(
        self, problem: Problem, sides: list[Side], temperatures: list[Floats], spare: int
    ) -> None:
        self._problem, self._error = problem, _CONVERGED
        self._share = 1.5  # of the allowed gap; rounding and extrapolation win much of it back
        self._caps = (
            sides[1].parameter if sides[1].kind == MarginalKind.CAPPED and spare < 0 else np.inf
        )
        self.dual = SmoothedDual(sides[0], sides[1], temperatures, spare, problem.n_threads)

    @property
    def gap(self) -> float:
        return self.dual.gap / self._problem.total

    @property
    def is_spent(self) -> bool:
        return self.dual.heat < _COLDEST or not self.dual.error < _NEAR

    @property
    def has_converged(self) -> bool:
        return self.dual.error <= self._error

    def take_up(self, edges: Edges, g: Floats) -> None:
        self._edges = edges
        self.dual.start(edges.starts, edges.cols, edges.costs, g)

    def approach(self) -> None:
        """Far enough to tell which edges the solution needs."""
        for _ in range(_MOST_STEPS // 4):
            self.dual.step(1)
            if self.dual.error <= _NEAR:
                return

    def solve(self, allowance: Allowance, value: float) -> tuple[Floats, float]:
        """Prices, and their bound on the known edges. `value` is that of some plan."""
        dual, bound = self.dual, self._bound(self.dual.g)
        for step in range(_MOST_STEPS):
            aim = self._share * allowance(min(value, abs(bound) + self.gap / 2))
            excess = 0 if self.is_spent else self.gap / (aim or np.inf)
            if step and excess <= 1 and self.has_converged:
                break
            checkpoint()
            dual.step(1 if excess <= 1 else max(_COOLING, 0.9 / excess))
            bound = self._bound(dual.g) if excess > 1 or not step else bound
        options = dual.g, dual.g + _EXTRAPOLATION * dual.tangent()
        bounds = [self._bound(g) for g in options]
        return -options[bounds[1] > bounds[0]], max(bounds)

    def tighten(self, allowed: float, gap: float) -> None:
        """After rounding has left this gap."""
        self._error = min(self._error, self.dual.error) / 2
        self._share = min(self._share, self.gap / allowed) * max(_COOLING, 0.7 * allowed / gap)

    def _bound(self, g: Floats) -> float:
        g = self._problem.target.clipped(np.minimum(g, self._caps))
        return self._problem.bound(self._problem.source.clipped(self._edges.least_values(-g)), g)


def temperatures(
    problem: Problem,
    edges: Edges,
    values: Floats,
    prices: Floats,
    lists: tuple[Indices, Indices],
    allowed: float,
) -> list[Floats]:
    """Of the sources and the targets: the reduced costs that the plan pays around each.

    One for all would blur dense regions and freeze sparse ones.
    """
    used, m = np.flatnonzero(edges.flows), len(prices)
    rows, cols, flows = edges.entries().select(used)
    reach = min(side.marginal.reach(side.units) for side in problem.measures)
    slacks = (edges.costs[used] + prices[cols] - values[rows]).clip(0, reach)
    lost, loads = np.bincount(cols, slacks * flows, m), np.bincount(cols, flows, m) + 1.0
    of_targets = _means(_means(lost, lists[0]) / _means(loads, lists[0]), lists[1])
    of_targets += (lost.sum() / loads.sum() + min(allowed, reach)) / 10
    of_targets *= _FIRST_TEMPERATURE
    return [_means(of_targets, lists[0]), of_targets]


def _means(values: NDArray, lists: Indices) -> Floats:
    return np.einsum("ij->i", values.take(lists)) / lists.shape[1]
