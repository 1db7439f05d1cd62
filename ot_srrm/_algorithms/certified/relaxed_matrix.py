"""Unbalanced transport on a dense or a sparse cost matrix."""

from functools import cache

import numpy as np

from ..._cython.search.row_search import search_rows
from ..core.certificate import EXACT, Certificate
from ..core.matrix import MatrixProblem, SparseCosts
from ..core.problem import Coupling, Floats, Indices, indices
from ..core.search import PairSearch, Shortlists
from ..core.threads import for_slices
from ..weighted.restricted import Restricted
from ..weighted.rounds import pricing_rounds
from .solver import Report, best_of, is_backwards

_ENTRIES_PER_JOB = 2**19  # enough to be worth a thread


class MatrixSearch(PairSearch):
    def __init__(self, problem: MatrixProblem) -> None:
        self.problem = problem
        # Each side on its first search, since the transpose is a copy.
        self._rows = cache(lambda side: _as_rows(problem.matrix.T if side else problem.matrix))

    def best_targets(
        self, prices: Floats, k: int, slack: float, rows: Indices | None = None
    ) -> Shortlists:
        return self.best(0, prices, k, rows)

    def best_sources(
        self, values: Floats, k: int, slack: float, cols: Indices | None = None
    ) -> Shortlists:
        return self.best(1, -values, k, cols)

    def best(self, side: int, prices: Floats, k: int, chosen: Indices | None = None) -> Shortlists:
        matrix, size = self._rows(side), self.problem.shape[side]
        asked = indices(size) if chosen is None else chosen
        points, (least, last) = np.empty((len(asked), k), np.int32), np.empty((2, len(asked)))

        def fill(part: slice) -> None:
            search_rows(matrix, prices, asked[part], points[part], least[part], last[part])

        step = 1 + _ENTRIES_PER_JOB * size // (1 + len(matrix[2]))
        for_slices(fill, len(asked), step, self.problem.n_threads)
        return Shortlists(points, least, last)


def _as_rows(M: Floats | SparseCosts) -> tuple:
    return M if isinstance(M, SparseCosts) else (np.arange(len(M) + 1) * len(M.T), None, M.ravel())


def unbalanced_on_matrix(
    problem: MatrixProblem, tol: float, max_iter: int | None, report: Report
) -> Certificate:
    """At most one side is fixed, and then each of its points has a finite cost."""
    if is_backwards(problem):
        found = unbalanced_on_matrix(turned := problem.transposed(), tol, max_iter, report)
        return found.transposed(turned.total / problem.total)
    (n, m), search = problem.shape, MatrixSearch(problem)
    cheapest = search.best_targets(np.zeros(m), 1, 0).points[:, 0]
    start = Coupling(indices(n), cheapest, problem.source.units)
    if not problem.source.marginal.is_fixed:
        start = start.select(slice(0))
    with np.errstate(over="ignore"):
        start = min(problem.any_plan(), start, key=problem.value)
    rounds = pricing_rounds(Restricted(search, start, np.zeros(m), 0), tol or EXACT)
    return best_of(rounds, tol or EXACT, max_iter, report)
