"""Two problems that need no Newton steps: one with a free side, and a cloud against itself."""

from collections.abc import Iterator

import numpy as np

from ..._cython import Floats
from ..geometry.base import SOURCES, TARGETS
from .passes import Iterate, measure
from .problem import Estimate, SoftProblem, log_total
from .run import SoftRun

_MOST_AVERAGES = 60  # each at least halves the error if the kernel is positive definite


def beside_a_free_side(run: SoftRun) -> Iterator[Estimate]:
    """The free targets' potential is 0, so one fit of the sources is the answer."""
    problem, g = run.problem, np.zeros(run.problem.shape[TARGETS])
    softmin = problem.softmin(SOURCES, g, min(run.tol, 1e-3) / 5)
    log_sums, log_a = softmin.log_sums(), problem.log_weights[SOURCES]
    growth = problem.growth(SOURCES)
    log_masses = log_a + growth * log_sums if growth else log_a
    log_mass = log_total(log_masses)
    found, masses = softmin.run(log_a - log_mass, growth), np.exp(log_masses - log_mass)
    duals, loads = (problem.suited(SOURCES, log_sums), g), found.loads
    entropy = float(np.add.reduce(masses * found.entropies))
    known = softmin.rounding, softmin.rounding, entropy, found.pairs
    run.count(problem, softmin.rounding)
    yield Iterate(duals, log_mass, log_sums, masses, loads, loads, *known).estimate(problem)


def by_averaging(run: SoftRun) -> Iterator[Estimate]:
    yield averaged(run, run.problem, run.initial and run.initial[TARGETS], run.tol)


def averaged(run: SoftRun, problem: SoftProblem, g: Floats | None, tol: float) -> Estimate:
    """The two potentials are one, and the mean of Sinkhorn's step and its start nears it fast."""
    g = np.zeros(problem.shape[TARGETS]) if g is None else g
    for _ in range(_MOST_AVERAGES):
        iterate = measure(problem, g, min(tol, 0.01) / 5)
        run.count(problem, iterate.error)
        g = (iterate.duals[SOURCES] + iterate.duals[TARGETS]) / 2
        if iterate.error <= max(tol, iterate.floor(problem)) or not run.may_go_on:
            break
    return iterate.estimate(problem)
