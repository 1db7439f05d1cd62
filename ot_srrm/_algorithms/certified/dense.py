"""Problems so small that building their whole matrix is the fastest way."""

from contextlib import suppress

import numpy as np

from ..._cython.matrix.whole import Infeasible, fill_costs, solve_units
from ..core.certificate import Certificate
from ..core.matrix import SparseCosts
from ..core.problem import Coupling, Floats, Problem, Units, indices
from ..core.search import tree_pays
from ..core.threads import for_slices
from ..marginals.partial import Partial

# Above so many entries, levels and searches beat passes over the matrix.
MOST_ENTRIES = 2**18
_FACTOR_WITHOUT_TREE = 8  # searches then look at every pair too
_TERMS_PER_JOB = 2**21  # of the costs' sums; enough to be worth a thread


def fits_a_matrix(problem: Problem) -> bool:
    n, m = problem.shape
    if not problem.is_balanced and not isinstance(problem.source.marginal, Partial):
        return False
    return n * m <= MOST_ENTRIES * (1 if tree_pays(m, problem.dimension) else _FACTOR_WITHOUT_TREE)


def on_a_matrix(problem: Problem) -> Certificate:
    return Certificate.of(problem, *solve_matrix(problem, cost_matrix(problem)))


def solve_matrix(problem: Problem, costs: Floats | SparseCosts) -> tuple[Coupling, Floats, Floats]:
    """An optimal plan and potentials, of balanced or partial transport."""
    units = problem.source.units, problem.target.units
    if isinstance(marginal := problem.source.marginal, Partial):
        return partial_on_matrix(costs, *units, marginal.mass)
    rows, cols, masses, values, prices = solve_units(costs, *units)
    return Coupling(rows, cols, masses), values, -prices


def partial_on_matrix(
    costs: Floats | SparseCosts, supply: Units, demand: Units, mass: int
) -> tuple[Coupling, Floats, Floats]:
    """An optimal plan and potentials, from a balanced problem with a spare point on each side."""
    n, m, unit = len(supply), len(demand), int(supply[0])
    if mass == unit * min(n, m) and (supply == unit).all() and (demand == unit).all():
        with suppress(Infeasible):  # the simplex below has the last word
            return _rectangular_assignment(costs, n, m, unit)
    supply, demand = np.r_[supply, demand.sum() - mass], np.r_[demand, supply.sum() - mass]
    rows, cols, masses, values, prices = solve_units(_with_spares(costs, n, m), supply, demand)
    plan = Coupling(rows, cols, masses)
    return plan.select((plan.rows < n) & (plan.cols < m)), values[:n], -prices[:m]


def _rectangular_assignment(
    costs: Floats | SparseCosts, n: int, m: int, unit: int
) -> tuple[Coupling, Floats, Floats]:
    costs = costs.T if n > m else costs
    costs = costs if isinstance(costs, SparseCosts) else np.ascontiguousarray(costs)
    rows, cols, ones, f, prices = solve_units(costs, np.ones(max(n, m), np.int64))
    plan = Coupling(rows, cols, ones * unit)
    return (plan.transposed(), -prices, f) if n > m else (plan, f, -prices)


def _with_spares(costs: Floats | SparseCosts, n: int, m: int) -> Floats | SparseCosts:
    """Each spare point pairs at no cost with all but the other one."""
    if not isinstance(costs, SparseCosts):
        padded = np.zeros((n + 1, m + 1))
        padded[:n, :m], padded[n, m] = costs, np.inf
        return padded
    starts, ends = costs.starts + np.arange(n + 1), costs.starts[1:]
    cols = np.r_[np.insert(costs.cols, ends, m), indices(m)]
    stored = np.r_[np.insert(costs.costs, ends, 0), np.zeros(m)]
    return SparseCosts(np.r_[starts, len(cols)], cols, stored, m + 1)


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
