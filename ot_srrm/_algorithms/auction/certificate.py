"""Dual potentials, and what they prove about a coupling."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..core.problem import Coupling, Floats, Metric, Problem, dot
from ..core.search import search_once


@dataclass(frozen=True)
class Certificate:
    """``f[i] + g[j] <= cost(i, j)`` on every pair; the two sums are per unit of mass."""

    coupling: Coupling
    value: float
    f: Floats
    g: Floats
    lower_bound: float

    @classmethod
    def of(cls, problem: Problem, coupling: Coupling, f: Floats, g: Floats) -> Self:
        """From potentials that are feasible but for rounding."""
        f, g = (below_rounding(potential, problem.dimension) for potential in (f, g))
        bound = (dot(f, problem.source.units) + dot(g, problem.target.units)) / problem.total
        if not bound > 0:
            f, g, bound = np.zeros_like(f), np.zeros_like(g), 0.0
        return cls(coupling, problem.mean_cost(coupling), f, g, bound)

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.lower_bound)

    def combined(self, other: "Certificate | None") -> "Certificate":
        """The cheaper coupling with the higher bound."""
        if other is None:
            return self
        primal = self if self.value <= other.value else other
        dual = self if self.lower_bound >= other.lower_bound else other
        return replace(dual, coupling=primal.coupling, value=primal.value)

    def transposed(self) -> "Certificate":
        return replace(self, coupling=self.coupling.transposed(), f=self.g, g=self.f)


def relative_gap(value: float, lower_bound: float) -> float:
    if value <= max(lower_bound, 0):
        return 0.0
    return value / lower_bound - 1 if lower_bound > 0 else np.inf


def below_rounding(potential: Floats, dimension: int) -> Floats:
    """Lowered by the most that rounding can take from a cost that the potentials touch."""
    return potential - (dimension + 8) * 2.0**-52 * np.abs(potential)


def c_transform(
    points: Floats, potential: Floats, queries: Floats, metric: Metric, n_threads: int
) -> Floats:
    """The greatest potential at the queries that is feasible beside the one at the points."""
    prices = below_rounding(-potential, points.shape[1])
    least = search_once(points, prices, queries, metric, n_threads).least
    return below_rounding(least, points.shape[1])
