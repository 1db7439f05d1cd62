"""The two things that all algorithms pass around: a problem and a coupling."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices, Units
from ..._cython.core.clouds import pair_costs, take_rows
from ..._cython.core.corner import corner_rule
from ..._cython.core.edges import joined_edges, sums_at
from .marginal import FIXED, Marginal, dot
from .metric import Metric
from .threads import Item, Outcome, for_slices, parallel_map

_NO_LISTS = np.empty((0, 0), np.int32)


def indices(count: int, step: int = 1) -> Indices:
    return np.arange(0, count, step, dtype=np.int32)


def equal_units(n: int, m: int) -> tuple[Units, Units]:
    """Equal masses for clouds of n and m points, with one total."""
    common = math.gcd(n, m)
    supply, demand = np.empty(n, np.int64), np.empty(m, np.int64)
    supply.fill(m // common)
    demand.fill(n // common)
    return supply, demand


def balanced(supply: Units, demand: Units) -> tuple[Units, Units]:
    """The lighter side is topped up in place, in proportion."""
    shortfall = int(supply.sum()) - int(demand.sum())
    lighter = demand if shortfall > 0 else supply
    extra = (lighter * (abs(shortfall) / int(lighter.sum()) / (1 + 1e-9))).astype(np.int64)
    each, remainder = divmod(abs(shortfall) - int(extra.sum()), len(lighter))
    lighter += extra
    lighter += each
    lighter[:remainder] += 1
    return supply, demand


class Coupling(NamedTuple):
    """``masses[k]`` units go from source ``rows[k]`` to target ``cols[k]``."""

    rows: Indices
    cols: Indices
    masses: Units

    @classmethod
    def of_perm(cls, perm: Indices) -> Self:
        return cls(indices(len(perm)), perm, np.ones(len(perm), np.int64))

    def perm(self) -> Indices:
        perm = np.empty_like(self.cols)
        perm[self.rows] = self.cols
        return perm

    def select(self, entries: NDArray | slice) -> "Coupling":
        return Coupling(self.rows[entries], self.cols[entries], self.masses[entries])

    def relabel(self, source_names: Indices, target_names: Indices) -> "Coupling":
        return Coupling(source_names.take(self.rows), target_names.take(self.cols), self.masses)

    def transposed(self) -> "Coupling":
        return Coupling(self.cols, self.rows, self.masses)

    def coalesced(self) -> "Coupling":
        """Sorted by row, without empty or repeated entries."""
        rows, cols, masses = self.select(np.flatnonzero(self.masses))
        n, m = int(rows.max(initial=0)) + 1, int(cols.max(initial=0)) + 1
        joined = Coupling(
            *joined_edges(0, n, m, rows, cols, masses, rows[:0], _NO_LISTS, _NO_LISTS)[1:]
        )
        return joined.select(np.flatnonzero(joined.masses))

    @staticmethod
    def joined(*terms: "Coupling") -> "Coupling":
        return Coupling(*map(np.concatenate, zip(*terms, strict=True)))

    @staticmethod
    def summed(*terms: "Coupling") -> "Coupling":
        """Masses may be negative in a term."""
        return Coupling.joined(*terms).coalesced()


@dataclass(frozen=True)
class Cloud:
    """Points with positive masses.

    Solvers move whole ``units``, so their marginals are exact. The tree order looks at the
    ``weights`` that these were rounded from, which are None where all are equal.
    """

    points: Floats
    units: Units
    weights: Floats | None = None
    marginal: Marginal = FIXED

    @classmethod
    def uniform(cls, points: Floats) -> Self:
        return cls(points, np.ones(len(points), np.int64))

    def __len__(self) -> int:
        return len(self.points)

    def select(self, rows: Indices) -> "Cloud":
        weights = None if self.weights is None else self.weights.take(rows)
        return Cloud(take_rows(self.points, rows), self.units.take(rows), weights, self.marginal)

    def clipped(self, potential: Floats) -> Floats:
        return self.marginal.clipped(potential, self.units)


@dataclass(frozen=True)
class Problem:
    """Two clouds; if both marginals are fixed, of one total mass."""

    source: Cloud
    target: Cloud
    metric: Metric
    n_threads: int

    @property
    def dimension(self) -> int:
        return self.source.points.shape[1]

    @property
    def clouds(self) -> tuple[Cloud, Cloud]:
        return self.source, self.target

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.source), len(self.target)

    @property
    def size(self) -> int:
        return max(self.shape)

    @property
    def entry_budget(self) -> int:
        """How many entries merging and polishing may give a coupling."""
        return 2 * sum(self.shape)

    @cached_property
    def total(self) -> int:
        return int(np.add.reduce(self.source.units))

    @property
    def least_cost(self) -> float:
        """No cost is below it, and it is not above 0."""
        return 0.0

    @property
    def is_balanced(self) -> bool:
        return self.source.marginal.is_fixed and self.target.marginal.is_fixed

    @property
    def is_assignment(self) -> bool:
        return self.is_balanced and len(self.source.units) == len(self.target.units) == self.total

    def between(self, source: Cloud, target: Cloud) -> "Problem":
        return Problem(source, target, self.metric, self.n_threads)

    def transposed(self) -> "Problem":
        return self.between(self.target, self.source)

    def select(self, rows: Indices, cols: Indices) -> "Problem":
        jobs = (self.source, rows), (self.target, cols)
        return self.between(*self.side_by_side(lambda job: Cloud.select(*job), jobs))

    def side_by_side(
        self, function: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> list[Outcome]:
        """Map work of about a sort of one cloud each, on threads where that pays."""
        is_large = max(self.source.points.size, self.target.points.size) >= 8192
        return parallel_map(function, items, self.n_threads if is_large else 1)

    def costs(self, rows: Indices, cols: Indices) -> Floats:
        costs = np.empty(len(rows))
        points = self.source.points, self.target.points

        def fill(part: slice) -> None:
            pair_costs(*points, rows[part], cols[part], self.metric, costs[part])

        for_slices(fill, len(rows), 1 + 2**17 // self.dimension, self.n_threads)
        return costs

    def mean_cost(self, coupling: Coupling) -> float:
        return dot(self.costs(coupling.rows, coupling.cols), coupling.masses) / self.total

    def loads(self, coupling: Coupling) -> list[Units]:
        """What each source sends, and what each target gets."""
        sides = zip(coupling[:2], self.shape, strict=True)
        return [sums_at(ends, coupling.masses, size) for ends, size in sides]

    def value(self, coupling: Coupling, costs: Floats | None = None) -> float:
        """The mean cost, with any penalties."""
        costs = self.costs(coupling.rows, coupling.cols) if costs is None else costs
        value = dot(costs, coupling.masses)
        if not self.is_balanced:
            sides = zip(self.clouds, self.loads(coupling), strict=True)
            value += sum(cloud.marginal.penalty(loads, cloud.units) for cloud, loads in sides)
        return value / self.total

    def earned(self, coupling: Coupling) -> float:
        """By negative costs. It may cancel the rest, so a gap is relative to it too."""
        if not self.least_cost:
            return 0.0
        return earned_by(coupling.masses, self.costs(*coupling[:2])) / self.total

    def bound(self, f: Floats, g: Floats) -> float:
        """What clipped potentials prove, if they are feasible."""
        sides = zip(self.clouds, (f, g), strict=True)
        return sum(cloud.marginal.bound(h, cloud.units) for cloud, h in sides) / self.total

    def spread(
        self, coupling: Coupling, source_starts: Indices, target_starts: Indices
    ) -> Coupling:
        """Turn a coupling of runs of consecutive points into one of the points."""
        starts = source_starts, target_starts
        loads = [
            cloud.units
            if cloud.marginal.is_fixed
            else cloud.marginal.shared_out(sums_at(ends, coupling.masses, len(at)), at, cloud.units)
            for cloud, ends, at in zip(self.clouds, coupling[:2], starts, strict=True)
        ]
        return Coupling(*corner_rule(*coupling, *starts, *loads))

    def any_plan(self) -> Coupling:
        totals = [cloud.marginal.required_total(cloud.units) for cloud in self.clouds]
        total = totals[0] or totals[1] or min(self.total, int(self.target.units.sum()))
        first = indices(1)
        return self.spread(Coupling(first, first, np.array([total])), first, first)

    def pair_as_listed(self) -> Coupling:
        """The north-west corner rule."""
        if self.is_assignment:
            return Coupling(indices(self.size), indices(self.size), self.source.units)
        return _corner(self.source.units, self.target.units, self.total)

    def pair_in_order(self, rows: Indices, cols: Indices) -> Coupling:
        """The same along two orders."""
        if self.is_assignment:
            return Coupling(rows, cols, self.source.units)
        units = self.source.units.take(rows), self.target.units.take(cols)
        return _corner(*units, self.total).relabel(rows, cols)


def _corner(supply: Units, demand: Units, total: int) -> Coupling:
    first = indices(1)
    return Coupling(*corner_rule(first, first, np.array([total]), first, first, supply, demand))


def earned_by(masses: NDArray, paid: Floats) -> float:
    return -dot(np.minimum(paid, 0), masses)
