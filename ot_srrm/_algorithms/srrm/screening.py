"""Fixing the sure pairs of a matching, round by round."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices
from ..._cython.core.clouds import project
from ..arrays import indices
from ..core.coupling import Coupling
from ..core.integer_problem import CloudProblem
from ..geometry.search import nearest
from ..rrm.ordering import draw_seeds, random_axes

_SEARCH_AXES = 5  # more dimensions are projected to so many, where a tree still prunes


class Screening:
    """A partial matching, and the count of unresolved points after each round."""

    def __init__(self, problem: CloudProblem, report: Callable[[str], None]) -> None:
        self.problem = problem
        self.counts: list[int] = []
        self._report = report
        self._perm = np.empty(problem.size, np.int32)
        self._rows = self._cols = indices(problem.size)

    @property
    def n_unresolved(self) -> int:
        return len(self._rows)

    def rest(self) -> CloudProblem:
        return self.problem.select(self._rows, self._cols)

    def fix(self, partners: Indices, is_sure: NDArray[np.bool_]) -> None:
        """End a round; the arguments are indexed like `rest`."""
        self._perm[self._rows[is_sure]] = self._cols[partners[is_sure]]
        self._rows, self._cols = self._rows[~is_sure], np.delete(self._cols, partners[is_sure])
        self.counts.append(self.n_unresolved)
        self._report(f"round {len(self.counts)}: {self.n_unresolved} unresolved")

    def finish(self, match: Callable[[CloudProblem], Coupling]) -> Coupling:
        if self.n_unresolved:
            self._perm[self._rows] = self._cols[match(self.rest()).perm()]
        return Coupling.of_perm(self._perm)


def fix_mutual_neighbours(screening: Screening, n_rounds: int, rng: np.random.Generator) -> None:
    """Fix the pairs that are each other's nearest neighbour, while that resolves many."""
    for seed in draw_seeds(rng, min(n_rounds, 64)):
        rest = screening.rest()
        views = low_views(rest, seed)
        partners = nearest_in_view(rest, *views)
        admirers = nearest_in_view(rest.transposed(), *views[::-1])
        screening.fix(partners, admirers[partners] == indices(rest.size))
        if not 0 < screening.n_unresolved < 0.8 * rest.size:
            break


def low_views(problem: CloudProblem, seed: int) -> list[Floats]:
    """Both clouds in so few dimensions that a tree prunes."""
    views = [cloud.points for cloud in problem.clouds]
    if problem.dimension <= _SEARCH_AXES:
        return views
    axes = random_axes(seed, problem.dimension, 2**_SEARCH_AXES)
    return np.split(project(np.vstack(views), axes), [len(problem.source)])


def nearest_in_view(problem: CloudProblem, source_view: Floats, target_view: Floats) -> Indices:
    """For each source, the cheapest of the targets that are nearest in the view."""
    is_exact = source_view.shape[1] == problem.dimension
    near = nearest(target_view, source_view, problem.n_threads, 1 if is_exact else 8)
    if is_exact:
        return near[:, 0]
    rows = indices(len(near))
    costs = problem.costs(rows.repeat(near.shape[1]), near.ravel()).reshape(near.shape)
    return near[rows, costs.argmin(axis=1)]
