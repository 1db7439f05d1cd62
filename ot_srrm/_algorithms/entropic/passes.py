"""One pass over all pairs: the sources fit the targets' potential, and the targets are measured."""

import math
from typing import NamedTuple

import numpy as np

from ..._cython import Floats
from ..arrays import dot
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from ..geometry.softmin import Pairs
from .problem import Estimate, SoftProblem, log_total

_FARTHEST_TOTAL = 200  # in logarithms; the kernel's masses are true up to twice as far from 1


class Sampling(NamedTuple):
    """What a pass draws of the plan."""

    per_point: float  # pairs, about
    depth: float  # how far down the pairs are looked at, at least, in units of reg
    seed: int

    def budgets(self, log_weights: Floats, n_points: int) -> Floats:
        """Half of them evenly, and half by weight."""
        shares = np.exp(log_weights - log_total(log_weights))
        return self.per_point / 2 * (1 + n_points * shares)


class Iterate(NamedTuple):
    """All masses count in units of the plan's total."""

    duals: Duals
    log_mass: float  # of that total
    log_sums: Floats  # of the sources
    masses: Floats  # that they send
    wanted: Floats  # by the targets
    loads: Floats  # on them
    error: float
    rounding: float  # how far float32 may have moved the error
    entropy: float  # the mean of the sources'
    pairs: Pairs

    @property
    def unevenness(self) -> float:
        """A third of the root mean square of the relative misses. It shows a few large ones."""
        misses, lightest = self.wanted - self.loads, 1e-3 / len(self.wanted)
        return math.sqrt(dot(misses, misses / (self.wanted + lightest))) / 3

    def floor(self, problem: SoftProblem) -> float:
        """An error that may come of nothing but holding the potentials in float64."""
        f, g = self.duals
        size = dot(self.masses, abs(f)) + dot(self.wanted, abs(g))
        return 2.0**-49 * (4 + size / problem.reg)

    def estimate(self, problem: SoftProblem) -> Estimate:
        """The cost follows from ``cost = g + reg * (log b - log share - log sum)``."""
        g, mass = self.duals[TARGETS], math.exp(min(self.log_mass, 700))
        of_targets = dot(self.loads, g + problem.reg * problem.log_weights[TARGETS])
        log_sum = dot(self.masses, np.where(self.masses > 0, self.log_sums, 0))
        linear = mass * (of_targets + problem.reg * (self.entropy - log_sum))
        return Estimate(self.duals, self.error, mass, linear, problem.reg)


def measure(
    problem: SoftProblem, g: Floats, accuracy: float, sampling: Sampling | None = None
) -> Iterate:
    """Under a penalty, g first gains the constant at which the two sides want one total."""
    growth, softness = problem.growth(SOURCES), problem.reg / problem.rho[TARGETS]
    log_a = problem.log_weights[SOURCES]
    budgets = sampling and sampling.budgets(log_a, max(problem.shape))
    depth, seed = (sampling.depth, sampling.seed) if sampling else (0, 0)
    for _ in range(3):
        log_wanted = problem.log_wanted(TARGETS, g)
        log_asked = log_total(log_wanted)
        softmin = problem.softmin(SOURCES, g, accuracy, depth=depth)
        found = softmin.run(log_a - log_asked, growth, budgets, seed)
        log_masses = log_a + growth * found.log_sums if growth else log_a
        log_sent = log_total(log_masses)
        shift = 0.0 if problem.is_balanced else (log_asked - log_sent) / (growth + softness)
        g = g + problem.reg * shift
        if abs(log_asked - log_sent) < _FARTHEST_TOTAL:
            break
    masses, wanted = np.exp(log_masses - log_sent), np.exp(log_wanted - log_asked)
    loads = found.loads * math.exp(min(log_asked - log_sent, _FARTHEST_TOTAL))
    return Iterate(
        (problem.suited(SOURCES, found.log_sums + shift), g),
        log_sent + growth * shift,
        found.log_sums + shift,
        masses,
        wanted,
        loads,
        float(np.abs(wanted - loads).sum()) + softmin.rounding,
        softmin.rounding,
        dot(masses, found.entropies),
        found.pairs,
    )
