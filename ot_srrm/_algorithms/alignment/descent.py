"""Alternating minimisation from many starts, from coarse levels to fine."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..core.integer_problem import IntegerProblem
from ..core.outcome import Duals, Outcome, Report, report_nothing
from ..exact_solver import certified_transport
from ..threads import keeping_threads, parallel_map

_COARSEST = 32  # cells; fewer cannot tell a good start from a bad one
_COARSENING = 4
_NOISE = 2  # over the root of a level's size: the share by which its losses may mislead
_MOST_STEPS = 200  # on one level, by default
THREADED = 256  # points; on fewer, a step spends its time in Python
_MOST_RESUMED = 2**13  # points; among more, a step moves each past too many neighbours
_CHOOSING = 1024  # points of the level that chooses among
_AXES = 3, 4, 6, 9  # these counts of lifted axes, the first that loses at most
_LOST = 0.05  # this share
_ROUNDING = 1e-14  # of a level's scale: a gain below it is none


class Settings(NamedTuple):
    n_init: int | None = None
    max_iter: int | None = None  # steps on each level
    tol: float | None = None
    seed: int = 0
    n_threads: int = 1
    report: Report = report_nothing

    @property
    def n_steps(self) -> int:
        return self.max_iter or _MOST_STEPS


class Iterate(NamedTuple):
    state: Any  # what the next step starts from
    loss: float = math.inf
    gain: float = math.inf  # of the last refit; the next step usually gains less
    solved: Any = None  # the transport that has this loss
    is_converged: bool = False
    losses: tuple[float, ...] = ()  # after each step on this level
    duals: Duals | None = None  # of the last transport on this level, for the next to start from


class Resolution:
    """The problem on one level: between cells, or between the points."""

    size: int
    price = 1  # of each point, against the budget
    room: int | None = None  # the runs that it finishes, if the budget is not to decide
    n_trials = 1  # steps that each run gets, before the worse ones are dropped
    n_axes: int | None = None  # the most of the lifted points, if a coarser level has chosen
    chooses_axes = False
    fresh_starts: Sequence[Iterate] = ()  # which join the runs from the level before
    long_shots: Sequence[Iterate] = ()  # which join too, but must win a place in their first step
    scale: float  # about the loss of a plan that ignores the points

    def tol(self, settings: Settings) -> float:
        return default_tol(self.size) if settings.tol is None else settings.tol

    def start(self, coarser: Iterate) -> Iterate:
        """From a start, or from the end of the level before."""
        return Iterate(coarser.state)

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        """Solve the transport at the last state, and refit the state to its plan."""
        raise NotImplementedError

    def followed(self, last: Iterate, new: Iterate, tol: float) -> Iterate:
        """The run after a step."""
        if new.loss >= last.loss:  # the transport's own tolerance hides what is left
            return last._replace(is_converged=True)
        is_converged = bool(new.gain <= tol * abs(new.loss) + _ROUNDING * self.scale)
        return new._replace(is_converged=is_converged, losses=(*last.losses, new.loss))

    def have_met(self, better: Iterate, other: Iterate) -> bool:
        """Whether the two runs would end alike on the next level."""
        return abs(other.loss - better.loss) <= 1e-5 * abs(other.loss)

    def steps(self, runs: list[Iterate], tol: float, n_threads: int) -> list[Iterate]:
        across = n_threads if self.size >= THREADED else 1
        return parallel_map(lambda run: self.step(run, tol, n_threads), runs, across)


def next_transport(problem: IntegerProblem, tol: float, last: Duals | None) -> Outcome:
    """The last potentials save an assignment most of its time. Where mass splits, they cost."""
    pays = problem.is_assignment and problem.size <= _MOST_RESUMED
    return certified_transport(problem, tol, initial=last if pays else None)


def default_tol(size: int) -> float:
    """It grows with the size, as the price of a step does."""
    return min(1e-6 * size, 1e-2)


def coarse_sizes(size: int) -> list[int]:
    """Ascending powers of two, up to a third of the size."""
    sizes, count = [], 2 ** (size // 3).bit_length() // 2
    while count >= _COARSEST:
        sizes.append(count)
        count //= _COARSENING
    return sizes[::-1]


def minimise(
    levels: Iterable[Resolution], starts: list[Iterate], settings: Settings, budget: int
) -> Iterate:
    return contenders(levels, starts, settings, budget)[0]


@keeping_threads
def contenders(
    levels: Iterable[Resolution], starts: list[Iterate], settings: Settings, budget: int
) -> list[Iterate]:
    """The best ends. Of the runs, each level finishes the best that fit a `budget` of points."""
    runs, is_first, n_axes = starts, True, None
    for level in levels:
        level.n_axes = n_axes
        room = level.room or max(budget // (level.price * level.size), 1)
        if not is_first:
            runs = [*runs[:room], *level.fresh_starts]
            room = len(runs) if level.long_shots else max(room, len(runs))
            runs += level.long_shots
        runs = list(map(level.start, runs))
        while len(runs) > room:  # most starts show at once that they are bad
            runs = descend(level, runs, level.n_trials, settings)[: max(len(runs) // 4, room)]
        runs = _may_win(descend(level, runs, settings.n_steps, settings), level)
        n_axes = _fewest_axes(level, runs[0], settings) if level.chooses_axes else n_axes
        is_first = False
    return runs


def chooses_axes(size: int, whole: int) -> bool:
    """Whether a level is the one to, for costs whose factors are approximate in any case."""
    return _CHOOSING <= size < _COARSENING * _CHOOSING <= whole // 2


def _fewest_axes(level: Resolution, run: Iterate, settings: Settings) -> int | None:
    """With which a step loses little here. In few dimensions, finer steps take linear time."""

    def loss_with(n_axes: int | None) -> float:
        level.n_axes = n_axes
        return level.step(level.start(run), level.tol(settings), settings.n_threads).loss

    full = loss_with(None)
    return next((count for count in _AXES if loss_with(count) <= full + _LOST * abs(full)), None)


def _may_win(runs: list[Iterate], level: Resolution) -> list[Iterate]:
    """The runs that may yet win, without duplicates. They come in ascending loss."""
    kept, worst = runs[:1], runs[0].loss + abs(runs[0].loss) * _NOISE / math.sqrt(level.size)
    for run in runs[1:]:
        if run.loss <= worst and not any(level.have_met(better, run) for better in kept):
            kept.append(run)
    return kept


def descend(
    level: Resolution, runs: list[Iterate], n_steps: int, settings: Settings
) -> list[Iterate]:
    """The runs after so many more steps at most, within `max_iter` in all, in ascending loss."""
    runs, tol = list(runs), level.tol(settings)
    for _ in range(n_steps):
        going = [
            k
            for k, run in enumerate(runs)
            if not run.is_converged and len(run.losses) < settings.n_steps
        ]
        if not going:
            break
        stepped = level.steps([runs[k] for k in going], tol, settings.n_threads)
        for k, new in zip(going, stepped, strict=True):
            runs[k] = level.followed(runs[k], new, tol)
        settings.report(f"{level.size} points, {len(going)} of {len(runs)} starts")
    return sorted(runs, key=lambda run: run.loss)
