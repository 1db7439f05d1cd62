"""Prices from which a solver can start on the points themselves, without coarse levels."""

import numpy as np

from ..._cython.core.edges import take_greedily
from ..core.problem import Cloud, Coupling, Floats, indices
from ..core.search import PairSearch
from ..rrm.merging import merged_rrm

# Runs of neighbours show whether sources compete; a larger sample would rarely decide otherwise.
_SAMPLE_RUNS, _SAMPLE_RUN = 4, 48
_N_REGIONS = 64  # between which little mass may be left to move
_GREEDY_CHOICES = 2  # later ones take targets from sources that need them more


def first_prices(search: PairSearch, given: Floats | None, tol: float) -> Floats | None:
    """The given ones if they help, or zeros between close clouds."""
    # Even optimal prices tie, so under them many sources want the same target.
    if given is not None and _are_near(search, given, tol, contested=0.7):
        return given
    zeros = np.zeros(len(search.problem.target))
    if search.of_targets.is_quadratic:
        return None
    return zeros if _are_near(search, zeros, tol, contested=0.2) else None


def greedy_plan(search: PairSearch, prices: Floats) -> Coupling:
    """Sources take what they can of their best targets, and RRM couples the rest."""
    problem = search.problem
    wanted = search.best_targets(prices, _GREEDY_CHOICES, 0).points
    lefts = [cloud.units.copy() for cloud in problem.clouds]
    taken = take_greedily(wanted, *lefts).ravel()
    plan = Coupling(indices(len(wanted)).repeat(wanted.shape[1]), wanted.ravel(), taken)
    rows, cols = (np.flatnonzero(left).astype(np.int32) for left in lefts)
    if not len(rows):
        return plan
    clouds = zip(problem.clouds, lefts, strict=True)
    rest = problem.between(*(Cloud(c.points, left, left.astype(float)) for c, left in clouds))
    return Coupling.summed(plan, merged_rrm(rest.select(rows, cols), 1, 0).relabel(rows, cols))


def _are_near(search: PairSearch, prices: Floats, tol: float, contested: float) -> bool:
    """Whether the sources' first choices balance, but for a share that is contested locally."""
    problem = search.problem
    n, m = problem.shape
    firsts = indices(n, n // _SAMPLE_RUNS + 1)
    sample = np.unique((firsts[:, None] + indices(_SAMPLE_RUN)).clip(max=n - 1))
    wanted, least, last = search.best_targets(prices, 8, 0, sample)
    if len(np.unique(wanted[:, 0])) < (1 - contested) * len(sample) * m / n:
        return False
    if tol * problem.costs(sample, wanted[:, 0].copy()).mean() > 4 * (last - least).mean():
        return False  # a coarse level will prove so loose a gap sooner
    wanted = search.best_targets(prices, 1, 0).points[:, 0]
    excess = (np.bincount(wanted, problem.source.units, m) - problem.target.units) / problem.total
    region = max(64, 1 << (m // _N_REGIONS).bit_length())
    between_regions = np.abs(np.add.reduceat(excess, indices(m, region))).sum()
    by_chance = contested * (0.01 + 8 / m**0.5)
    return excess.clip(0).sum() <= contested and between_regions <= by_chance
