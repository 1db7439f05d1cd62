"""Newton's method at one reg, with few passes over all pairs.

A pass gives the targets' true loads, and draws some pairs of each source. On that sample, Newton's
method moves the loads by what the true ones lack. The next pass shows what is left. Where a source
has few pairs that matter, the sample holds them all, and one pass can be enough.

A long step may wake pairs that were too light to be drawn. It is then taken back, and those pairs
join the sample. So do the pairs between groups that the sample has let drift apart. All lengths
here are changes of the potential in units of reg.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._cython import Floats
from ..._cython.entropic.steps import solve_on_sample
from ..arrays import dot
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from ..threads import free_of
from .caps import Filled, headroom
from .passes import Measured, Sampling, measure
from .problem import Estimate, SoftProblem
from .run import SoftRun
from .sample import NO_EXTRA, Extra, bridges, heaviest, joined, of_starved, undrawn

_PER_POINT = 32  # pairs of a first sample; with 24, hard problems took twice the passes
_MOST_PAIRS = 2**24  # that a sample grows to
_DEPTHS = 20.0, 80.0  # the least and the most; float32 holds no lighter pairs
_FIRST_RADIUS = 30.0  # the longest step of most problems after cooling
_LEAST_RADIUS = 0.1  # so short a step changes no share by more than a tenth
# Shares of its error that the solve on a sample may leave. A sample is seldom truer than the least.
_FIRST_FORCING, _LEAST_FORCING, _MOST_FORCING = 0.05, 0.02, 0.3
_AT_FLOOR = 3  # idle passes that one counts as, where rounding may be all of the error
_LONG = 5  # a step that can change which pairs matter
_ADRIFT = 1000  # times the error: a typical move of groups that next to nothing holds together
_PATIENCE = 8  # passes that may go by without halving the error
_GAIN = 0.9  # of the least error so far; a step that leaves more is a setback
_BY_NOISE = 0.5  # of a setback, if a better sample may mend it; no other start would
_MOST_STEPS = 4  # of Newton's on one sample; a pass then corrects it for less than another
_FIRST_TUNING = 0.2, 0.4  # the damping, and the share of a strong pair; the kernel adapts both
_MOST_EVENINGS = 3  # steps within the tolerance; each takes a pass, for no promise
_FEW_PARTNERS = 4  # for a source; with more, the Laplacian may be solved without its factors


def is_sample_large(problem: SoftProblem) -> bool:
    """Whether even the first would take most of a solve's memory."""
    return _PER_POINT * max(problem.shape) > _MOST_PAIRS


