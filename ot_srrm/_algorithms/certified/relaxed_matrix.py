"""Unbalanced transport on a cost matrix."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._cython.matrix.whole import search_rows
from ..core.certificate import EXACT, Certificate
from ..core.matrix import MatrixProblem
from ..core.problem import Coupling, Floats, Indices, indices
from ..core.search import PairSearch, Shortlists
from ..core.threads import for_slices
from ..simplex.exchange import Exchange
from ..simplex.rounds import simplex_rounds
from .solver import best_of, is_backwards

_ENTRIES_PER_JOB = 2**20  # enough to be worth a thread


class MatrixSearch(PairSearch):
    def __init__(self, problem: MatrixProblem) -> None:
        self.problem = problem
        self._by_row, self._by_column = problem.matrix, np.ascontiguousarray(problem.matrix.T)

    def best_targets(
        self, prices: Floats, k: int, slack: float, rows: Indices | None = None
    ) -> Shortlists:
        return self._best(self._by_row, prices, k, rows)

    def best_sources(
        self, values: Floats, k: int, slack: float, cols: Indices | None = None
    ) -> Shortlists:
        return self._best(self._by_column, -values, k, cols)

    def _best(self, lines: Floats, prices: Floats, k: int, chosen: Indices | None) -> Shortlists:
        asked = indices(len(lines)) if chosen is None else chosen
        found, least = np.empty((len(asked), k), np.int32), np.empty(len(asked))

        def fill(part: slice) -> None:
            block = lines[part] if len(asked) == len(lines) else lines[asked[part]]
            search_rows(block, prices, found[part], least[part])

        for_slices(fill, len(asked), 1 + _ENTRIES_PER_JOB // len(prices), self.problem.n_threads)
        return Shortlists(found, least, least)


def unbalanced_on_matrix(
    problem: MatrixProblem, tol: float, max_iter: int | None, report: Callable[[str], None]
) -> Certificate:
    """At most one side is fixed, and then each of its points has a finite cost."""
    if is_backwards(problem):
        turned = replace(
            problem,
            source=problem.target,
            target=problem.source,
            matrix=np.ascontiguousarray(problem.matrix.T),
        )
        found = unbalanced_on_matrix(turned, tol, max_iter, report).transposed()
        ratio = turned.total / problem.total  # both sums are per unit of the sources' total
        return replace(found, value=found.value * ratio, lower_bound=found.lower_bound * ratio)
    search = MatrixSearch(problem)
    with np.errstate(over="ignore"):
        start = min(problem.any_plan(), _allowed_plan(search), key=problem.value)
    rounds = simplex_rounds(Exchange(search, start, np.zeros(problem.shape[1]), 0), tol or EXACT)
    return best_of(rounds, tol or EXACT, max_iter, report)


def _allowed_plan(search: MatrixSearch) -> Coupling:
    """A fixed side goes to its cheapest partners. Without one, nothing moves."""
    (n, m), source = search.problem.shape, search.problem.source
    if source.marginal.is_fixed:
        return Coupling(
            indices(n), search.best_targets(np.zeros(m), 1, 0).points[:, 0], source.units
        )
    return Coupling(indices(0), indices(0), np.zeros(0, np.int64))
