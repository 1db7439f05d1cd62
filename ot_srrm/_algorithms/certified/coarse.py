"""Solves one coarse level, until few better edges are missing."""

from dataclasses import dataclass

import numpy as np

from ..auction.market import Market
from ..auction.phases import COARSEST_STEP, COLD_STEP
from ..core.problem import Cloud, Coupling, Floats, Indices, Problem, Units
from ..core.search import PairSearch, Search
from ..simplex.exchange import Exchange
from .first_prices import first_come_first_served
from .levels import Level

# A coarse level is done at a gap of this share of a shortlist's spread. A rougher solution leaves
# long flows to the finer levels, where they are dear.
_COARSE_GAP = 1 / 64
_PATCH_SHARE = 1 / 16  # of that gap; a larger patch saves routes here, and adds more later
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
    source_values: Floats
    expected_gap: float  # absolute, of a certificate for the points made from this level

    def prices_at(self, targets: Floats, slack: float = 0) -> Floats:
        return -self.source_search.best(targets, -self.source_values, 1, slack).least

    def start_of(self, finer: Level, leeway: float) -> tuple[Coupling, Floats]:
        prices = self.prices_at(finer.problem.target.points, leeway * self.value)
        if finer.is_even:
            return _filled(finer.problem, _ranks(self.arrivals(finer))), prices
        return self.level.spread(self.coupling, finer), prices

    def arrivals(self, finer: Level) -> Units:
        """The point of an assignment that the plan takes each finer cell's first point to."""
        _, cols, masses = self.coupling.coalesced()
        by_column, departures = np.argsort(cols, kind="stable"), masses.cumsum() - masses
        shifts, firsts = -departures, finer.source_cells.starts
        shifts[by_column] += masses[by_column].cumsum() - masses[by_column]
        return firsts + shifts[np.searchsorted(departures, firsts, "right") - 1]


def solve_level(
    level: Level, coarser: SolvedLevel | None, tol: float = 1e-2, effort: float = np.inf
) -> SolvedLevel:
    solved = _by_bids(level, coarser, tol) if coarser and level.is_even else None
    return solved or _by_pivots(level, coarser, tol, effort)


def start_of(level: Level, coarser: SolvedLevel | None, leeway: float) -> tuple[Coupling, Floats]:
    if coarser:
        return coarser.start_of(level, leeway)
    return level.problem.any_plan(), np.zeros(len(level.problem.target))


def leeway_for(problem: Problem, tol: float) -> float:
    """Unsquared costs tie along whole rays, which an exact search would have to walk."""
    return 0 if problem.metric.is_squared else SEARCH_SHARE * min(tol, 1e-2)


def _by_pivots(level: Level, coarser: SolvedLevel | None, tol: float, effort: float) -> SolvedLevel:
    leeway = leeway_for(level.problem, tol)
    exchange = Exchange(PairSearch(level.problem), *start_of(level, coarser, leeway), leeway)
    spreading = _spreading(level, coarser, exchange.opening_gap)

    def allowed() -> float:
        value = exchange.value
        return max(_COARSE_GAP * min(exchange.spread, value), _enough(value, spreading, tol))

    for _ in range(_MOST_ROUNDS):
        exchange.improve(allowed(), effort)
        attempt = exchange.certify()
        gap = attempt.value - attempt.lower_bound
        if gap <= allowed() or (not exchange.admit_better_edges() and level.problem.is_balanced):
            break
    values = level.problem.source.tamed(exchange.source_values)
    search = exchange.search.of_sources
    return SolvedLevel(level, attempt.coupling, attempt.value, search, values, gap + spreading)


def _by_bids(level: Level, coarser: SolvedLevel, tol: float) -> SolvedLevel | None:
    """As an assignment of cells, which it is but for a lighter last cell. None if bids give up."""
    problem, leeway = level.problem, leeway_for(level.problem, tol)
    search = PairSearch(problem.between(*(Cloud.uniform(side.points) for side in problem.clouds)))
    prices = coarser.prices_at(problem.target.points, leeway * coarser.value)
    arrivals = coarser.arrivals(level)
    market = Market(search, Coupling.of_perm(_ranks(arrivals)), prices, leeway)
    images = np.searchsorted(level.target_cells.starts, arrivals, "right").astype(np.int32) - 1
    spreading = _spreading(level, coarser, market.excess_of(images))

    def allowed() -> float:
        return max(_COARSE_GAP * market.spread, _enough(market.known_bound(), spreading, tol))

    if allowed() < COLD_STEP * market.spread:
        market.warm_up()
    for _ in range(_MOST_ROUNDS):
        aim = allowed()
        step = min(aim / market.spread, COARSEST_STEP) if market.spread else 0
        if not (matching := market.clear(step, _PATCH_SHARE * aim)):
            return None
        attempt = market.certify(matching)
        gap = attempt.value - attempt.lower_bound
        if gap <= _BID_LENIENCE * allowed() or not market.admit_better_edges():
            break
    coupling = _filled(problem, attempt.coupling.perm())
    return SolvedLevel(
        level, coupling, attempt.value, search.of_sources, attempt.f, gap + spreading
    )


def _ranks(values: Units) -> Indices:
    return np.argsort(np.argsort(values, kind="stable")).astype(np.int32)


def _filled(problem: Problem, perm: Indices) -> Coupling:
    return first_come_first_served(problem, perm[:, None], Problem.pair_as_listed)


def _spreading(level: Level, coarser: SolvedLevel | None, opening_gap: float) -> float:
    """What spreading the level before has cost tells what spreading this one will."""
    resolved = coarser.level.coarseness - level.coarseness if coarser else 0
    return opening_gap * level.coarseness / resolved if resolved > 0 else np.inf


def _enough(value: float, spreading: float, tol: float) -> float:
    """A gap that is harmless, or with which the level proves `tol` for the points."""
    return max(_COARSE_SHARE * min(tol, 1e-2) * value, _LAST_SHARE * (tol * value - spreading))
