"""Exact plans for matrices on which huge costs must be paid beside ordinary ones.

The potentials are then huge too, and their rounding drowns the ordinary costs. Taking potentials
out of the costs changes no optimal plan. So their leading digits are taken out without rounding,
and what is left is solved again, until the potentials are as small as the costs that matter.
"""

import math

import numpy as np

from ..._cython import Floats
from ..._cython.matrix.whole import DROWNED, has_rivals_below, solve_units
from ..core.coupling import Coupling
from ..geometry.matrices import SparseCosts, geometry_of

_DIGITS = 36  # bits that a round takes out; the solver's potentials are true to about so many


def is_drowned(costs: Floats | SparseCosts, plan: Coupling) -> bool:
    """As in matrix/exact.hpp."""
    least, most = _range_paid(costs, plan)
    return least < DROWNED * most and has_rivals_below(costs, DROWNED * most)


def recovered(costs: Floats | SparseCosts, plan: Coupling, f: Floats, g: Floats) -> Coupling:
    """From a plan and potentials that are optimal to rounding."""
    supply, demand = plan.marginals((len(f), len(g)))  # what rounding has left unmoved stays so
    high = costs.costs if isinstance(costs, SparseCosts) else costs
    low, last = np.zeros_like(high), math.inf
    while _range_paid(costs, plan)[0] < DROWNED * (size := max(abs(f).max(), abs(g).max())) < last:
        last, exponent = DROWNED * size / 2, math.frexp(size)[1] - _DIGITS
        with np.errstate(over="ignore", invalid="ignore"):  # a forbidden pair stays one
            f, g = (np.ldexp(np.trunc(np.ldexp(h, -exponent)), exponent) for h in (f, g))
            sums = (
                f[costs.rows] + g[costs.cols] if isinstance(costs, SparseCosts) else f[:, None] + g
            )
            high, error = _exact_sum(high, -sums)
            low += np.nan_to_num(error, posinf=0, neginf=0)
        rest = costs._replace(costs=high + low) if isinstance(costs, SparseCosts) else high + low
        rows, cols, masses, f, prices = solve_units(rest, supply, demand)
        plan, g = Coupling(rows, cols, masses), -prices
    return plan


def _range_paid(costs: Floats | SparseCosts, plan: Coupling) -> tuple[float, float]:
    """The least and the greatest size of the plan's costs, but for zeros."""
    paid = abs(geometry_of(costs).costs(plan.rows, plan.cols))
    return paid.min(where=paid > 0, initial=np.inf), paid.max(initial=0)


def _exact_sum(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The rounded sum, and what rounding took from it (Knuth)."""
    total = first + second
    of_second = total - first
    return total, (first - (total - of_second)) + (second - of_second)
