"""Two problems that need no Newton steps: one with a free side, and a cloud against itself."""

from collections.abc import Iterator

import numpy as np

from ..arrays import dot
from ..geometry.base import SOURCES, TARGETS
from .passes import NO_FLOATS, Measured, measure
from .problem import Estimate, log_total
from .run import SoftRun

_MOST_AVERAGES = 60  # each at least halves the error if the kernel is positive definite


def beside_a_free_side(run: SoftRun) -> Iterator[Estimate]:
    """The free targets' potential is 0, so one fit of the sources is the answer."""
    problem, g = run.problem, np.zeros(run.problem.shape[TARGETS])
    log_a, growth = problem.log_weights[SOURCES], problem.growth(SOURCES)
    for _ in range(2):  # floats may turn out too rough
        softmin = problem.softmin(SOURCES, g, min(run.tol, 1e-3) / 5)
        log_sums = softmin.log_sums()
        log_masses = log_a + growth * log_sums if growth else log_a
        log_mass = log_total(log_masses)
        found, masses = softmin.run(log_a - log_mass, growth), np.exp(log_masses - log_mass)
        duals, loads = (problem.potential_for(SOURCES, log_sums), g), found.loads
        rounding = softmin.rounding(masses, loads)
        known = rounding, rounding, dot(masses, found.entropies), found.pairs
        run.count(problem, rounding)
        iterate = Measured(duals, log_mass, log_sums, masses, loads, loads, *known)
        if run.goal.knows_cost(estimate := iterate.estimate(problem)):
            yield estimate
        run.goal.aim = min(run.tol, NO_FLOATS)


def by_averaging(run: SoftRun) -> Iterator[Estimate]:
    """The two potentials are one, and the mean of Sinkhorn's step and its start nears it fast."""
    problem = run.problem
    g = run.initial[TARGETS] if run.initial else np.zeros(problem.shape[TARGETS])
    for _ in range(_MOST_AVERAGES):
        iterate = measure(problem, g, min(run.tol, 0.01) / 5)
        run.count(problem, iterate.error)
        g = (iterate.duals[SOURCES] + iterate.duals[TARGETS]) / 2
        is_last = iterate.error <= problem.floor(iterate.duals) or not run.may_go_on
        if is_last or iterate.error <= run.goal.tol:
            yield iterate.estimate(problem)
        if is_last:
            return
    yield iterate.estimate(problem)
