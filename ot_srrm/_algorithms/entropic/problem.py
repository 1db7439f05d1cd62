"""An entropic problem, and a pair of potentials with what is known of their plan.

The plan P minimises

    <P, cost> + reg KL(P | a b^T) + rho_a KL(P 1 | a) + rho_b KL(P^T 1 | b).

A side with ``rho = inf`` is fixed. A point with potential h *wants* the load ``w exp(-h / rho)``,
and the potentials are optimal once every point has the load that it wants.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices
from ..arrays import dot
from ..core.marginal import FIXED
from ..core.outcome import Duals
from ..core.problem import Problem, Side
from ..geometry.base import SOURCES
from ..geometry.expansions import ExpandedSoftmin
from ..geometry.points import PointGeometry
from ..geometry.softmin import Softmin
from ..marginals.kl import KL
from ..marginals.tv import TV

COLDEST = 2.0**-40  # times the potentials: a smaller reg would leave the exponents few digits
_EMPTYING = 750  # times rho: the potential at which a point wants nothing, in float64


def kl_side(weights: Floats, rho: float) -> Side:
    """`rho` is inf for a fixed side, and 0 for a free one."""
    return Side(weights, FIXED if rho == math.inf else KL(rho) if rho else TV(0.0))


@dataclass(frozen=True)
class SoftProblem(Problem):
    """A problem with `reg`, as a function of its potentials. A fixed total mass is 1."""

    @property
    def log_weights(self) -> tuple[Floats, Floats]:
        return self.sides[0].log_weights, self.sides[1].log_weights

    @cached_property
    def rho(self) -> tuple[float, float]:
        source, target = (side.marginal for side in self.sides)
        return getattr(source, "rho", math.inf), getattr(target, "rho", math.inf)

    def with_side(self, side: int, other: "SoftProblem") -> "SoftProblem":
        """With one of the two clouds taken from another problem."""
        source, target = (other, self) if side == SOURCES else (self, other)
        own, points = self.clouds, (source.clouds.points[0], target.clouds.points[1])
        clouds = PointGeometry(*points, own.metric, own.n_threads, in_median_order=True)
        return SoftProblem(clouds, (source.sides[0], target.sides[1]), self.reg)

    def growth(self, side: int) -> float:
        """By how much the logarithm of a point's load follows its log sum."""
        return self.reg / (self.rho[side] + self.reg)

    def softmin(
        self,
        side: int,
        other: Floats,
        accuracy: float,
        among: Indices | None = None,
        depth: float = 0,
    ) -> Softmin:
        """For a side's points, beside the other side's potential."""
        logs = self.log_weights[1 - side]
        return self.geometry.softmin(side, other, logs, self.reg, accuracy, among, depth)

    def bounded_softmin(
        self,
        side: int,
        other: Floats,
        accuracy: float,
        among: Indices | None = None,
        n_values: int = 0,
    ) -> Softmin | ExpandedSoftmin:
        """The faster of the two, for sums and for the means of so many values."""
        expanded = self.expanded_softmin(side, other, accuracy, among)
        if expanded and expanded.pays(n_values):
            return expanded
        return self.softmin(side, other, accuracy, among)

    def expanded_softmin(
        self, side: int, other: Floats, accuracy: float, among: Indices | None = None
    ) -> ExpandedSoftmin | None:
        if not (self.has_points and self.clouds.in_median_order):
            return None
        logs = self.log_weights[1 - side]
        return ExpandedSoftmin(self.clouds, side, other, logs, self.reg, accuracy, among)

    def suited(self, side: int, log_sums: Floats) -> Floats:
        """The potential at which points with these log sums have the loads that they want."""
        factor = self.reg / (1 + self.reg / self.rho[side]) if self.rho[side] else 0.0
        if log_sums.min() > -np.inf:
            return -factor * log_sums
        is_cut_off = log_sums == -np.inf  # all its pairs are forbidden
        emptying = _EMPTYING * (self.rho[side] if self.rho[side] < math.inf else self.reg)
        return np.where(is_cut_off, emptying, -factor * np.where(is_cut_off, 0, log_sums))

    def fitted(self, side: int, other: Floats, accuracy: float) -> Floats:
        """Sinkhorn's step."""
        return self.suited(side, self.bounded_softmin(side, other, accuracy).log_sums())

    def log_wanted(self, side: int, potential: Floats) -> Floats:
        """Not for a free side, which wants nothing in particular."""
        logs, rho = self.log_weights[side], self.rho[side]
        return logs if rho == math.inf else logs - potential / rho

    @cached_property
    def log_most_mass(self) -> float:
        """Of the optimal plan: what it would move if every cost were the least."""
        totals = [math.log(weights.sum()) for weights in self.weights]
        if math.inf in self.rho:
            return totals[self.rho.index(math.inf)]
        pulls = sum((rho + self.reg) * total for rho, total in zip(self.rho, totals, strict=True))
        return (pulls - self.geometry.least_cost) / (sum(self.rho) + self.reg)

    def raised(self, side: int, potential: Floats) -> Floats:
        """So that no point wants more than the whole plan can have."""
        if (rho := self.rho[side]) == math.inf:
            return potential
        return np.maximum(potential, rho * (self.log_weights[side] - self.log_most_mass))

    def size_of(self, duals: Duals) -> float:
        """The sum of the two potentials' mean absolute values, where the mass is."""
        size = 0.0
        for weights, rho, potential in zip(self.weights, self.rho, duals, strict=True):
            if 0 < rho < math.inf:
                weights = weights * np.exp((potential.min() - potential) / rho)
            size += dot(weights, abs(potential)) / float(weights.sum())
        return size

    def floor(self, duals: Duals) -> float:
        """A marginal error that may come of nothing but holding these potentials in float64."""
        return 2.0**-49 * (4 + self.size_of(duals) / self.reg)

    def dual(self, duals: Duals, mass: float) -> float:
        """The dual objective, where the plan has this total mass."""
        value = 0.0
        for weights, rho, potential in zip(self.weights, self.rho, duals, strict=True):
            if rho == math.inf:
                value += dot(weights, potential)
            elif rho:
                value -= rho * dot(weights, np.expm1(np.minimum(-potential / rho, 700)))
        whole = 1.0 if self.is_balanced else float(self.weights[0].sum() * self.weights[1].sum())
        return value + self.reg * (whole - mass)


class Estimate(NamedTuple):
    duals: Duals
    error: float  # the sum of a marginal's misses over its total, on the worse side
    mass: float  # of the plan
    linear: float  # its cost
    reg: float  # the problem's, unless that is below the rounding of the potentials
    wanted: Floats  # by the targets, as shares of the total
    loads: Floats  # on them, likewise
    rounding: float = 0.0  # the relative error of the kernel's entries, which both sides share
    unseen: float = 0.0  # that of each side's sums, which they do not
    # Once it is judged:
    value_error: float = math.inf
    is_good: bool = False


def better(first: Estimate | None, second: Estimate) -> Estimate:
    return min(first or second, second, key=lambda x: (not x.is_good, x.value_error, x.error))


def log_total(logs: Floats) -> float:
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top
