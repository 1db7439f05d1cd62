"""From coarse to fine: each level starts from the prices and the plan of the one before."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._cython.core.clouds import first_copies
from ..auction.market import Market
from ..auction.phases import auction_phases
from ..core.certificate import Certificate
from ..core.problem import Coupling, Floats, Problem, indices
from ..core.search import PairSearch, Search
from ..rrm.polishing import solve_in_blocks
from ..simplex.exchange import Exchange
from ..simplex.rounds import simplex_rounds
from .first_prices import first_prices, greedy_plan
from .hints import Hint
from .lattice import lattice_of, lattice_rounds
from .levels import Level, coarse_to_fine

# A coarse level is done at a gap of this share of a shortlist's spread. A rougher solution leaves
# long flows to the finer levels, where they are dear.
_COARSE_GAP = 1 / 64
_PLAN_SHARE = 0.8  # of an early certificate's gap, that is its plan's and not its prices'
_MOST_COARSE_ROUNDS = 12  # a guard; two are usual
# Shares of the allowed gap.
_COARSE_SHARE = 0.1  # a coarse gap that is harmless however wide the spread
_LAST_SHARE = 0.7  # of what spreading leaves, on a level that may prove the gap for the points
_SEARCH_SHARE = 0.02  # for searches that stop early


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
        return self.level.spread(self.coupling, finer), prices


def attempts(
    problem: Problem, tol: float, initial: tuple[Floats, Floats] | None, max_iter: int | None
) -> Iterator[Certificate | None]:
    """After each level or round, a certificate if one was worth trying.

    The problem is between distinct points in median order.
    """
    if standstill := _without_moves(problem):
        yield Certificate.of(problem, standstill, np.zeros(problem.size), np.zeros(problem.size))
        return
    if axes := lattice_of(problem):
        yield from lattice_rounds(problem, axes, tol)
    search, leeway = PairSearch(problem), leeway_for(problem, tol)
    if problem.is_balanced:
        given = -initial[1] if initial and problem.is_assignment else None
        if (prices := first_prices(search, given, tol)) is not None:
            yield from _on_the_points(
                search, greedy_plan(search, prices), prices, tol, is_warm=True
            )
            return
    solved, hint = None, initial and Hint(search, *initial)
    for count, level in enumerate(coarse_to_fine(problem), 1):
        if level.problem.shape == problem.shape:
            break
        solved = solve_level(level, solved, tol)
        yield certify_early(search, solved, tol, hint, is_due=count == max_iter)
    start, prices = start_of(level, solved, leeway)
    if hint and solved and hint.expected_bound > solved.value - solved.expected_gap:
        prices = hint.better_of(prices, leeway * solved.value)
    yield from _on_the_points(search, start, prices, tol, is_warm=False)


def solve_level(
    level: Level, coarser: SolvedLevel | None, tol: float = 1e-2, effort: float = np.inf
) -> SolvedLevel:
    """Solve a coarse level until few better edges are missing."""
    leeway = leeway_for(level.problem, tol)
    exchange = Exchange(PairSearch(level.problem), *start_of(level, coarser, leeway), leeway)

    # What spreading the level before has cost tells what spreading this one will.
    resolved = coarser.level.coarseness - level.coarseness if coarser else 0
    spreading = exchange.opening_gap * level.coarseness / resolved if resolved > 0 else np.inf

    def allowed() -> float:
        value = exchange.value
        as_the_last = _LAST_SHARE * (tol * value - spreading)
        harmless = _COARSE_SHARE * min(tol, 1e-2) * value
        return max(_COARSE_GAP * min(exchange.spread, value), harmless, as_the_last)

    for _ in range(_MOST_COARSE_ROUNDS):
        exchange.improve(allowed(), effort)
        attempt = exchange.certify()
        gap = attempt.value - attempt.lower_bound
        if gap <= allowed() or (not exchange.admit_better_edges() and level.problem.is_balanced):
            break
    values = level.problem.source.tamed(exchange.source_values)
    return SolvedLevel(
        level, attempt.coupling, attempt.value, exchange.search.of_sources, values, gap + spreading
    )


def start_of(level: Level, coarser: SolvedLevel | None, leeway: float) -> tuple[Coupling, Floats]:
    if coarser:
        return coarser.start_of(level, leeway)
    return level.problem.any_plan(), np.zeros(len(level.problem.target))


def leeway_for(problem: Problem, tol: float) -> float:
    """Unsquared costs tie along whole rays, which an exact search would have to walk."""
    return 0 if problem.metric.is_squared else _SEARCH_SHARE * min(tol, 1e-2)


def _on_the_points(
    search: PairSearch, start: Coupling, prices: Floats, tol: float, is_warm: bool
) -> Iterator[Certificate]:
    """Bids are faster where no mass is split, and pivots elsewhere and when bids give up."""
    leeway = leeway_for(search.problem, tol)
    if search.problem.is_assignment:
        market = Market(search, start, prices, leeway)
        for attempt in auction_phases(market, tol, is_warm):
            yield attempt
            start, prices = attempt.coupling, -attempt.g
    yield from simplex_rounds(Exchange(search, start, prices, leeway, not is_warm), tol)


def _without_moves(problem: Problem) -> Coupling | None:
    """The plan of no cost between equal clouds."""
    (source, target), n = problem.clouds, problem.size
    if len(source) != len(target) or source.points[:, 0].max() != target.points[:, 0].max():
        return None
    twins = first_copies(np.vstack([target.points, source.points]))[n:]
    is_equal = np.array_equal(np.sort(twins), indices(n)) and np.array_equal(
        source.units, target.units[twins]
    )
    return Coupling(indices(n), twins, source.units) if is_equal else None


def certify_early(
    search: PairSearch,
    solved: SolvedLevel,
    tol: float,
    hint: Hint | None = None,
    is_due: bool = False,
) -> Certificate | None:
    """A certificate for the points from a coarse level, if it is due or likely to prove `tol`."""
    problem, slack = search.problem, _SEARCH_SHARE * min(tol, 1) * solved.value
    is_due = is_due or solved.expected_gap <= tol * solved.value
    provable = (1 + tol) * (hint.expected_bound - slack) if hint else 0
    if not is_due and not solved.value + _PLAN_SHARE * solved.expected_gap <= provable:
        return None
    coupling = solved.level.spread_by_rank(solved.coupling, problem)
    value = problem.value(coupling)
    if hint and value <= provable and (attempt := hint.certify(coupling, value, slack)).gap <= tol:
        return attempt
    if not is_due:
        return None
    g = problem.target.tamed(-solved.prices_at(problem.target.points, slack))
    f = search.best_targets(-g, 1, slack).least - slack
    attempt = Certificate.of_search(search, coupling, f, g, value)
    if tol < attempt.gap < 2 * tol and len(coupling.rows):
        return Certificate.of(problem, solve_in_blocks(problem, coupling), attempt.f, attempt.g)
    return attempt
