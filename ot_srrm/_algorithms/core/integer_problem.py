"""A problem as the exact solvers see it: masses are whole units, so marginals are met exactly."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices, Units
from ..._cython.core.cells import centroids, variance_about
from ..._cython.core.clouds import take_rows
from ..._cython.core.corner import corner_rule
from ..._cython.core.edges import sums_at
from ..arrays import dot, indices
from ..caching import cached_property
from ..geometry.base import SOURCES, Geometry
from ..geometry.matrices import MatrixGeometry
from ..geometry.metric import Metric
from ..geometry.points import THREADED_SIZE, PointGeometry
from ..threads import Item, Result, parallel_map
from .coupling import Coupling
from .marginal import FIXED, Marginal


def equal_units(n: int, m: int) -> tuple[Units, Units]:
    """Equal masses for sides of n and m points, with one total."""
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


class Moments(NamedTuple):
    mean: Floats
    variance: float  # the mean squared distance from it


class Measure:
    """One side, with positive masses."""

    units: Units
    marginal: Marginal

    def __len__(self) -> int:
        return len(self.units)

    def clipped(self, potential: Floats) -> Floats:
        return self.marginal.clipped(potential, self.units)


@dataclass(frozen=True)
class Histogram(Measure):
    """The rows or the columns of a cost matrix."""

    units: Units
    marginal: Marginal


@dataclass(frozen=True)
class Cloud(Measure):
    """The tree order looks at the ``weights`` behind the units. They are None if all are equal."""

    points: Floats
    units: Units
    weights: Floats | None = None
    marginal: Marginal = FIXED

    @classmethod
    def uniform(cls, points: Floats) -> Self:
        return cls(points, np.ones(len(points), np.int64))

    def moments(self) -> Moments:
        mean = centroids(self.points, self.units, indices(1))[0][0]
        return Moments(mean, variance_about(self.points, self.units, mean))

    def select(self, rows: Indices) -> "Cloud":
        weights = None if self.weights is None else self.weights.take(rows)
        marginal = self.marginal.selected(rows)
        return Cloud(take_rows(self.points, rows), self.units.take(rows), weights, marginal)


class IntegerProblem:
    """If both marginals are fixed, the two sides have one total mass."""

    source: Measure
    target: Measure
    n_threads: int

    @property
    def geometry(self) -> Geometry:
        raise NotImplementedError

    def transposed(self) -> "IntegerProblem":
        raise NotImplementedError

    @property
    def dimension(self) -> int:
        return self.geometry.dimension

    @property
    def measures(self) -> tuple[Measure, Measure]:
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
        return self.geometry.least_cost

    @property
    def is_balanced(self) -> bool:
        return self.source.marginal.is_fixed and self.target.marginal.is_fixed

    @property
    def has_fixed_total(self) -> bool:
        """Whether it is balanced or partial, and so has no penalty."""
        return not (self.source.marginal.is_anchored or self.target.marginal.is_anchored)

    @property
    def is_assignment(self) -> bool:
        return self.is_balanced and len(self.source.units) == len(self.target.units) == self.total

    def costs(self, rows: Indices, cols: Indices) -> Floats:
        return self.geometry.costs(rows, cols)

    def mean_cost(self, coupling: Coupling) -> float:
        return dot(self.costs(coupling.rows, coupling.cols), coupling.masses) / self.total

    def loads(self, coupling: Coupling) -> list[Units]:
        return coupling.marginals(self.shape)

    def value(self, coupling: Coupling, costs: Floats | None = None) -> float:
        """The mean cost, with any penalties."""
        costs = self.costs(coupling.rows, coupling.cols) if costs is None else costs
        value = dot(costs, coupling.masses)
        if not self.is_balanced:
            sides = zip(self.measures, self.loads(coupling), strict=True)
            value += sum(side.marginal.penalty(loads, side.units) for side, loads in sides)
        return value / self.total

    def earned(self, coupling: Coupling) -> float:
        """What negative costs pay back. It may cancel the rest, so a gap is relative to it too."""
        if not self.least_cost:
            return 0.0
        return earned_by(coupling.masses, self.costs(*coupling[:2])) / self.total

    def bound(self, f: Floats, g: Floats) -> float:
        """What clipped potentials prove, if they are feasible."""
        sides = zip(self.measures, (f, g), strict=True)
        return sum(side.marginal.bound(h, side.units) for side, h in sides) / self.total

    def slack_for(self, share: float, value: float) -> float:
        """How far a search may miss, if that is to cost about this share of the value."""
        heavier = self.total if self.is_balanced else max(self.total, int(self.target.units.sum()))
        return share * value * (self.total / heavier) if share else 0.0

    def spread(
        self, coupling: Coupling, source_starts: Indices, target_starts: Indices
    ) -> Coupling:
        """Turn a coupling of runs of consecutive points into one of the points."""
        starts = source_starts, target_starts
        loads = [
            side.units
            if side.marginal.is_fixed
            else side.marginal.shared_out(sums_at(ends, coupling.masses, len(at)), at, side.units)
            for side, ends, at in zip(self.measures, coupling[:2], starts, strict=True)
        ]
        return Coupling(*corner_rule(*coupling, *starts, *loads))

    def any_plan(self) -> Coupling:
        totals = [side.marginal.required_total(side.units) for side in self.measures]
        total = totals[0] or totals[1] or min(self.total, int(self.target.units.sum()))
        first = indices(1)
        return self.spread(Coupling(first, first, np.array([total], np.int64)), first, first)

    def allowed_plan(self, rows: Indices) -> Coupling:
        """For these sources, under a penalty: to their cheapest targets if they must move at all.

        At most the sources are fixed, and then each of them has a finite cost.
        """
        rows = rows if self.source.marginal.is_fixed else rows[:0]
        found = self.geometry.candidates(SOURCES, np.zeros(len(self.target)), 1, 0, rows)
        return Coupling(rows, found.points[:, 0], self.source.units.take(rows))

    def pair_as_listed(self) -> Coupling:
        """The north-west corner rule."""
        if self.is_assignment:
            return Coupling(indices(self.size), indices(self.size), self.source.units)
        return _corner(self.source.units, self.target.units, self.total)

    def pair_in_order(self, rows: Indices, cols: Indices) -> Coupling:
        """The north-west corner plan along an order of the rows and one of the columns."""
        if self.is_assignment:
            return Coupling(rows, cols, self.source.units)
        units = self.source.units.take(rows), self.target.units.take(cols)
        return _corner(*units, self.total).relabel(rows, cols)


@dataclass(frozen=True)
class CloudProblem(IntegerProblem):
    """Between two clouds, under a metric."""

    source: Cloud
    target: Cloud
    metric: Metric
    n_threads: int
    in_median_order: bool = False  # as are the problems that are made from such a one

    @cached_property
    def geometry(self) -> PointGeometry:
        points = self.source.points, self.target.points
        return PointGeometry(*points, self.metric, self.n_threads, self.in_median_order)

    @property
    def clouds(self) -> tuple[Cloud, Cloud]:
        return self.source, self.target

    def between(self, source: Cloud, target: Cloud) -> "CloudProblem":
        return CloudProblem(source, target, self.metric, self.n_threads, self.in_median_order)

    def transposed(self) -> "CloudProblem":
        return self.between(self.target, self.source)

    def select(self, rows: Indices, cols: Indices) -> "CloudProblem":
        jobs = (self.source, rows), (self.target, cols)
        source, target = self.side_by_side(lambda job: Cloud.select(*job), jobs)
        return CloudProblem(source, target, self.metric, self.n_threads)

    def coupled_rest(
        self, lefts: Sequence[Units], couple: Callable[["CloudProblem"], Coupling]
    ) -> Coupling:
        """A coupling of the units that each side has left. `couple` sees only those points."""
        rows, cols = (np.flatnonzero(left).astype(np.int32) for left in lefts)
        if not len(rows):
            return Coupling(rows, cols, lefts[0][:0])
        sides = zip(self.clouds, lefts, strict=True)
        rest = self.between(*(Cloud(c.points, left, left.astype(float)) for c, left in sides))
        return couple(rest.select(rows, cols)).relabel(rows, cols)

    def side_by_side(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Map work of about a sort of one cloud each, on threads where that pays."""
        return parallel_map(function, items, self.sorting_threads)

    @property
    def sorting_threads(self) -> int:
        is_large = max(self.source.points.size, self.target.points.size) >= THREADED_SIZE
        return self.n_threads if is_large else 1


class MatrixProblem(IntegerProblem):
    """Between the rows and the columns of a dense or a sparse matrix."""

    def __init__(self, source: Measure, target: Measure, geometry: MatrixGeometry) -> None:
        self.source, self.target, self._geometry = source, target, geometry
        self.n_threads = geometry.n_threads

    @property
    def geometry(self) -> MatrixGeometry:
        return self._geometry

    def transposed(self) -> "MatrixProblem":
        return MatrixProblem(self.target, self.source, self._geometry.T)


def _corner(supply: Units, demand: Units, total: int) -> Coupling:
    first = indices(1)
    return Coupling(
        *corner_rule(first, first, np.array([total], np.int64), first, first, supply, demand)
    )


def earned_by(masses: NDArray, paid: Floats) -> float:
    return -dot(np.minimum(paid, 0), masses)
