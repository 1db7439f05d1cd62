"""Default SRRM: merge several cheap candidates, then polish. No step can raise the cost."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..core.coupling import Coupling
from ..core.integer_problem import CloudProblem
from ..exact.coarse import solve_level
from ..exact.dense import fits_a_matrix, solve_matrix
from ..exact.first_prices import are_close, first_come_first_served
from ..exact.levels import COARSENING, Arranged, coarse_to_fine
from ..exact_solver import certified_transport
from ..geometry.search import Search, tree_pays
from ..routes import is_open
from ..rrm.merging import Ranked, merge
from ..rrm.ordering import draw_seeds
from ..rrm.polishing import polish
from ..threads import for_slices, keeping_threads
from .screening import Screening, fix_mutual_neighbours, low_views, nearest_in_view

# More cells give a cheaper plan, and a coarse match whose time grows faster than their count.
_FEWEST_CELLS = 1024
_POINTS_PER_CELL = 8  # at least, in large clouds
_MOST_CELLS_WITHOUT_TREE = 2048
_MOST_CELLS = 2**16
_LARGE_BLOCK, _LARGE_SWEEPS = 256, 2  # in high dimension; both trade time for a cheaper plan
_SCREENED_ENOUGH = 4  # screening alone will do if it beats merged RRM by this factor
_SAMPLE = 256  # entries, whose median decides
_LAST_MILE_TOLERANCE = 0.02
_SPLIT_TOLERANCE = 0.15  # the plan is mostly within a third of that
_MOST_EXACT_PAIRS = 1024**2  # up to here, the optimum is found sooner
_SPLIT_GAIN_TOL = 0.003  # between unlike clouds; with more, a colour transfer shows bands


@keeping_threads
def refined_srrm(
    original: CloudProblem,
    n_rounds: int,
    n_plans: int,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> tuple[Coupling, list[int]]:
    """The coupling, and the count of unresolved points after each screening round."""
    is_small = fits_a_matrix(original) or math.prod(original.shape) <= _MOST_EXACT_PAIRS
    if is_small and original.dimension > 1 and is_open("small clouds"):
        return certified_transport(original, 0, report=report).plan, []
    ranked = Ranked(original)
    problem = ranked.problem
    if _suits_column_generation(problem):
        jobs = (
            lambda: certified_transport(problem, _SPLIT_TOLERANCE, gain_tol=_SPLIT_GAIN_TOL).plan,
            lambda: ranked.merged_rrm(n_plans, rng),
        )
        best = merge(problem, *problem.side_by_side(lambda job: job(), jobs))
        report("merged RRM and a certified plan")
        return ranked.restore(best), []
    best = ranked.merged_rrm(n_plans, rng)
    cost = problem.mean_cost(best)
    report("merged RRM")
    if cost == 0 or problem.dimension == 1 or min(problem.shape) == 1:  # RRM is optimal
        return ranked.restore(best), []
    counts: list[int] = []
    has_tree = problem.is_assignment and tree_pays(problem.size, problem.dimension)
    if n_rounds and not problem.is_assignment:
        best = merge(problem, best, *_neighbours_first(problem, rng))
    elif n_rounds and _are_close(problem):
        screening = Screening(problem, report)
        fix_mutual_neighbours(screening, n_rounds, rng)
        screened = screening.finish(lambda rest: polish(rest, coarse_match(rest), rng))
        best, counts = merge(problem, best, screened), screening.counts
    if _SCREENED_ENOUGH * problem.mean_cost(best) > cost:
        # Unswept, it can lose the merge by local errors, which polishing would have mended.
        best = merge(problem, polish(problem, coarse_match(problem), rng, 1), best)
        report("coarse match")
        if has_tree and _moves_less_than_spacing(problem, best):
            # What is left to gain lies in long chains of short moves, which neither cells nor
            # blocks hold. Only prices on the points themselves find them.
            best = merge(problem, best, certified_transport(problem, _LAST_MILE_TOLERANCE).plan)
            report("certified solver")
            return ranked.restore(best), counts
    if problem.is_assignment and not tree_pays(problem.size, problem.dimension):
        best = polish(problem, best, rng, _LARGE_SWEEPS, _solve_in_large_blocks)
    else:
        best = polish(problem, best, rng)
    report("polish")
    return ranked.restore(best), counts


def _suits_column_generation(problem: CloudProblem) -> bool:
    """Whether mass is split, RRM is not optimal, and searches are log-linear or few."""
    if problem.is_assignment or problem.dimension == 1 or min(problem.shape) == 1:
        return False
    smaller = min(problem.shape)
    return tree_pays(smaller, problem.dimension) or smaller <= _MOST_CELLS_WITHOUT_TREE


def _solve_in_large_blocks(problem: CloudProblem, coupling: Coupling) -> Coupling:
    """In high dimension no entries are neighbours, and a block gains by its size alone."""
    cols, serial = coupling.cols.copy(), replace(problem, n_threads=1)

    def solve(block: slice) -> None:
        within = serial.select(coupling.rows[block], cols[block])
        cols[block] = cols[block][solve_matrix(within)[0].perm()]

    for_slices(solve, len(cols), _LARGE_BLOCK, problem.n_threads)
    return coupling._replace(cols=cols)


def _are_close(problem: CloudProblem) -> bool:
    return are_close(Search(problem.target.points, problem.metric, problem.n_threads), problem)


def _moves_less_than_spacing(problem: CloudProblem, coupling: Coupling) -> bool:
    """Whether most sources are nearer to their target than any other target is."""
    step = len(coupling.rows) // _SAMPLE + 1
    rows, cols = coupling.rows[::step].copy(), coupling.cols[::step].copy()
    targets = Search(problem.target.points, problem.metric, problem.n_threads)
    spacing = targets.best(problem.target.points[cols], np.zeros(len(problem.target)), 2).last
    return bool(np.mean(problem.costs(rows, cols) < spacing) > 0.5)


def _neighbours_first(problem: CloudProblem, rng: np.random.Generator) -> Iterator[Coupling]:
    """Screening where mass is split, if the clouds' distinct points are close."""
    arranged = Arranged(problem)
    if _are_close(arranged.problem):
        views = low_views(arranged.problem, *draw_seeds(rng, 1))
        wanted = nearest_in_view(arranged.problem, *views)[:, None].copy()
        yield arranged.restore(first_come_first_served(arranged.problem, wanted, coarse_match))


def coarse_match(problem: CloudProblem) -> Coupling:
    """Couple small cells near-optimally, and their points by RRM."""
    arranged = Arranged(problem)
    n_cells = max(_FEWEST_CELLS, arranged.problem.size // _POINTS_PER_CELL)
    # Elsewhere the searches are quadratic, so a constant bounds the cells.
    is_fast = problem.metric.is_squared and tree_pays(n_cells, problem.dimension)
    n_cells = min(n_cells, _MOST_CELLS if is_fast else _MOST_CELLS_WITHOUT_TREE)
    solved = None
    for level in coarse_to_fine(arranged.problem):
        solved = solve_level(level, solved)
        if (COARSENING - 1) * level.problem.size > n_cells:  # with room for cells cut further
            break
    assert solved is not None
    return arranged.restore(solved.level.spread_by_rank(solved.coupling, arranged.problem))
