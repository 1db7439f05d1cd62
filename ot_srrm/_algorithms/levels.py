"""A problem at ever coarser scales."""

from dataclasses import dataclass

import numpy as np

from .._cython.clouds import centroids, first_copies
from .._cython.median_tree import median_order
from .ordering import orders_of_runs
from .problem import Cloud, Coupling, Floats, Indices, Problem, indices

COARSENING = 4
_COARSEST = 64


@dataclass(frozen=True)
class Arrangement:
    """A cloud's distinct points in median order. Copies would start price wars."""

    cloud: Cloud
    rows: Indices  # the original rows, grouped by distinct point
    starts: Indices  # where each group begins

    @classmethod
    def of(cls, cloud: Cloud) -> "Arrangement":
        firsts = first_copies(cloud.points)
        distinct = np.flatnonzero(firsts == indices(len(cloud))).astype(np.int32)
        if len(distinct) == len(cloud):
            order = median_order(cloud.points, COARSENING)
            return cls(cloud.select(order), order, distinct)
        order = distinct[median_order(cloud.points[distinct], COARSENING)]
        groups = np.empty(len(cloud), np.int64)
        groups[order] = np.arange(len(order))
        keys = np.sort(groups[firsts] << 32 | indices(len(cloud)))
        rows = keys.astype(np.int32)
        starts = np.flatnonzero(np.diff(keys >> 32, prepend=-1)).astype(np.int32)
        units = np.add.reduceat(cloud.units[rows], starts)
        return cls(Cloud(cloud.points[order], units), rows, starts)

    def gather(self, values: Floats) -> Floats:
        """One value for each distinct point, from values by original row."""
        return values[self.rows[self.starts]]

    def scatter(self, values: Floats) -> Floats:
        """Values by original row, from one for each distinct point."""
        by_row = np.empty(len(self.rows))
        by_row[self.rows] = np.repeat(values, np.diff(self.starts, append=len(self.rows)))
        return by_row


class Arranged:
    """A problem between distinct points in median order, and the way back."""

    def __init__(self, original: Problem) -> None:
        self._original = original
        self.source, self.target = original.side_by_side(Arrangement.of, original.clouds)
        self.problem = original.between(self.source.cloud, self.target.cloud)

    def restore(self, coupling: Coupling) -> Coupling:
        source, target = self.source, self.target
        if len(source.starts) < len(source.rows) or len(target.starts) < len(target.rows):
            grouped = self._original.select(source.rows, target.rows)
            coupling = grouped.spread(coupling, source.starts, target.starts)
        return coupling.relabel(source.rows, target.rows)


@dataclass(frozen=True)
class Level:
    """A problem between the centroids of runs of a finest problem's points."""

    problem: Problem
    source_run: int
    target_run: int

    def spread(self, coupling: Coupling, finer: "Level") -> Coupling:
        return finer.problem.spread(
            coupling,
            indices(len(finer.problem.source), self.source_run // finer.source_run),
            indices(len(finer.problem.target), self.target_run // finer.target_run),
        )

    def spread_by_rank(self, coupling: Coupling, finest: Problem) -> Coupling:
        """Spread over the points, by RRM inside the cells."""
        jobs = (finest.source.points, self.source_run), (finest.target.points, self.target_run)
        orders = finest.side_by_side(lambda job: orders_of_runs(*job), jobs)
        return self.spread(coupling, Level(finest.select(*orders), 1, 1)).relabel(*orders)


def coarse_to_fine(problem: Problem) -> list[Level]:
    """The levels of a problem in median order; the last is the problem itself."""
    levels = [Level(problem, 1, 1)]
    while problem.size > _COARSEST:
        # A far smaller cloud waits for the other to catch up.
        runs = [COARSENING if 2 * len(cloud) > problem.size else 1 for cloud in problem.clouds]
        pairs = zip(problem.clouds, runs, strict=True)
        problem = problem.between(*(Cloud(*centroids(c.points, c.units, run)) for c, run in pairs))
        finer = levels[-1]
        levels.append(Level(problem, finer.source_run * runs[0], finer.target_run * runs[1]))
    return levels[::-1]
