"""Solves all the pairs between two collections of checked clouds, a tile at a time."""

from dataclasses import dataclass, field

import numpy as np

from ..._algorithms.core.certificate import relative_gap
from ..._algorithms.core.metric import Metric
from ..._algorithms.core.problem import Floats, Problem, dot
from ..._algorithms.core.threads import parallel_map
from ..._algorithms.methods import RRM, Answer, Certified, Method, Report, Start
from ..._algorithms.tiles import Prepared, rotations_for, tile_costs
from .progress import progress
from .status import CONVERGED, status_of, warn
from .workers import Workers

_TILE_BYTES = 2**19  # of each side's points, so that a tile stays in the cache
_SMALLEST_THREADED_CLOUD = 2048  # a smaller one is ordered before a thread gets the GIL

Miss = tuple[float, str]  # a gap above tol, and its status


def cost_matrix(
    clouds: list[Floats],
    n_sources: int,
    method: Method,
    metric: Metric,
    workers: Workers,
    verbose: bool,
) -> Floats:
    """The targets follow the sources. Without any, it is that of the sources with themselves."""
    prepared, step = _prepare(clouds, method, workers.n_threads)
    sources, is_symmetric = prepared[:n_sources], n_sources == len(clouds)
    targets = prepared[n_sources:] or sources
    costs, misses = np.zeros((len(sources), len(targets))), []
    places = [
        (slice(s, s + step), slice(t, t + step))
        for s in range(0, len(sources), step)
        for t in range(s if is_symmetric else 0, len(targets), step)
    ]
    jobs = [(sources[s], targets[t], method, metric, is_symmetric and s == t) for s, t in places]
    with progress(verbose, "pairwise", len(jobs)) as report:
        for place, (tile, missed) in zip(places, workers.run(_tile, jobs, report), strict=True):
            costs[place] = tile
            misses += missed
    if misses:
        warn(f"pairwise: no proof for {len(misses)} of the pairs. The worst: {max(misses)[1]}")
    return costs + costs.T if is_symmetric else costs


def _prepare(clouds: list[Floats], method: Method, n_threads: int) -> tuple[list[Prepared], int]:
    """The clouds as tiles take them, and how many make a tile's side."""
    if not isinstance(method, RRM):
        return [Prepared(cloud, np.empty((0, 0), np.int32)) for cloud in clouds], 2
    largest = max(clouds, key=len)
    rotations = rotations_for(method, largest.shape[1], len(largest))
    n_threads = n_threads if len(largest) >= _SMALLEST_THREADED_CLOUD else 1
    prepared = parallel_map(lambda cloud: Prepared.of(cloud, rotations), clouds, n_threads)
    # The side does not depend on the workers, so neither does the rounding.
    return prepared, max(1, min(_TILE_BYTES // largest.nbytes, len(clouds) // 8, 256))


def _tile(
    sources: list[Prepared], targets: list[Prepared], method: Method, metric: Metric, upper: bool
) -> tuple[Floats, list[Miss]]:
    """The misses are returned, since a warning in another process would be lost."""
    if not isinstance(method, Certified):
        return tile_costs(sources, targets, method, metric, upper), []
    audited = _Audited(method.tol, method.max_iter)
    return tile_costs(sources, targets, audited, metric, upper), audited.misses


@dataclass(frozen=True)
class _Audited(Certified):
    """Notes each gap that it could not prove."""

    misses: list[Miss] = field(default_factory=list)

    def solve(self, problem: Problem, start: Start, report: Report) -> Answer:
        answer = super().solve(problem, start, report)
        assert answer.potentials is not None
        f, g = answer.potentials
        bound = (dot(f, problem.source.units) + dot(g, problem.target.units)) / problem.total
        gap = relative_gap(problem.mean_cost(answer.coupling), bound)
        if (status := status_of(self, gap, answer.log["n_iter"])) != CONVERGED:
            self.misses.append((gap, status))
        return answer
