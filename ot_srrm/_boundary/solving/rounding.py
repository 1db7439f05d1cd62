"""Finds the mass that pays a penalty only because the weights were rounded to a narrow dtype."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..._algorithms.arrays import dot
from ..._algorithms.core.coupling import Coupling
from ..._algorithms.core.problem import Problem
from ..._cython import Floats

_PENALTY = 100  # times the dearest pair that carries more than rounding; as in matrix/exact.hpp
_SPARE = 2.0**-40  # of the total, for the rounding of the mass that is then moved


def least_costs(problem: Problem, side: int) -> Floats:
    """The cost of each point's cheapest pair."""
    return problem.geometry.c_transform(side, np.zeros(problem.shape[1 - side]))


def stray_share(problem: Problem, coupling: Coupling, precision: float) -> float:
    """The share of mass that crosses between groups that balance to the relative `precision`.

    It is 0 if that changes the cost by no more than rounding, or if a light group truly owes it.
    """
    paid, shares = problem.costs(coupling.rows, coupling.cols), coupling.masses / problem.total
    limit = _PENALTY * abs(paid[shares > precision]).max(initial=0)
    is_stray, (n, m) = paid > limit, problem.shape
    stray = float(shares[is_stray].sum())
    if stray > precision or dot(paid * is_stray, shares) <= _PENALTY * precision * dot(
        abs(paid), shares
    ):
        return 0.0
    rows, cols, _ = coupling.select(~is_stray)
    graph = scipy.sparse.coo_array((np.ones(len(rows)), (rows, n + cols)), shape=(n + m, n + m))
    groups = connected_components(graph, directed=False)[1]
    signed = np.r_[problem.source.units, -problem.target.units] / problem.total
    is_even = abs(np.bincount(groups, signed)) <= precision * np.bincount(groups, abs(signed))
    # A point that is lighter than the rounding may have been left alone beside its group.
    is_near = np.r_[least_costs(problem, 0), least_costs(problem, 1)] <= limit
    is_alone = np.bincount(groups)[groups] == 1
    return stray + _SPARE if np.where(is_alone, is_near, is_even[groups]).all() else 0.0
