"""How far the value of some potentials may lie below the optimum.

That value is the dual's, and so a lower bound. The sources have the loads that they want, and the
targets miss theirs. Whatever it costs to mend those misses is an upper bound on the error. A small
miss is cheap where it can be mended near by, and dear where its mass must go far.
"""

import math

import numpy as np
from scipy.special import kl_div

from ..._cython.entropic.handover import hand_over
from ..arrays import dot
from ..geometry.base import SOURCES, TARGETS
from .caps import least_paid
from .problem import Estimate, SoftProblem

_TINY = 1e-300
_LEAST_TRUE = 1e-100  # of the loads; a lighter one may be the kernel's floor under its exponents


def rough_bound(problem: SoftProblem, estimate: Estimate, is_symmetric: bool) -> float:
    """As if all misplaced mass had to go the dearest way, unless a penalty is cheaper."""
    wanted, loads = estimate.wanted, estimate.loads
    widest = problem.geometry.cost_range + float(np.ptp(estimate.duals[TARGETS]))
    moved = float(np.abs(wanted - loads).sum()) / 2 + estimate.unseen
    return _with_entropy(
        problem, estimate, min(moved * widest, _in_place(problem, estimate, is_symmetric))
    )


def close_bound(problem: SoftProblem, estimate: Estimate) -> float:
    """The cost of one way to mend the misses: full targets hand mass to lacking ones near by.

    The mass comes from each full target's main source. It takes a search for those.
    """
    (f, g), geometry = estimate.duals, problem.geometry
    misses = estimate.wanted - estimate.loads
    excess, lack = (-misses).clip(0), misses.clip(0)
    cost = estimate.unseen and estimate.unseen * mean_reduced_cost(problem, estimate)
    if excess.any() and lack.any():
        givers, takers, shares = hand_over(lack / lack.sum() - excess / excess.sum())
        full, places = np.unique(givers, return_inverse=True)
        heights = f + problem.reg * problem.log_weights[SOURCES]
        rows = geometry.candidates(TARGETS, heights, 1, 0, full).points[places, 0]
        old, new = (geometry.costs(rows, cols) - g[cols] for cols in (givers, takers))
        with np.errstate(invalid="ignore"):  # where a pair is forbidden, the mass takes a detour
            rises = np.nan_to_num(new - old).clip(0, geometry.cost_range + float(np.ptp(g)))
        cost += float(max(excess.sum(), lack.sum())) * dot(rises, shares)
    return _with_entropy(problem, estimate, cost)


def mean_reduced_cost(problem: SoftProblem, estimate: Estimate) -> float:
    """The mean over all pairs, by the masses that their ends want. For squared distances."""
    centres, total = [], 0.0
    sides = zip(
        problem.clouds.points, estimate.duals, (estimate.sent, estimate.wanted), strict=True
    )
    for points, potential, shares in sides:
        centres.append(np.einsum("ij,i->j", points, shares))
        offsets = points - centres[-1]
        total += dot(np.einsum("ij,ij->i", offsets, offsets) - potential, shares)
    return max(total + dot(centres[0] - centres[1], centres[0] - centres[1]), 0.0)


def _in_place(problem: SoftProblem, estimate: Estimate, is_symmetric: bool) -> float:
    """Under a penalty no mass need go anywhere: a side can keep its miss, and pay for it."""
    wanted, loads, (of_sources, of_targets) = estimate.wanted, estimate.loads, problem.rho
    found, unseen = math.inf, 4 * estimate.unseen**2
    if is_symmetric:  # the two potentials should be one, and a halfway step mends each at home
        apart, reg = estimate.duals[SOURCES] - estimate.duals[TARGETS], problem.reg
        apart = abs(apart - dot(wanted, apart) if problem.is_balanced else apart)
        found = 2 * dot(wanted, apart * np.expm1((apart / reg + apart / of_targets).clip(max=300)))
    if of_targets < math.inf:
        found = min(found, of_targets * (2 * float(kl_div(loads, wanted + _TINY).sum()) + unseen))
    if of_sources < math.inf and loads.min() > _LEAST_TRUE:
        found = min(
            found, (of_sources + problem.reg) * (2 * float(kl_div(wanted, loads).sum()) + unseen)
        )
    return found


def _with_entropy(problem: SoftProblem, estimate: Estimate, cost: float) -> float:
    """The whole error, from the cost of mending a unit of the plan's mass."""
    wanted, loads = estimate.wanted, estimate.loads
    misses = wanted - loads
    entropy = 2 * dot(misses, misses / (np.maximum(wanted, loads) + _TINY))
    if (targets := problem.sides[TARGETS]).is_capped:  # only a full point may be below the level
        g = estimate.duals[TARGETS]
        cost += max(dot(targets.with_offset(g), wanted) - least_paid(targets, g), 0.0)
    if not problem.has_fixed_total:  # mass that is missing in all cannot come from anywhere
        cost += min(problem.rho) * float(misses.sum()) ** 2
    return estimate.mass * (cost + problem.reg * (entropy + estimate.rounding + estimate.unseen))
