"""Dual potentials, and what they prove about a coupling."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._cython import Floats
from ..arrays import below_rounding
from ..geometry.base import TARGETS, Geometry
from .coupling import Coupling
from .integer_problem import IntegerProblem

EXACT = 1e-10  # the gap that tol=0 stands for; rounding rarely allows much less


@dataclass(frozen=True)
class Certificate:
    """``f[i] + g[j] <= cost(i, j)`` on every pair; the two sums are per unit of mass."""

    coupling: Coupling
    value: float
    f: Floats
    g: Floats
    lower_bound: float
    earned: float = 0.0

    @classmethod
    def of(
        cls,
        problem: IntegerProblem,
        coupling: Coupling,
        f: Floats,
        g: Floats,
        value: float | None = None,
    ) -> Self:
        """From potentials that are feasible but for rounding, and the value if that is known."""
        sides = zip(problem.measures, (f, g), strict=True)
        f, g = (below_rounding(np.minimum(h, c.clipped(h)), problem.dimension) for c, h in sides)
        bound = problem.bound(f, g)
        if not bound > 0 and not problem.least_cost:
            f, g, bound = np.zeros_like(f), np.zeros_like(g), 0.0
        value = problem.value(coupling) if value is None else value
        return cls(coupling, value, f, g, bound, problem.earned(coupling))

    @classmethod
    def of_unclipped(
        cls,
        problem: IntegerProblem,
        coupling: Coupling,
        f: Floats,
        g: Floats,
        value: float | None = None,
    ) -> Self:
        """The certificate of potentials where g is clipped, but f may be too low."""
        clipped = problem.source.clipped(f)
        if (clipped > f).any():
            g = np.minimum(g, problem.geometry.c_transform(TARGETS, clipped))
        return cls.of(problem, coupling, clipped, g, value)

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.lower_bound, self.earned)

    def combined(self, other: "Certificate | None") -> "Certificate":
        """The cheaper coupling with the higher bound."""
        if other is None:
            return self
        primal = self if self.value <= other.value else other
        dual = self if self.lower_bound >= other.lower_bound else other
        return replace(dual, coupling=primal.coupling, value=primal.value, earned=primal.earned)

    def transposed(self, ratio: float = 1.0) -> "Certificate":
        """`ratio` is this problem's total over the other's."""
        value, bound, earned = (
            ratio * each for each in (self.value, self.lower_bound, self.earned)
        )
        return Certificate(self.coupling.transposed(), value, self.g, self.f, bound, earned)


def relative_gap(value: float, bound: float, earned: float = 0.0) -> float:
    if value <= bound:
        return 0.0
    if bound > earned:
        return value / bound - 1
    return (value - bound) / max(abs(bound), earned) if bound or earned else np.inf


def feasible_beside(geometry: Geometry, side: int, potential: Floats) -> Floats:
    """The c-transform, lowered so that rounding cannot make it infeasible."""
    # Costs from points are rounded themselves; given ones are exact.
    raised = -below_rounding(-potential, geometry.dimension) if geometry.dimension else potential
    least = geometry.c_transform(side, raised)
    return below_rounding(np.where(least < np.inf, least, 0), geometry.dimension)


def without_idle_gaps(prices: Floats, dearest_cost: float) -> Floats:
    """Centred prices in which no gap is far wider than any cost that is paid.

    A wider gap deters no more, and around a far outlier it would drown the bound in rounding.
    """
    ranked = np.sort(prices)
    middle, widest = len(ranked) // 2, 4 * dearest_cost
    gaps = np.diff(ranked)
    if not gaps.max(initial=0) > widest:
        return prices - ranked[middle]
    gaps = gaps.clip(max=widest)
    closed = np.concatenate([-gaps[:middle][::-1].cumsum()[::-1], [0], gaps[middle:].cumsum()])
    return closed[np.searchsorted(ranked, prices)]
