"""Default SRRM: merge several cheap candidates, then polish. No step can raise the cost."""

from collections.abc import Callable

import numpy as np

from ..certified.levels import COARSENING, Arranged, coarse_to_fine
from ..certified.multiscale import solve_level
from ..core.problem import Coupling, Problem
from ..core.search import tree_pays
from ..rrm.merging import Ranked, merge
from ..rrm.polishing import polish
from .screening import Screening, are_close, fix_mutual_neighbours
from .splitting import simplex_match

_FEWEST_CELLS = 1024
_POINTS_PER_CELL = 8  # at least, in large clouds
_MOST_CELLS_WITHOUT_TREE = 2048
_MOST_CELLS = 2**16
_SCREENED_ENOUGH = 4  # screening alone will do if it beats merged RRM by this factor


def refined_srrm(
    original: Problem,
    n_rounds: int,
    n_plans: int,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> tuple[Coupling, list[int]]:
    """The coupling, and the count of unresolved points after each screening round."""
    ranked = Ranked(original)
    problem = ranked.problem
    if _suits_the_simplex(problem):
        jobs = (lambda: simplex_match(problem)), (lambda: ranked.merged_rrm(n_plans, rng))
        best = merge(problem, *problem.side_by_side(lambda job: job(), jobs))
        report("merged RRM and simplex")
        return ranked.restore(best), []
    best = ranked.merged_rrm(n_plans, rng)
    cost = problem.mean_cost(best)
    report("merged RRM")
    if cost == 0 or problem.dimension == 1 or min(problem.shape) == 1:  # RRM is optimal
        return ranked.restore(best), []
    counts: list[int] = []
    if n_rounds and problem.is_assignment and are_close(problem):
        screening = Screening(problem, report)
        fix_mutual_neighbours(screening, n_rounds, rng)
        screened = screening.finish(lambda rest: polish(rest, coarse_match(rest), rng))
        best, counts = merge(problem, best, screened), screening.counts
    if _SCREENED_ENOUGH * problem.mean_cost(best) > cost:
        best = merge(problem, coarse_match(problem), best)
        report("coarse match")
    best = polish(problem, best, rng)
    report("polish")
    return ranked.restore(best), counts


def _suits_the_simplex(problem: Problem) -> bool:
    """Whether mass is split, RRM is not optimal, and searches are log-linear or few."""
    if problem.is_assignment or problem.dimension == 1 or min(problem.shape) == 1:
        return False
    smaller = min(problem.shape)
    return tree_pays(smaller, problem.dimension) or smaller <= _MOST_CELLS_WITHOUT_TREE


def coarse_match(problem: Problem) -> Coupling:
    """Couple small cells near-optimally, and their points by RRM."""
    arranged = Arranged(problem)
    n_cells = max(_FEWEST_CELLS, arranged.problem.size // _POINTS_PER_CELL)
    # Elsewhere the auction's searches are quadratic, so a constant bounds the cells.
    is_fast = problem.metric.is_squared and tree_pays(n_cells, problem.dimension)
    n_cells = min(n_cells, _MOST_CELLS if is_fast else _MOST_CELLS_WITHOUT_TREE)
    solved = None
    for level in coarse_to_fine(arranged.problem):
        solved = solve_level(level, solved)
        if COARSENING * level.problem.size > n_cells:
            break
    assert solved is not None
    return arranged.restore(solved.level.spread_by_rank(solved.coupling, arranged.problem))
