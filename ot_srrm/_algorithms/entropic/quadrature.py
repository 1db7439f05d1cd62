"""Lets few points stand for a large cloud, where the kernel is smooth across a cell.

Each cell becomes 2 d points with its mean and covariance. The problem between those is solved, and
one soft minimum extends each potential to all points. The marginals of the full problem are then
measured on a sample of its rows and columns. If one is too far off, the cells get finer.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from .cooling import cooled, extended
from .problem import Estimate, SoftProblem, log_total
from .run import SoftRun
from .shortcuts import averaged

_RADIUS = 0.33  # of the distance that costs reg; such cells leave an error of about 1e-3
_LEAST_SAVING = 4  # of the pairs; with less, the full problem is as fast
_N_MEASURED = 512  # points of each side


def by_quadrature(run: SoftRun) -> Iterator[Estimate]:
    problem, cells, tol = run.problem, run.cells, run.tol
    # The error goes as the fourth power of the radius.
    radii = np.full(2, _RADIUS * (tol / 1e-3) ** 0.25 * cells.radius_at(problem.reg))
    last = None
    while run.may_go_on:
        cuts = [cells.starts(side, radii[side]) for side in (SOURCES, TARGETS)]
        sizes = zip(cuts, problem.shape, strict=True)
        most = 2 * problem.geometry.dimension
        counts = [int(np.diff(cut, append=size).clip(max=most).sum()) for cut, size in sizes]
        if math.prod(counts) > problem.n_pairs / _LEAST_SAVING:
            return
        coarse = cells.between(*map(cells.nodes, (SOURCES, TARGETS), cuts))
        initial = last and _extended(*last, coarse, run)
        if run.is_symmetric:
            solved = averaged(run, coarse, initial and initial[TARGETS], tol / 3)
            solved = solved._replace(duals=((solved.duals[0] + solved.duals[1]) / 2,) * 2)
        else:
            solved = cooled(run, coarse, initial, tol / 3)
        if solved.reg > problem.reg:
            return
        last = coarse, solved.duals
        run.initial = duals = _extended(*last, problem, run)
        measured = [_measured(problem, duals, side, tol) for side in _sides(run)]
        errors, excesses = zip(measured[0], measured[-1], strict=True)
        run.count(problem, max(errors))
        if max(errors) <= tol:
            run.stand_in, mass = last, _wanted_mass(problem, duals) * (1 + sum(excesses) / 2)
            yield Estimate(duals, max(errors), mass, solved.linear, problem.reg)
        if max(errors) <= tol or solved.error > tol / 3:
            return
        # A side's sums are off where the other side's cells are too wide.
        radii *= (tol / 2 / np.clip(errors[::-1], tol / 2, 1)) ** (1 / 3)


def _sides(run: SoftRun) -> tuple[int, ...]:
    return (SOURCES,) if run.is_symmetric else (SOURCES, TARGETS)


def _extended(solved: SoftProblem, duals: Duals, other: SoftProblem, run: SoftRun) -> Duals:
    found = [extended(solved, duals, other, side, run.tol / 10) for side in _sides(run)]
    return found[0], found[-1]


def _wanted_mass(problem: SoftProblem, duals: Duals) -> float:
    """The mean of the two sides' totals."""
    logs = (log_total(problem.log_wanted(side, duals[side])) for side in (SOURCES, TARGETS))
    return sum(math.exp(min(each, 700)) for each in logs) / 2


def _measured(problem: SoftProblem, duals: Duals, side: int, tol: float) -> tuple[float, float]:
    """A side's error with two standard errors added, and the share by which its mass is over.

    The points are taken at even steps of mass along the median order.
    """
    log_wanted = problem.log_wanted(side, duals[side])
    passed = np.exp(log_wanted - log_total(log_wanted)).cumsum()
    steps = (np.arange(_N_MEASURED) + np.random.default_rng(side).random(_N_MEASURED)) / _N_MEASURED
    asked = passed.searchsorted(steps * passed[-1]).astype(np.int32)
    softmin = problem.softmin(side, duals[1 - side], tol / 10, asked)
    own = duals[side][asked] * (1 / problem.reg + 1 / problem.rho[side])
    misses = np.expm1(np.minimum(softmin.log_sums() + own, 100))
    margin = 2 * abs(misses).std() / math.sqrt(_N_MEASURED)
    return float(abs(misses).mean() + margin) + softmin.rounding, float(misses.mean())
