"""Prices from which a solver can start on the points themselves, without coarse levels."""

from collections.abc import Callable

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.clouds import take_rows
from ..._cython.core.edges import take_greedily
from ..arrays import indices
from ..core.coupling import Coupling
from ..core.integer_problem import CloudProblem
from ..geometry.base import SOURCES, TARGETS
from ..geometry.search import Search

# Runs of neighbours show whether sources compete; a larger sample would rarely decide otherwise.
_SAMPLE_RUNS, _SAMPLE_RUN = 4, 48
_N_REGIONS = 64  # between which little mass may be left to move
_CHANCE = 0.25  # of the root of a region's size, for each dimension: what its border may lose
_CLEAR_MARGIN = (
    0.1  # of the squared distance to the runner-up; less lets fewer clouds pass as close
)


def first_prices(problem: CloudProblem, given: Floats | None, tol: float) -> Floats | None:
    """The given ones if they help, or zeros between close clouds."""
    # Even optimal prices tie, so under them many sources want the same target.
    if given is not None and _are_near(problem, given, tol, contested=0.7):
        return given
    geometry = problem.geometry
    if geometry.computes_all_pairs and not are_close(geometry.searches[TARGETS], problem):
        return None  # first choices hardly collide there, so the test would cost a scan
    zeros = np.zeros(len(problem.target))
    return zeros if _are_near(problem, zeros, tol, contested=0.2) else None


def first_come_first_served(
    problem: CloudProblem, wanted: Indices, couple_rest: Callable[[CloudProblem], Coupling]
) -> Coupling:
    lefts = [cloud.units.copy() for cloud in problem.clouds]
    taken = take_greedily(wanted, *lefts).ravel()
    plan = Coupling(indices(len(wanted)).repeat(wanted.shape[1]), wanted.ravel(), taken)
    return Coupling.summed(plan, problem.coupled_rest(lefts, couple_rest))


def are_close(targets: Search, problem: CloudProblem) -> bool:
    """Whether, in a sample, a good part of the sources has one target far nearer than any other."""
    n, m = problem.shape
    sample = take_rows(problem.source.points, indices(n, n // _SAMPLE_RUN + 1))
    found = targets.best(sample, np.zeros(m), 2)
    # In high dimension all distances are alike, so a smaller margin is already telling.
    margin = _CLEAR_MARGIN ** ((1 + problem.metric.is_squared) / max(problem.dimension, 2))
    return bool(np.mean(found.least < min(margin, 0.8) * found.last) > 0.4)


def _are_near(problem: CloudProblem, prices: Floats, tol: float, contested: float) -> bool:
    """Whether the sources' first choices balance, but for a share that is contested locally."""
    n, m = problem.shape
    firsts = indices(n, n // _SAMPLE_RUNS + 1)
    sample = np.unique((firsts[:, None] + indices(_SAMPLE_RUN)).clip(max=n - 1))
    wanted = problem.geometry.candidates(SOURCES, -prices, 1, 0, sample).points[:, 0].copy()
    if len(np.unique(wanted)) < (1 - contested) * len(sample) * m / n:
        return False
    if tol * problem.costs(sample, wanted).mean() > _spacing(problem, wanted):
        return False  # a coarse level will prove so loose a gap sooner
    wanted = problem.geometry.candidates(SOURCES, -prices, 1, 0).points[:, 0]
    excess = (np.bincount(wanted, problem.source.units, m) - problem.target.units) / problem.total
    region, unplaced = max(64, 1 << (m // _N_REGIONS).bit_length()), excess.clip(0).sum()
    between_regions = np.abs(np.add.reduceat(excess, indices(m, region))).sum()
    by_chance = _CHANCE * min(problem.dimension, 4) * np.sqrt(contested / region)
    return unplaced <= contested and between_regions <= by_chance


def _spacing(problem: CloudProblem, cols: Indices) -> float:
    """A typical cost between targets that are a shortlist apart."""
    within = problem.between(problem.target, problem.target)
    return float(np.median(within.costs(cols, (cols ^ 7).clip(max=len(problem.target) - 1))))
