"""Solves one coarse level, until few better edges are missing."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices, Units
from ..core.coupling import Coupling
from ..core.integer_problem import Cloud, CloudProblem
from ..geometry.base import SOURCES
from ..geometry.search import Search
from .auction.assignment import Auction
from .auction.moves import has_ties
from .auction.phases import COARSEST_STEP, COLD_STEP
from .first_prices import first_come_first_served
from .levels import Level
from .weighted.generation import ColumnGeneration
from .weighted.newton import suits_newton
from .weighted.restricted import Restricted

# A coarse level is done at a gap of this share of a shortlist's spread. A rougher solution leaves
# long flows to the finer levels, where they are dear.
_COARSE_GAP = 1 / 64
_SPLIT_GAP = 1 / 16  # the same where mass splits, as Newton steps mend long flows cheaply
_COMPLETION_SHARE = 1 / 16  # of that gap; more would save routes here, and add more later
_BID_LENIENCE = 4  # times that gap; a further phase of bids for less does not pay
_MOST_ROUNDS = 12  # a guard; two are usual
# Shares of the allowed gap.
_COARSE_SHARE = 0.1  # a coarse gap that is harmless however wide the spread
_LAST_SHARE = 0.7  # of what spreading leaves, on a level that may prove the gap for the points
SEARCH_SHARE = 0.02  # for searches that stop early


@dataclass(frozen=True)
class SolvedLevel:
    level: Level
    coupling: Coupling
    value: float
    source_search: Search
    f: Floats
    expected_gap: float  # absolute, of a certificate for the points made from this level

    def g_at(self, targets: Floats, search_tol: float) -> Floats:
        """The c-transform of the cells' f, at any points."""
        slack = self.level.problem.slack_for(search_tol, self.value)
        return self.source_search.best(targets, -self.f, 1, slack).least

    def plan_for(self, finer: Level) -> Coupling:
        if finer.is_even:
            return _filled(finer.problem, _ranks(self.arrivals(finer)))
        return self.level.spread(self.coupling, finer)

    def arrivals(self, finer: Level) -> Units:
        """The point of an assignment that the plan takes each finer cell's first point to."""
        _, cols, masses = self.coupling.coalesced()
        by_column, departures = np.argsort(cols, kind="stable"), masses.cumsum() - masses
        shifts, firsts = -departures, finer.source_cells.starts
        shifts[by_column] += masses[by_column].cumsum() - masses[by_column]
        return firsts + shifts[np.searchsorted(departures, firsts, "right") - 1]


def solve_level(level: Level, coarser: SolvedLevel | None, tol: float = 1e-2) -> SolvedLevel:
    g = first_g(level, coarser, search_tolerance(level.problem, tol))
    solved = _by_bids(level, coarser, g, tol) if coarser and level.is_even else None
    return solved or _by_columns(level, coarser, g, tol)


def first_plan(level: Level, coarser: SolvedLevel | None) -> Coupling:
    return coarser.plan_for(level) if coarser else level.problem.any_plan()


def first_g(level: Level, coarser: SolvedLevel | None, search_tol: float) -> Floats:
    targets = level.problem.target.points
    return coarser.g_at(targets, search_tol) if coarser else np.zeros(len(targets))


def search_tolerance(problem: CloudProblem, tol: float) -> float:
    """Unsquared costs tie along whole rays, which an exact search would have to walk."""
    return 0 if problem.metric.is_squared else SEARCH_SHARE * min(tol, 1e-2)


def _by_columns(level: Level, coarser: SolvedLevel | None, g: Floats, tol: float) -> SolvedLevel:
    search_tol = search_tolerance(level.problem, tol)
    restricted = Restricted(level.problem, first_plan(level, coarser), g, search_tol)
    spreading = _spreading(level, coarser, restricted.opening_gap)

    def allowed(value: float) -> float:
        detail = min(max(restricted.spread, restricted.opening_gap), value)
        return max(_SPLIT_GAP * detail, _enough(value, spreading, tol))

    generation, scale = ColumnGeneration(restricted), restricted.scale
    if scale and suits_newton(level.problem, allowed(scale) / scale):
        generation.begin_newton(allowed(scale))
    for _ in range(_MOST_ROUNDS):
        attempt = generation.solve(allowed)
        gap = attempt.value - attempt.lower_bound
        if gap <= allowed(attempt.value):
            break
        restricted.admit_better_edges()
    f = level.problem.source.clipped(restricted.duals[0])
    search = level.problem.geometry.searches[SOURCES]
    return SolvedLevel(level, attempt.coupling, attempt.value, search, f, gap + spreading)


def _by_bids(level: Level, coarser: SolvedLevel, g: Floats, tol: float) -> SolvedLevel | None:
    """As an assignment of cells, which it is but for a lighter last cell. None if bids fail."""
    problem, search_tol = level.problem, search_tolerance(level.problem, tol)
    cells = problem.between(*(Cloud.uniform(side.points) for side in problem.clouds))
    if has_ties(cells, g, problem.slack_for(search_tol, coarser.value)):
        return None
    arrivals = coarser.arrivals(level)
    auction = Auction(cells, Coupling.of_perm(_ranks(arrivals)), -g, search_tol)
    images = np.searchsorted(level.target_cells.starts, arrivals, "right").astype(np.int32) - 1
    spreading = _spreading(level, coarser, auction.excess_of(images))

    def allowed() -> float:
        return max(_COARSE_GAP * auction.spread, _enough(auction.known_bound(), spreading, tol))

    if allowed() < COLD_STEP * auction.spread:
        auction.warm_up()
    for _ in range(_MOST_ROUNDS):
        aim = allowed()
        step = min(aim / auction.spread, COARSEST_STEP) if auction.spread else 0
        if not (matching := auction.clear(step, _COMPLETION_SHARE * aim)):
            return None
        attempt = auction.certify(matching)
        gap = attempt.value - attempt.lower_bound
        if gap <= _BID_LENIENCE * allowed() or not auction.admit_better_edges():
            break
    coupling = _filled(problem, attempt.coupling.perm())
    return SolvedLevel(
        level, coupling, attempt.value, cells.geometry.searches[SOURCES], attempt.f, gap + spreading
    )


def _ranks(values: Units) -> Indices:
    return np.argsort(np.argsort(values, kind="stable")).astype(np.int32)


def _filled(problem: CloudProblem, perm: Indices) -> Coupling:
    return first_come_first_served(problem, perm[:, None], CloudProblem.pair_as_listed)


def _spreading(level: Level, coarser: SolvedLevel | None, opening_gap: float) -> float:
    """What spreading the level before has cost tells what spreading this one will."""
    resolved = coarser.level.coarseness - level.coarseness if coarser else 0
    return opening_gap * level.coarseness / resolved if resolved > 0 else np.inf


def _enough(value: float, spreading: float, tol: float) -> float:
    """A gap that is harmless, or with which the level proves `tol` for the points."""
    return max(_COARSE_SHARE * min(tol, 1e-2) * value, _LAST_SHARE * (tol * value - spreading))
