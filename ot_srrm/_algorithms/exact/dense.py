"""Problems so small that building their whole matrix is the fastest way."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..._cython import Floats, Units
from ..._cython.matrix.whole import Infeasible, solve_units
from ..arrays import below_rounding, indices
from ..core.certificate import Certificate
from ..core.coupling import Coupling
from ..core.integer_problem import IntegerProblem
from ..core.outcome import Duals
from ..geometry.matrices import SparseCosts
from ..geometry.search import tree_pays
from ..marginals.partial import Partial
from .run import Run

# Above so many entries, levels and searches beat passes over the matrix.
MOST_ENTRIES = 2**18
_FEW = 16  # points on one side; the matrix solver is then linear in the other, and the faster
_FACTOR_WITHOUT_TREE = 8  # searches then look at every pair too


def fits_a_matrix(problem: IntegerProblem) -> bool:
    n, m = problem.shape
    if min(n, m) <= _FEW:
        return True
    return n * m <= MOST_ENTRIES * (1 if tree_pays(m, problem.dimension) else _FACTOR_WITHOUT_TREE)


def on_a_given_matrix(run: Run) -> Iterator[Certificate]:
    problem, run.is_over = run.problem, True
    plan, f, g = solve_matrix(problem)
    f, g = (below_rounding(h, 0) for h in (problem.source.clipped(f), problem.target.clipped(g)))
    with np.errstate(over="ignore", invalid="ignore"):  # the boundary sums again, in safe units
        proof = Certificate(plan, problem.value(plan), f, g, problem.bound(f, g))
    yield proof


def on_a_filled_matrix(run: Run) -> Iterator[Certificate]:
    yield Certificate.of(run.problem, *solve_matrix(run.problem, run.initial))


def solve_matrix(
    problem: IntegerProblem, initial: Duals | None = None
) -> tuple[Coupling, Floats, Floats]:
    """An optimal plan and potentials, of balanced or partial transport."""
    costs: Any = problem.geometry.matrix()
    units = problem.source.units, problem.target.units
    if isinstance(marginal := problem.source.marginal, Partial):
        return partial_on_matrix(costs, *units, marginal.mass)
    return _balanced(costs, *units, initial and -initial[1])


def _balanced(
    costs: Floats | SparseCosts, supply: Units, demand: Units, prices: Floats | None = None
) -> tuple[Coupling, Floats, Floats]:
    rows, cols, masses, f, prices = solve_units(costs, supply, demand, prices)
    return Coupling(rows, cols, masses), f, -prices


def partial_on_matrix(
    costs: Floats | SparseCosts, supply: Units, demand: Units, mass: int
) -> tuple[Coupling, Floats, Floats]:
    """An optimal plan and potentials, from a balanced problem with a spare point on each side."""
    n, m, unit = len(supply), len(demand), int(supply[0])
    if mass == unit * min(n, m) and (supply == unit).all() and (demand == unit).all():
        with suppress(Infeasible):  # the simplex below has the last word
            return _rectangular_assignment(costs, n, m, unit)
    supply, demand = np.r_[supply, demand.sum() - mass], np.r_[demand, supply.sum() - mass]
    plan, f, g = _balanced(_with_spares(costs, n, m), supply, demand)
    return plan.select((plan.rows < n) & (plan.cols < m)), f[:n], g[:m]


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
