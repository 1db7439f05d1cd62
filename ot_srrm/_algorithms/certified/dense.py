"""Problems so small that building their whole matrix is the fastest way."""

import numpy as np

from ..._cython.matrix.whole import fill_costs, solve_units
from ..core.certificate import Certificate
from ..core.problem import Coupling, Floats, Problem
from ..core.threads import for_slices

# Above this, levels and pruned searches beat passes over the matrix.
MOST_ENTRIES = 2**19
_TERMS_PER_JOB = 2**21  # of the costs' sums; enough to be worth a thread


def fits_a_matrix(problem: Problem) -> bool:
    n, m = problem.shape
    return n * m <= MOST_ENTRIES


def on_a_matrix(problem: Problem) -> Certificate:
    *plan, values, prices = solve_units(
        cost_matrix(problem), problem.source.units, problem.target.units
    )
    return Certificate.of(problem, Coupling(*plan), values, -prices)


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
