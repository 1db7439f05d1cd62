"""Problems so small that building their whole matrix is the fastest way."""

import numpy as np

from ..._cython.matrix.whole import fill_costs, solve_units
from ..core.certificate import Certificate
from ..core.problem import Coupling, Floats, Problem
from ..core.search import tree_pays
from ..core.threads import for_slices

# Above so many entries, levels and searches beat passes over the matrix.
MOST_ENTRIES = 2**18
_FACTOR_WITHOUT_TREE = 8  # searches then look at every pair too
_TERMS_PER_JOB = 2**21  # of the costs' sums; enough to be worth a thread


def fits_a_matrix(problem: Problem) -> bool:
    n, m = problem.shape
    return n * m <= MOST_ENTRIES * (1 if tree_pays(m, problem.dimension) else _FACTOR_WITHOUT_TREE)


def on_a_matrix(problem: Problem) -> Certificate:
    units = problem.source.units, problem.target.units
    rows, cols, masses, values, prices = solve_units(cost_matrix(problem), *units)
    return Certificate.of(problem, Coupling(rows, cols, masses), values, -prices)


def cost_matrix(problem: Problem) -> Floats:
    costs, sources, targets = np.empty(problem.shape), problem.source.points, problem.target.points
    step = 64 * (1 + _TERMS_PER_JOB // (64 * targets.size))
    for_slices(
        lambda rows: fill_costs(sources[rows], targets, problem.metric, costs[rows]),
        len(sources),
        step,
        problem.n_threads,
    )
    return costs
