"""Finds the mass that moves only because the weights were rounded."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..._algorithms.arrays import dot
from ..._algorithms.core.coupling import Coupling
from ..._algorithms.core.integer_problem import IntegerProblem
from ..._algorithms.core.outcome import Outcome
from ..._algorithms.exact.weighted.dummies import Dummies
from ..._algorithms.marginals.kl import KL
from ..._cython import Floats
from ..checks.weights import Weights

_PENALTY = 100  # times the dearest pair that carries more than rounding; as in matrix/exact.hpp
_DUST = 1e-6  # of its lighter end; a heavier entry stays, however light that is
_DUST_IF_FIXED = 1e-11  # the same where a marginal must be met
FEW_UNITS = 2**36  # a weight of more is rounded by less than 1e-11
_SPARE = 2.0**-40  # of the total, for the rounding of the mass that is then moved


def without_dust(problem: IntegerProblem, plan: Coupling) -> Coupling:
    """Without the entries of a relaxed plan that are empty, or would be but for rounding.

    Each weight was rounded to whole units, so sums that were meant to be equal differ by a few.
    """
    is_dust = plan.masses == 0
    if Dummies.suit(problem):  # under a smooth penalty, a light entry is meant
        ends = problem.source.units[plan.rows], problem.target.units[plan.cols]
        is_fixed = any(side.marginal.is_fixed for side in problem.measures)
        share = _DUST_IF_FIXED if is_fixed else _DUST
        noise = sum(problem.shape) + (problem.total >> 50)
        is_dust |= plan.masses <= np.minimum(noise, share * np.minimum(*ends))
    return plan.select(np.flatnonzero(~is_dust)) if is_dust.any() else plan


def lost_by_light_weights(
    problem: IntegerProblem, outcome: Outcome, weights: tuple[Weights, Weights], unit: float
) -> tuple[float, float]:
    """What the value and the bound lack, because weights were rounded to few units.

    Under KL such a point may carry a billion times its weight, whose digits then matter.
    """
    of_value = of_bound = 0.0
    sides = zip(problem.measures, problem.loads(outcome.plan), outcome.duals or (), strict=False)
    for (side, loads, potential), given in zip(sides, weights, strict=False):
        if isinstance(side.marginal, KL) and (is_light := side.units < FEW_UNITS).any():
            true, units = given.amounts()[is_light] / unit, side.units[is_light]
            changes = true - units
            of_logs = dot(np.log(units) - np.log(true), loads[is_light])
            of_value += side.marginal.rho * (float(changes.sum()) + of_logs)
            of_bound += dot(changes, side.marginal.slope(potential[is_light]))
    return of_value / problem.total, of_bound / problem.total


def least_costs(problem: IntegerProblem, side: int) -> Floats:
    """The cost of each point's cheapest pair."""
    return problem.geometry.c_transform(side, np.zeros(problem.shape[1 - side]))


def share_due_to_rounding(problem: IntegerProblem, coupling: Coupling, precision: float) -> float:
    """The share of mass that crosses between groups that balance to the relative `precision`.

    It is 0 if that changes the cost by no more than rounding, or if a light group truly owes it.
    """
    paid, shares = problem.costs(coupling.rows, coupling.cols), coupling.masses / problem.total
    limit = _PENALTY * abs(paid[shares > precision]).max(initial=0)
    is_forced, (n, m) = paid > limit, problem.shape
    forced = float(shares[is_forced].sum())
    if forced > precision or dot(paid * is_forced, shares) <= _PENALTY * precision * dot(
        abs(paid), shares
    ):
        return 0.0
    rows, cols, _ = coupling.select(~is_forced)
    graph = scipy.sparse.coo_array((np.ones(len(rows)), (rows, n + cols)), shape=(n + m, n + m))
    groups = connected_components(graph, directed=False)[1]
    signed = np.r_[problem.source.units, -problem.target.units] / problem.total
    is_even = abs(np.bincount(groups, signed)) <= precision * np.bincount(groups, abs(signed))
    # A point that is lighter than the rounding may have been left alone beside its group.
    is_near = np.r_[least_costs(problem, 0), least_costs(problem, 1)] <= limit
    is_alone = np.bincount(groups)[groups] == 1
    return forced + _SPARE if np.where(is_alone, is_near, is_even[groups]).all() else 0.0
