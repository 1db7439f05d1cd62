"""A problem at ever coarser scales."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.cells import centroids, cut_inertias
from ..arrays import dot, indices
from ..core.arrangement import Arrangement
from ..core.coupling import Coupling
from ..core.integer_problem import Cloud, CloudProblem
from ..core.outcome import Duals
from ..rrm.ordering import orders_of_runs

COARSENING = 4  # cells in a cell; 2 starts each level nearer, but doubles the coarse levels' time
_COARSEST = 64  # cells; so few are solved from any start at once
# Bids need even cells. Pivots and Newton's steps can take cells that fit the cloud.
_FEWEST_BIDDERS = 512  # cells; on fewer, pivots are as fast
_MOST_BIDDERS = 2**14  # cells; on more, Newton's steps are as fast, and leave better prices
_EVEN_LOSS = 8  # times the fitted cells' variance; a Gaussian's tails make 3, and gaps hundreds
_WIDE = 6  # times the mean inertia; less makes more cells, and more keeps misleading ones


class Arranged:
    """A problem between distinct points in median order. Copies would start price wars."""

    def __init__(self, original: CloudProblem) -> None:
        self._original = original
        (self.source, source), (self.target, target) = original.side_by_side(
            _arranged, original.clouds
        )
        self.problem = replace(original, source=source, target=target, in_median_order=True)

    def restore(self, coupling: Coupling) -> Coupling:
        (rows, row_starts), (cols, col_starts) = self.source.runs, self.target.runs
        if self.source.has_copies or self.target.has_copies:
            coupling = self._original.select(rows, cols).spread(coupling, row_starts, col_starts)
        return coupling.relabel(rows, cols)

    def restore_duals(self, f: Floats, g: Floats) -> Duals:
        source, target = self._original.clouds
        return _by_row(f, self.source, source), _by_row(g, self.target, target)


def _by_row(potential: Floats, arrangement: Arrangement, cloud: Cloud) -> Floats:
    """A light copy may run empty below the potential of its run."""
    by_row = arrangement.scatter(potential)
    return np.minimum(by_row, cloud.clipped(by_row)) if arrangement.has_copies else by_row


def _arranged(cloud: Cloud) -> tuple[Arrangement, Cloud]:
    arrangement = Arrangement.of(cloud.points, cloud.points)
    if not arrangement.has_copies:
        return arrangement, cloud.select(arrangement.rows)
    rows, starts = arrangement.runs
    in_runs = cloud.units[rows]
    units, marginal = np.add.reduceat(in_runs, starts), cloud.marginal.merged(starts, in_runs)
    return arrangement, Cloud(arrangement.gather(cloud.points), units, None, marginal)


@dataclass(frozen=True)
class Cells:
    """A partition of a cloud in median order into runs of points."""

    starts: Indices
    variance: float  # the mean squared distance from a point to its cell's centre

    def centres(self, cloud: Cloud) -> Cloud:
        if len(self.starts) == len(cloud):
            return cloud
        marginal = cloud.marginal.merged(self.starts, cloud.units)
        return Cloud(*centroids(cloud.points, cloud.units, self.starts), None, marginal)


@dataclass(frozen=True)
class Level:
    """A problem between the centres of the cells of a finest problem."""

    problem: CloudProblem
    source_cells: Cells
    target_cells: Cells
    is_even: bool  # whether the cells are of one size, for bids; they may straddle coarser ones

    @property
    def coarseness(self) -> float:
        """What is lost by treating cells as points is about proportional to this."""
        return math.sqrt(self.source_cells.variance) * math.sqrt(self.target_cells.variance)

    def spread(self, coupling: Coupling, finer: "Level") -> Coupling:
        pairs = (finer.source_cells, self.source_cells), (finer.target_cells, self.target_cells)
        starts = (np.searchsorted(parts.starts, whole.starts) for parts, whole in pairs)
        return finer.problem.spread(coupling, *(each.astype(np.int32) for each in starts))

    def spread_by_rank(self, coupling: Coupling, finest: CloudProblem) -> Coupling:
        """Spread over the points, by RRM inside the cells."""
        starts = self.source_cells.starts, self.target_cells.starts
        jobs = (finest.source.points, starts[0]), (finest.target.points, starts[1])
        orders = finest.side_by_side(lambda job: orders_of_runs(*job), jobs)
        return finest.select(*orders).spread(coupling, *starts).relabel(*orders)


def run_lengths(counts: tuple[int, int]) -> list[tuple[int, int]]:
    """The points in a cell of the sources and of the targets, from the coarsest level on."""
    runs = [(1, 1)]
    while max(counts) > _COARSEST:
        # A far smaller side waits for the other to catch up.
        factors = [COARSENING if 2 * count > max(counts) else 1 for count in counts]
        runs.append((runs[-1][0] * factors[0], runs[-1][1] * factors[1]))
        counts = -(-counts[0] // factors[0]), -(-counts[1] // factors[1])
    return runs[::-1]


def coarse_to_fine(problem: CloudProblem) -> Iterator[Level]:
    """The levels of a problem in median order; the last is the problem itself.

    The middle levels of an assignment have even cells.
    """
    lengths = run_lengths(problem.shape)
    sides = list(map(_partitions, problem.clouds, zip(*lengths, strict=True)))
    for _ in lengths:
        source, target = problem.side_by_side(next, sides)
        is_coarse = len(source.even.starts) < len(problem.source)
        is_even = problem.is_assignment and is_coarse and _suits_bids(source, target)
        cells = (source.even, target.even) if is_even else (source.fitted, target.fitted)
        jobs = list(zip(cells, problem.clouds, strict=True))
        centres = problem.side_by_side(lambda job: Cells.centres(*job), jobs)
        yield Level(problem.between(*centres), *cells, is_even)


class _Choice(NamedTuple):
    fitted: Cells
    even: Cells


def _suits_bids(*sides: _Choice) -> bool:
    count = len(sides[0].even.starts)
    fit = all(side.even.variance <= _EVEN_LOSS * side.fitted.variance for side in sides)
    return fit and _FEWEST_BIDDERS < count <= _MOST_BIDDERS


def _partitions(cloud: Cloud, runs: tuple[int, ...]) -> Iterator[_Choice]:
    """Cells of so many points each, as they are and cut further where they are unusually wide.

    The centre of a cell that spans a gap or a sparse tail would say little about its points.
    """
    inertias, gains = cut_inertias(cloud.points, cloud.units) / cloud.units.sum()
    is_start = np.zeros(len(cloud), bool)
    for run in runs:
        if run == 1:
            points = Cells(indices(len(cloud)), 0.0)
            yield _Choice(points, points)
            continue
        is_start[::run] = True
        others, n_cells = np.flatnonzero(~is_start), np.count_nonzero(is_start)
        budget = min(max(len(cloud) // run, _COARSEST), len(others))
        if budget:
            widest = others[np.argpartition(inertias.take(others), -budget)[-budget:]]
            widest = widest[np.argsort(-inertias[widest])]
            is_start[widest] = True
            left = dot(gains, ~is_start) + gains[widest[::-1]].cumsum()[::-1]
            is_wide = inertias[widest] * (n_cells + np.arange(budget)) > _WIDE * left
            is_start[widest] = np.logical_and.accumulate(is_wide)
        fitted = Cells(np.flatnonzero(is_start).astype(np.int32), dot(gains, ~is_start))
        by_cuts = gains.take(fitted.starts).sum(where=fitted.starts % run > 0)
        yield _Choice(fitted, Cells(indices(len(cloud), run), fitted.variance + float(by_cuts)))
