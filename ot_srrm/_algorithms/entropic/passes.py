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
STARVED = 0.25  # of what a target wants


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
        shares = self.masses, self.wanted, self.loads
        return Estimate(self.duals, self.error, mass, linear, problem.reg, *shares, self.rounding)


def measure(
    problem: SoftProblem, g: Floats, accuracy: float, sampling: Sampling | None = None
) -> Measured:
    """It is done again in doubles if floats turn out too rough."""
    measured = _with_caps if problem.has_caps else _without_caps
    found = measured(problem, problem.admissible(TARGETS, g), accuracy, sampling)
    if found.rounding > 2 * accuracy > 2 * NO_FLOATS:
        return measure(problem, found.duals[TARGETS], NO_FLOATS, sampling)
    return found


def _without_caps(
    problem: SoftProblem, g: Floats, accuracy: float, sampling: Sampling | None
) -> Measured:
    """Under a penalty, g first gains the constant at which the two sides want one total.

    A point that wants far too much would drown all others in that total, and so is held back.
    """
    growth, softness = problem.growth(SOURCES), problem.reg / problem.rho[TARGETS]
    log_a = problem.log_weights[SOURCES]
    budgets = sampling and sampling.budgets(log_a, max(problem.shape))
    depth, seed = (sampling.depth, sampling.seed) if sampling else (0, 0)
    for n_left in reversed(range(_MOST_TRIES)):
        log_wanted = problem.log_wanted(TARGETS, g)
        log_asked = log_total(log_wanted)
        softmin = problem.softmin(SOURCES, g, accuracy, depth=depth)
        found = softmin.run(log_a - log_asked, growth, budgets, seed)
        log_masses = log_a + growth * found.log_sums if growth else log_a
        if n_left > 1 and log_masses.max() > problem.log_most_mass + _TOO_MUCH:
            f = problem.admissible(SOURCES, problem.potential_for(SOURCES, found.log_sums))
            g = problem.admissible(TARGETS, problem.fitted(TARGETS, f, accuracy))
            continue
        log_sent = log_total(log_masses)
        shift = 0.0 if problem.is_balanced else (log_asked - log_sent) / (growth + softness)
        g = g + problem.reg * shift
        if abs(log_asked - log_sent) < _FARTHEST_TOTAL:
            break
    masses, wanted = np.exp(log_masses - log_sent), np.exp(log_wanted - log_asked)
    loads = found.loads * math.exp(min(log_asked - log_sent, _FARTHEST_TOTAL))
    rounding = softmin.rounding(masses, loads)
    return Measured(
        (problem.potential_for(SOURCES, found.log_sums + shift), g),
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


def _with_caps(
    problem: SoftProblem, g: Floats, accuracy: float, sampling: Sampling | None
) -> Measured:
    """What a capped source sends depends on the sums of all, which take a pass of their own."""
    depth, seed = (sampling.depth, sampling.seed) if sampling else (0, 0)
    softmin, log_masses = problem.softmin(SOURCES, g, accuracy, depth=depth), problem.log_weights[0]
    if problem.sides[SOURCES].is_capped:
        log_masses = problem.log_wanted(SOURCES, g, softmin.log_sums())
    budgets = sampling and sampling.budgets(log_masses, max(problem.shape))
    found, masses = softmin.run(log_masses, 0, budgets, seed), np.exp(log_masses)
    # A load that the pass has left out may belong to a target that is far below its cap.
    log_loads = np.log(found.loads + softmin.lightest)
    theirs = log_loads - problem.log_weights[TARGETS] - g / problem.reg
    wanted = np.exp(problem.log_wanted(TARGETS, g, theirs))
    rounding = softmin.rounding(masses, found.loads)
    return Measured(
        (problem.potential_for(SOURCES, found.log_sums), g),
        0.0,
        found.log_sums,
        masses,
        wanted,
        found.loads,
        float(np.abs(wanted - found.loads).sum()) + rounding,
        rounding,
        dot(masses, found.entropies),
        found.pairs,
    )


def measure_by_pairs(problem: SoftProblem, g: Floats, accuracy: float) -> tuple[Estimate, Floats]:
    """An estimate and the targets' log sums, which their loads tell unless those are too light."""
    found = measure(problem, g, accuracy)
    (f, g), log_loads = found.duals, np.log(found.loads + 1e-300) + found.log_mass
    log_sums = log_loads - problem.log_weights[TARGETS] - g / problem.reg
    if len(starved := np.flatnonzero(found.loads <= STARVED * found.wanted).astype(np.int32)):
        log_sums[starved] = problem.softmin(TARGETS, f, accuracy, starved).log_sums()
    return found.estimate(problem), log_sums


def measure_by_expansions(
    problem: SoftProblem, g: Floats, accuracy: float, is_symmetric: bool
) -> tuple[Estimate, Floats] | None:
    """An estimate and the targets' log sums, or None if neither expansions nor a grid pay.

    They give no loads, so the targets take a pass of their own, unless they are the sources.
    """
    softmin = problem.wide_softmin(SOURCES, g, accuracy, factor=1 if is_symmetric else 2)
    if not softmin:
        return None
    log_sums, costs = softmin.with_costs()
    f = g if is_symmetric else problem.potential_for(SOURCES, log_sums)
    theirs = log_sums if is_symmetric else problem.bounded_softmin(TARGETS, f, accuracy).log_sums()
    log_masses = problem.log_weights[SOURCES] + f / problem.reg + log_sums
    log_loads = problem.log_weights[TARGETS] + g / problem.reg + theirs
    log_wanted = problem.log_wanted(TARGETS, g, theirs)
    log_asked = log_total(log_wanted)
    wanted, loads = (np.exp((x - log_asked).clip(max=100)) for x in (log_wanted, log_loads))
    masses = np.exp(log_masses.clip(max=600))
    error = float(np.abs(wanted - loads).sum()) + accuracy
    shares = np.exp(log_masses - log_total(log_masses)), wanted, loads
    known = error, float(masses.sum()), dot(masses, costs), problem.reg, *shares
    return Estimate((f, g), *known, unseen=accuracy), theirs
