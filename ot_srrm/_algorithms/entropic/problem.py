"""An entropic problem, and a pair of potentials with what is known of their plan.

The plan P minimises

    <P, cost> + reg KL(P | a b^T) + rho_a KL(P 1 | a) + rho_b KL(P^T 1 | b).

A side with ``rho = inf`` is fixed. A point with potential h *wants* the load ``w exp(-h / rho)``,
and the potentials are optimal once every point has the load that it wants. Under `mass`, a
side is capped as in caps.py, and the costs may have offsets.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.entropic.expansions import MAX_DIMENSION
from ..arrays import dot
from ..caching import cached_property
from ..core.marginal import FIXED
from ..core.outcome import Duals
from ..core.problem import Problem, Side
from ..geometry.base import SOURCES
from ..geometry.expansions import ExpandedSoftmin
from ..geometry.grid import GridSoftmin
from ..geometry.points import PointGeometry
from ..geometry.softmin import Softmin
from ..marginals.kl import KL
from ..marginals.tv import TV
from . import caps

COLDEST = 2.0**-40  # times the potentials: a smaller reg would leave the exponents few digits
_FEWEST_EXPANDED = 2**22  # pairs; fewer are summed before cells or a grid are built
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
        """This problem, with one of the two clouds taken from another."""
        source, target = (other, self) if side == SOURCES else (self, other)
        own, points = self.clouds, (source.clouds.points[0], target.clouds.points[1])
        clouds = PointGeometry(*points, own.metric, own.n_threads, in_median_order=True)
        return SoftProblem(clouds, (source.sides[0], target.sides[1]), self.reg)

    def growth(self, side: int) -> float:
        """The slope of the logarithm of a point's load in its log sum."""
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
        self, side: int, other: Floats, accuracy: float, n_values: int = 0
    ) -> Softmin | ExpandedSoftmin | GridSoftmin:
        """The fastest of the three, for sums and for the means of so many values."""
        wide = self.wide_softmin(side, other, accuracy, n_values)
        return wide or self.softmin(side, other, accuracy)

    def wide_softmin(
        self, side: int, other: Floats, accuracy: float, n_values: int = 0, factor: float = 1
    ) -> ExpandedSoftmin | GridSoftmin | None:
        """One that sees no single pairs, if it beats a `Softmin` by the factor."""

        def by_cells() -> ExpandedSoftmin | None:
            return self.expanded_softmin(side, other, accuracy, None, n_values, factor)

        def otherwise() -> Softmin | ExpandedSoftmin:
            return by_cells() or self.softmin(side, other, accuracy)

        if not self._may_expand(self.shape[side], side):
            return None
        logs = self.log_weights[1 - side]
        grid = GridSoftmin(self.clouds, side, other, logs, self.reg, accuracy, otherwise)
        return grid if grid.pays(n_values, factor) else by_cells()

    def expanded_softmin(
        self,
        side: int,
        other: Floats,
        accuracy: float,
        among: Indices | None = None,
        n_values: int = 0,
        factor: float = 1,
    ) -> ExpandedSoftmin | None:
        """One by cells, if it beats a `Softmin` by the factor. It can also draw partners."""
        if not self._may_expand(self.shape[side] if among is None else len(among), side):
            return None
        logs = self.log_weights[1 - side]
        found = ExpandedSoftmin(self.clouds, side, other, logs, self.reg, accuracy, among)
        return found if found.pays(n_values, factor) else None

    def _may_expand(self, n_queries: int, side: int) -> bool:
        if not self.has_points or n_queries * self.shape[1 - side] < _FEWEST_EXPANDED:
            return False
        clouds = self.clouds
        return (
            clouds.in_median_order
            and clouds.metric.is_squared
            and clouds.dimension <= MAX_DIMENSION
        )

    def potential_for(self, side: int, log_sums: Floats) -> Floats:
        """The potential at which points with these log sums have the loads that they want."""
        if self.sides[side].is_capped:
            return caps.Filled.of(self.sides[side], log_sums, self.reg).potential
        return self.uncapped_potential_for(side, log_sums)

    def uncapped_potential_for(self, side: int, log_sums: Floats) -> Floats:
        """As `potential_for`, but without caps, so that no point's depends on another's."""
        factor = self.reg / (1 + self.reg / self.rho[side]) if self.rho[side] else 0.0
        if log_sums.min() > -np.inf:
            return -factor * log_sums
        is_cut_off = log_sums == -np.inf  # all its pairs are forbidden
        emptying = _EMPTYING * (self.rho[side] if self.rho[side] < math.inf else self.reg)
        return np.where(is_cut_off, emptying, -factor * np.where(is_cut_off, 0, log_sums))

    def fitted(self, side: int, other: Floats, accuracy: float) -> Floats:
        """Sinkhorn's step."""
        return self.potential_for(side, self.bounded_softmin(side, other, accuracy).log_sums())

    def tells_loads(self, side: int) -> bool:
        """Whether what a side wants follows from its potential. Not so if it is free or capped."""
        return bool(self.rho[side]) and not self.sides[side].is_capped

    def log_wanted(self, side: int, potential: Floats, log_sums: Floats | None = None) -> Floats:
        """The logarithms of the wanted loads. A free side has none; caps need the log sums."""
        if self.sides[side].is_capped:
            assert log_sums is not None
            return caps.Filled.of(self.sides[side], log_sums, self.reg).log_loads
        logs, rho = self.log_weights[side], self.rho[side]
        return logs if rho == math.inf else logs - potential / rho

    @cached_property
    def log_most_mass(self) -> float:
        """A bound on the log of the optimal plan's mass: that if every cost were the least."""
        if self.has_caps:
            return 0.0
        totals = [math.log(weights.sum()) for weights in self.weights]
        if math.inf in self.rho:
            return totals[self.rho.index(math.inf)]
        pulls = sum((rho + self.reg) * total for rho, total in zip(self.rho, totals, strict=True))
        return (pulls - self.geometry.least_cost) / (sum(self.rho) + self.reg)

    def admissible(self, side: int, potential: Floats) -> Floats:
        """So that no point wants more than the whole plan can have. Caps get a level of 0."""
        if self.sides[side].is_capped:
            return potential - caps.level(self.sides[side], potential)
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
        for side, rho, potential in zip(self.sides, self.rho, duals, strict=True):
            if side.is_capped:
                value += caps.least_paid(side, potential)
            elif rho == math.inf:
                value += dot(side.weights, side.with_offset(potential))
            elif rho:
                value -= rho * dot(side.weights, np.expm1(np.minimum(-potential / rho, 700)))
        whole = 1.0 if self.has_fixed_total else self.sides[0].total * self.sides[1].total
        return value + self.reg * (whole - mass)


class Estimate(NamedTuple):
    duals: Duals
    error: float  # the sum of a marginal's misses over its total, on the worse side
    mass: float  # of the plan
    linear: float  # its cost
    reg: float  # the problem's, unless that is below the rounding of the potentials
    sent: Floats  # by the sources, as shares of the total
    wanted: Floats  # by the targets, likewise
    loads: Floats  # on them, likewise
    rounding: float = 0.0  # the relative error of the plan's entries, the same for both sides
    unseen: float = 0.0  # the relative error of the sums, which differs between the sides
    # Once it is judged:
    value_error: float = math.inf
    is_good: bool = False


def better(first: Estimate | None, second: Estimate) -> Estimate:
    return min(first or second, second, key=lambda x: (not x.is_good, x.value_error, x.error))


def log_total(logs: Floats) -> float:
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top