class SampledNewton:
    """It keeps what it has learnt of the problem from one reg to the next."""

    def __init__(self, run: SoftRun, setbacks: float = math.inf, links: Extra = NO_EXTRA) -> None:
        """It gives up after so many steps that gain nothing. The `links` are in every sample."""
        self._setbacks, self._links = setbacks, links
        self.has_struggled = False  # whether the steps on a sample have ever run out
        self._run, self._sampling = run, Sampling(_PER_POINT, _DEPTHS[0], 0)
        self._tuning, self._n_mendings = _FIRST_TUNING, 0  # of the sample, after failed steps
        # These hold for one reg.
        self._radius, self._remembered = _FIRST_RADIUS, NO_EXTRA
        self._forcing, self._needs_factors = _FIRST_FORCING, False

    @property
    def has_given_up(self) -> bool:
        return self._setbacks <= 0

    def widen(self, problem: SoftProblem) -> None:
        """Draw more pairs from now on, as far as memory allows."""
        size, count = max(problem.shape), self._sampling.per_point
        wider = max(count, min(2 * count, 2 * size, _MOST_PAIRS / size))
        self._sampling = self._sampling._replace(per_point=wider)
        self._n_mendings += wider > count

    def approach(self, problem: SoftProblem, g: Floats, near: float, tol: float) -> Duals:
        """Potentials one step beyond an error of `near`, or the best if the steps stall before."""
        iterate = self._start(problem, g, near)
        # Where most sources have one target, the little mass that is split decides the potentials.
        near = max(tol, near * min(1, iterate.entropy))
        iterate = self._within(problem, iterate, near)
        return self._step(problem, iterate) if tol < iterate.error <= near else iterate.duals

    def estimates(self, problem: SoftProblem, g: Floats) -> Iterator[Estimate]:
        """At least one. The run may ask for more, where the value calls for a smaller error."""
        run = self._run
        near, iterate = run.goal.tol, self._start(problem, g, run.tol)
        iterate = self._evened(problem, self._within(problem, iterate, near))
        yield iterate.estimate(problem)
        while run.tol < iterate.error <= near and run.may_go_on:
            near = max(iterate.error / 2, run.tol)
            iterate = self._within(problem, iterate, near)
            yield iterate.estimate(problem)

    def _evened(self, problem: SoftProblem, best: Measured) -> Measured:
        """Within the tolerance, a few more steps mend any targets that are far off."""
        iterate, tol = best, self._run.goal.tol
        for _ in range(_MOST_EVENINGS):
            if not (best.error <= tol < best.unevenness and self._run.may_go_on):
                break
            iterate = self._advance(problem, iterate, tol)
            if iterate.error <= tol and iterate.unevenness < best.unevenness:
                best = iterate
        return best

    def _start(self, problem: SoftProblem, g: Floats, near: float) -> Measured:
        iterate = self._measure(problem, g, near)
        self._radius, self._remembered = _FIRST_RADIUS, self._undrawn(problem, iterate)
        self._forcing = _FIRST_FORCING
        self._needs_factors = iterate.entropy < math.log(_FEW_PARTNERS)
        return iterate

    def _within(self, problem: SoftProblem, iterate: Measured, near: float) -> Measured:
        """The first iterate within `near`, or else the best."""
        best, mark, n_idle = iterate, iterate.error, 0
        while best.error > near and n_idle < _PATIENCE and self._run.may_go_on:
            before, n_mendings = best.error, self._n_mendings
            iterate = self._advance(problem, iterate, near)
            best = min(best, iterate, key=lambda each: each.error)
            mark, n_idle = (best.error, 0) if best.error < mark / 2 else (mark, n_idle + 1)
            n_idle += (_AT_FLOOR - 1) * (is_at_floor := best.error < problem.floor(best.duals))
            if not (is_at_floor or iterate.error < _GAIN * before):
                self._setbacks -= 1 if self._n_mendings == n_mendings else _BY_NOISE
            if self.has_given_up:
                break
        return best

    def _measure(self, problem: SoftProblem, g: Floats, near: float) -> Measured:
        self._sampling = sampling = self._sampling._replace(seed=self._run.n_iter)
        iterate = measure(problem, g, min(near, 0.01) / 5, sampling)
        self._run.count(problem, iterate.error)
        # So few pairs may not hold the graph together.
        if len(iterate.pairs.partners) < max(problem.shape) * _PER_POINT / 4:
            self._sampling = sampling._replace(depth=min(2 * sampling.depth, _DEPTHS[1]))
        return iterate

    def _advance(self, problem: SoftProblem, start: Measured, near: float) -> Measured:
        """One step and one pass. Returns the start again if the dual has fallen."""
        g = problem.admissible(TARGETS, self._step(problem, start)[TARGETS])
        end, step = self._measure(problem, g, near), g - start.duals[TARGETS]
        is_kept = end.error < start.error or _has_risen(problem, start, end, step)
        kept, left = (end, start) if is_kept else (start, end)

        length, ends = float(np.ptp(step)) / 2 / problem.reg, [self._remembered[:2]]
        if length > _LONG:
            ends.append(heaviest(left.pairs))
        if end.error > start.error / 2:
            typical = dot(start.wanted, abs(step - dot(start.wanted, step))) / problem.reg
            if start.error < self._run.goal.tol and typical > _ADRIFT * start.error:
                ends.append(bridges(problem, start, step, self._sampling))
                self._n_mendings += 1
            elif length <= _LONG or (typical <= 1 and length < self._radius / 4):
                self.widen(problem)  # next to no mass was on a long way, so noise is the cause
        self._remembered = self._undrawn(problem, kept, *ends)

        # A sample is solved only a little more closely than the last one proved to be true.
        gain = end.error / (start.error + 1e-300)
        self._forcing = min(max(_MOST_FORCING * gain, _LEAST_FORCING), _MOST_FORCING)
        if not is_kept:
            self._radius = max(min(self._radius, length) / 2, _LEAST_RADIUS)
        elif length > self._radius / 2:
            self._radius *= 4
        return kept

    def _undrawn(self, problem: SoftProblem, iterate: Measured, *ends: tuple) -> Extra:
        rows, cols = map(np.concatenate, zip(self._links[:2], *ends, strict=True))
        return undrawn(problem, iterate, rows, cols) if len(rows) else NO_EXTRA

    def _step(self, problem: SoftProblem, iterate: Measured) -> Duals:
        g, reg = iterate.duals[TARGETS], problem.reg
        starved, first = of_starved(problem, iterate, self._sampling)
        aim = self._forcing * iterate.error
        sources, targets = problem.sides
        limits = depths = rooms = None
        if sources.is_capped:
            limits, depths = sources.weights, Filled.of(sources, iterate.log_sums, reg).depths
        if targets.is_capped:
            rooms = headroom(targets, g) / reg
            first = np.minimum(first, rooms)
        x, rises, error, self._tuning, self._needs_factors = solve_on_sample(
            *joined(iterate.pairs, starved, self._remembered),
            iterate.masses,
            _demand(problem, iterate),
            iterate.loads,
            first,
            problem.growth(SOURCES),
            reg / problem.rho[TARGETS],
            self._radius,
            aim,
            _MOST_STEPS,
            self._tuning,
            self._needs_factors,
            free_of(problem.geometry.n_threads),
            limits,
            depths,
            rooms,
        )
        self.has_struggled |= error > aim
        if problem.has_fixed_total and not targets.is_capped:  # a constant would only cost digits
            centre = dot(iterate.wanted, g / reg + x)
            x, rises = x - centre, rises - centre
        return problem.potential_for(SOURCES, iterate.log_sums + rises), g + reg * x


def _demand(problem: SoftProblem, iterate: Measured) -> Floats:
    """The dual's gradient in g, but for the loads. No cap above the whole mass can bind."""
    targets = problem.sides[TARGETS]
    return targets.weights.clip(max=2) if targets.is_capped else iterate.wanted


def _has_risen(problem: SoftProblem, start: Measured, end: Measured, step: Floats) -> bool:
    """Whether the dual has. Its slopes tell that of a short step, whose rise is lost in rounding.

    At its best constant, the dual is ``w @ h`` summed over the fixed sides. If there are none, it
    is a negative multiple of the mass.
    """
    first_slope, last_slope = (dot(_demand(problem, x) - x.loads, step) for x in (start, end))
    if last_slope > -first_slope:
        return True
    if problem.has_caps:
        return problem.dual(end.duals, 1) > problem.dual(start.duals, 1)
    if max(problem.rho) < math.inf:
        return end.log_mass < start.log_mass
    sides = zip((start.masses, start.wanted), problem.rho, start.duals, end.duals, strict=True)
    return sum(dot(shares, new - old) for shares, rho, old, new in sides if rho == math.inf) > 0
