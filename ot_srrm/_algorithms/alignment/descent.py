"""Alternating minimisation from many starts, from coarse levels to fine."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

from ..core.threads import parallel_map

_COARSEST = 32  # cells; fewer cannot tell a good start from a bad one
_COARSENING = 4
_MARGIN = 2  # a run that is worse than the best by this factor does not catch up
_MOST_STEPS = 200  # on one level, by default
_THREADED = 256  # points; on fewer, a step spends its time in Python
_ROUNDING = 1e-14  # of a level's scale: a gain below it is none


class Settings(NamedTuple):
    n_init: int | None = None
    max_iter: int | None = None  # steps on each level
    tol: float | None = None
    seed: int = 0
    n_threads: int = 1
    report: Callable[[str], None] = lambda stage: None

    def tol_at(self, size: int) -> float:
        """By default it grows with the size, as the price of a step does."""
        return min(1e-6 * size, 1e-2) if self.tol is None else self.tol


class Iterate(NamedTuple):
    state: Any  # what the next step starts from
    loss: float = math.inf
    gain: float = math.inf  # of the last refit; the next step usually gains less
    solved: Any = None  # the transport that has this loss
    is_converged: bool = False


class Level(Protocol):
    size: int
    scale: float  # about the loss of a plan that ignores the points

    def start(self, coarser: Iterate) -> Iterate:
        """From a start, or from the end of the level before."""

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        """Solve the transport at the last state, and refit the state to its plan."""


def coarse_sizes(size: int) -> list[int]:
    """Ascending powers of two, of at most a third of the size."""
    sizes, count = [], _COARSEST
    while 3 * count <= size:
        sizes.append(count)
        count *= _COARSENING
    return sizes


def minimise(
    levels: Iterable[Level], starts: list[Iterate], settings: Settings, budget: int
) -> Iterate:
    """The best end. Of the starts, a level takes on the best that fit a `budget` of points."""
    runs = starts
    for depth, level in enumerate(levels):
        room = max(budget // level.size, 1)
        runs = [level.start(run) for run in (_contenders(runs)[:room] if depth else runs)]
        while len(runs) > room:  # successive halving
            runs = _descend_all(level, runs, 1, settings)[: max(len(runs) // 2, room)]
        runs = _descend_all(level, runs, settings.max_iter or _MOST_STEPS, settings)
    return runs[0]


def _contenders(runs: list[Iterate]) -> list[Iterate]:
    """Of runs in ascending loss, those near the best; of equal losses, one."""
    kept = runs[:1]
    for run in runs[1:]:
        if kept[-1].loss * (1 + 1e-9) < run.loss <= _MARGIN * runs[0].loss:
            kept.append(run)
    return kept


def _descend_all(
    level: Level, runs: list[Iterate], n_steps: int, settings: Settings
) -> list[Iterate]:
    tol, n_threads = settings.tol_at(level.size), settings.n_threads
    across = min(n_threads, len(runs)) if level.size >= _THREADED else 1

    def descend(run: Iterate) -> Iterate:
        for _ in range(n_steps):
            if run.is_converged:
                break
            new = level.step(run, tol, n_threads // across)
            if new.loss >= run.loss:  # the transport's own tolerance hides what is left
                return run._replace(is_converged=True)
            run = new._replace(is_converged=new.gain <= tol * new.loss + _ROUNDING * level.scale)
            if len(runs) == 1:
                settings.report(f"{level.size} points")
        return run

    ends = sorted(parallel_map(descend, runs, across), key=lambda run: run.loss)
    if len(runs) > 1:
        settings.report(f"{level.size} points, {len(runs)} starts")
    return ends
