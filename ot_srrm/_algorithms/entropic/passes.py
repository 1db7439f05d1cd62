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
_TOO_MUCH = 3  # likewise, above the most that a plan can move
_MOST_TRIES = 4
NO_FLOATS = 1e-7  # an accuracy that only doubles have


class Sampling(NamedTuple):
    """What a pass draws of the plan."""

    per_point: float  # pairs, about
    depth: float  # how far down the pairs are looked at, at least, in units of reg
    seed: int

    def budgets(self, log_weights: Floats, n_points: int) -> Floats:
        """Half of them evenly, and half by weight."""
        shares = np.exp(log_weights - log_total(log_weights))
        return self.per_point / 2 * (1 + n_points * shares)


class Measured(NamedTuple):
    """All masses count in units of the plan's total."""

    duals: Duals
    log_mass: float  # of that total
    log_sums: Floats  # of the sources
    masses: Floats  # that they send
    wanted: Floats  # by the targets
    loads: Floats  # on them
    error: float
    rounding: float  # how far float32 and dropped terms may have moved the error
    entropy: float  # the mean of the sources'
    pairs: Pairs

    @property
    def unevenness(self) -> float:
        """A third of the root mean square of the relative misses. It shows a few large ones."""
        misses, lightest = self.wanted - self.loads, 1e-3 / len(self.wanted)
        return math.sqrt(dot(misses, misses / (self.wanted + lightest))) / 3

    def estimate(self, problem: SoftProblem) -> Estimate:
        """The cost follows from ``cost = g + reg * (log b - log share - log sum)``."""
        g, mass = self.duals[TARGETS], math.exp(min(self.log_mass, 700))
        of_targets = dot(self.loads, g + problem.reg * problem.log_weights[TARGETS])
        log_sum = dot(self.masses, np.where(self.masses > 0, self.log_sums, 0))
        linear = mass * (of_targets + problem.reg * (self.entropy - log_sum))
        known = self.error, mass, linear, problem.reg, self.wanted, self.loads, self.rounding
        return Estimate(self.duals, *known)


def measure(
    problem: SoftProblem, g: Floats, accuracy: float, sampling: Sampling | None = None
) -> Measured:
    """Under a penalty, g first gains the constant at which the two sides want one total.

    A point that wants far too much would drown all others in that total, and so is held back.
    """
    growth, softness = problem.growth(SOURCES), problem.reg / problem.rho[TARGETS]
    log_a = problem.log_weights[SOURCES]
    budgets = sampling and sampling.budgets(log_a, max(problem.shape))
    depth, seed = (sampling.depth, sampling.seed) if sampling else (0, 0)
    g = problem.raised(TARGETS, g)
    for n_left in reversed(range(_MOST_TRIES)):
        log_wanted = problem.log_wanted(TARGETS, g)
        log_asked = log_total(log_wanted)
        softmin = problem.softmin(SOURCES, g, accuracy, depth=depth)
        found = softmin.run(log_a - log_asked, growth, budgets, seed)
        log_masses = log_a + growth * found.log_sums if growth else log_a
        if n_left > 1 and log_masses.max() > problem.log_most_mass + _TOO_MUCH:
            f = problem.raised(SOURCES, problem.suited(SOURCES, found.log_sums))
            g = problem.raised(TARGETS, problem.fitted(TARGETS, f, accuracy))
            continue
        log_sent = log_total(log_masses)
        shift = 0.0 if problem.is_balanced else (log_asked - log_sent) / (growth + softness)
        g = g + problem.reg * shift
        if abs(log_asked - log_sent) < _FARTHEST_TOTAL:
            break
    masses, wanted = np.exp(log_masses - log_sent), np.exp(log_wanted - log_asked)
    loads = found.loads * math.exp(min(log_asked - log_sent, _FARTHEST_TOTAL))
    if (rounding := softmin.rounding(masses, loads)) > 2 * accuracy > 2 * NO_FLOATS:
        return measure(problem, g, NO_FLOATS, sampling)
    return Measured(
        (problem.suited(SOURCES, found.log_sums + shift), g),
        log_sent + growth * shift,
        found.log_sums + shift,
        masses,
        wanted,
        loads,
        float(np.abs(wanted - loads).sum()) + rounding,
        rounding,
        dot(masses, found.entropies),
        found.pairs,
    )


def measure_by_expansions(
    problem: SoftProblem, g: Floats, accuracy: float, is_symmetric: bool
) -> tuple[Estimate, Floats] | None:
    """And Sinkhorn's step for g. None if expansions do not pay.

    They give no loads, so the targets take a pass of their own, unless they are the sources.
    """
    softmin = problem.expanded_softmin(SOURCES, g, accuracy)
    if not (softmin and softmin.pays(factor=1 if is_symmetric else 2)):
        return None
    log_sums, costs = softmin.with_costs()
    fitted = problem.suited(SOURCES, log_sums)
    f, fitted = (g, fitted) if is_symmetric else (fitted, problem.fitted(TARGETS, fitted, accuracy))
    log_masses = problem.log_weights[SOURCES] + f / problem.reg + log_sums
    log_wanted = problem.log_wanted(TARGETS, g)
    log_asked = log_total(log_wanted)
    excess = (g - fitted) * (1 / problem.reg + 1 / problem.rho[TARGETS])
    wanted, loads = (np.exp((log_wanted - log_asked + x).clip(max=100)) for x in (0, excess))
    masses = np.exp(log_masses.clip(max=600))
    error = float(np.abs(wanted - loads).sum()) + accuracy
    known = error, float(masses.sum()), dot(masses, costs), problem.reg, wanted, loads
    return Estimate((f, g), *known, unseen=accuracy), fitted - g
