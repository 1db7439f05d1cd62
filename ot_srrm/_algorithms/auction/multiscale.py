"""The certified solver: an auction from coarse to fine, until the gap is proven."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..core.problem import Coupling, Floats, Metric, Problem
from ..core.search import Search
from ..rrm.merging import merged_rrm
from ..rrm.polishing import solve_in_blocks
from .certificate import Certificate
from .first_prices import first_prices
from .levels import Arranged, Level, coarse_to_fine
from .market import Market

_COARSE_STEP = 1 / 32
_FIRST_STEP = 1 / 128  # from prices that are near already
_FINEST_FIRST_STEP = 1 / 512  # after the warm-up
_COLD_STEP = 1 / 8  # a coarser step needs no warm-up
_LAST_SCALED_STEP = 1e-3  # below this, shortest paths do the work and scaling gains nothing
_MOST_COARSE_PHASES = 12
_EXACT = 1e-10
_GAP_PER_STEP = 0.2, 0.65  # the range of the share of its mean epsilon that a phase leaves as gap

# Shares of the allowed gap.
_STEP_SHARE = 0.4
_STEP_AND_PATCH_SHARE = 0.85  # the rest is for edges that turn out to be missing
_COARSE_PATCH_SHARE = 0.3  # more would leave long flows to the finer levels, where they are dear
_SEARCH_SHARE = 0.02  # for searches that stop early


@dataclass(frozen=True)
class SolvedLevel:
    level: Level
    coupling: Coupling
    value: float
    source_search: Search
    source_values: Floats
    expected_gap: float  # absolute, of a certificate for the points made from this level
    gap_per_step: float

    def prices_at(self, targets: Floats, slack: float = 0) -> Floats:
        return -self.source_search.best(targets, -self.source_values, 1, slack).least


def certified_transport(
    problem: Problem,
    tol: float,
    max_iter: int | None = None,
    initial: tuple[Floats, Floats] | None = None,
    report: Callable[[str], None] = lambda stage: None,
) -> Certificate:
    """The best certificate of at most `max_iter` phases; it ends early once within `tol`."""
    if len(problem.source) < len(problem.target):
        initial = initial and (initial[1], initial[0])
        return certified_transport(
            problem.transposed(), tol, max_iter, initial, report
        ).transposed()
    arranged = Arranged(problem)
    prices = None if initial is None else -arranged.target.gather(initial[1])
    best = None
    for attempt in islice(_attempts(arranged.problem, tol or _EXACT, prices, max_iter), max_iter):
        best = attempt.combined(best) if attempt else best
        report(f"gap {best.gap:.3g}" if best else "coarse levels")
        if best and best.gap <= (tol or _EXACT):
            break
    assert best is not None
    return replace(
        best,
        coupling=arranged.restore(best.coupling),
        f=arranged.source.scatter(best.f),
        g=arranged.target.scatter(best.g),
    )


def solve_level(level: Level, coarser: SolvedLevel | None, tol: float = 1e-2) -> SolvedLevel:
    """Solve a coarse level until few better edges are missing."""
    market = _open_market(level, coarser, tol)
    market.warm_up()
    budget = _COARSE_PATCH_SHARE * min(tol, 1e-2) * max(market.known_bound(), 0)
    for _ in range(_MOST_COARSE_PHASES):
        attempt = market.certify(market.clear(_COARSE_STEP, budget))
        known_bound, budget = market.known_bound(), 0
        harmless = max(attempt.value - known_bound, 0.1 * min(tol, 1e-2) * attempt.value)
        if known_bound - attempt.lower_bound <= harmless or not market.admit_better_edges():
            break
    # What spreading the level before has cost tells what spreading this one will.
    resolved = coarser.level.coarseness - level.coarseness if coarser else 0
    spreading = market.opening_gap * level.coarseness / resolved if resolved > 0 else np.inf
    expected_gap = attempt.value - attempt.lower_bound + spreading
    search, values = market.source_search, market.source_values
    gap_per_step = market.step_gap() / (_COARSE_STEP * market.spread or np.inf)
    return SolvedLevel(
        level, attempt.coupling, attempt.value, search, values, expected_gap, gap_per_step
    )


def _attempts(
    problem: Problem, tol: float, prices: Floats | None, max_iter: int | None
) -> Iterator[Certificate | None]:
    """After each phase, a certificate if one was worth trying. Ends when none can be better."""
    n, m = problem.shape
    ranked = merged_rrm(problem, 1, 0)
    if problem.mean_cost(ranked) == 0:
        yield Certificate.of(problem, ranked, np.zeros(n), np.zeros(m))
        return
    prices = first_prices(problem, ranked, prices, tol)
    if prices is not None:
        market = Market(problem, ranked, prices, _leeway(problem, tol))
        if problem.dimension == 1:
            yield market.certify(ranked)
        yield from _tighten(market, tol, _FIRST_STEP)
        return

    solved = None
    for count, level in enumerate(coarse_to_fine(problem), 1):
        if level.problem.shape == problem.shape:
            break
        solved = solve_level(level, solved, tol)
        is_due = count == max_iter or solved.expected_gap <= tol * solved.value
        yield _certify_early(problem, solved, tol) if is_due else None
    market = _open_market(level, solved, tol)
    step = _step_for(market, solved, tol)
    if step < _COLD_STEP:
        market.warm_up()
        step = _step_for(market, solved, tol)
    yield from _tighten(market, tol, step)


def _step_for(market: Market, coarser: SolvedLevel | None, tol: float) -> float:
    # The more sources are split between targets, the less gap a step leaves.
    gap_per_step = float(np.clip(coarser.gap_per_step if coarser else 1, *_GAP_PER_STEP))
    step = _STEP_SHARE * tol * market.known_bound() / (gap_per_step * market.spread)
    return min(max(step, _FINEST_FIRST_STEP), 1 / 4)


def _tighten(market: Market, tol: float, step: float) -> Iterator[Certificate]:
    """Phases on the finest level. Each removes the larger cause of the gap before it."""
    share = _STEP_AND_PATCH_SHARE if tol > _EXACT else 0
    n_idle = 0
    while n_idle < 2:
        budget = share * min(tol, 1) * max(market.known_bound(), 0)
        attempt = market.certify(market.clear(step, budget / 8, budget))
        yield attempt
        from_steps, from_edges = market.step_gap(), market.known_bound() - attempt.lower_bound
        may_improve = market.admit_better_edges() or market.is_patched
        n_idle = 0 if may_improve or step else n_idle + 1
        share = 0.7 * share if share > 0.05 else 0
        allowed = 0.6 * tol * attempt.value
        if not may_improve or (
            from_steps > allowed and (from_edges < 4 * from_steps or not attempt.lower_bound)
        ):
            factor = min(0.5, 0.7 * allowed / max(from_steps, allowed, 1e-300))
            step *= factor if step < _LAST_SCALED_STEP else max(factor, 1 / 16)
            step *= step > 1e-10


def _leeway(problem: Problem, tol: float) -> float:
    """Unsquared costs tie along whole rays, which an exact search would have to walk."""
    return 0 if problem.metric == Metric.SQEUCLIDEAN else _SEARCH_SHARE * min(tol, 1e-2)


def _open_market(level: Level, coarser: SolvedLevel | None, tol: float) -> Market:
    problem = level.problem
    if coarser is None:
        start = problem.pair_as_listed()
        return Market(problem, start, np.zeros(len(problem.target)), 0)
    leeway = _leeway(problem, tol)
    prices = coarser.prices_at(problem.target.points, leeway * coarser.value)
    return Market(problem, coarser.level.spread(coarser.coupling, level), prices, leeway)


def _certify_early(problem: Problem, solved: SolvedLevel, tol: float) -> Certificate:
    """A certificate for the points from a coarse level's solution, by two c-transforms."""
    slack = _SEARCH_SHARE * min(tol, 1) * solved.value
    prices = solved.prices_at(problem.target.points, slack)
    search = Search(problem.target.points, problem.metric, problem.n_threads)
    f = search.best(problem.source.points, prices, 1, slack).least - slack
    coupling = solved.level.spread_by_rank(solved.coupling, problem)
    attempt = Certificate.of(problem, coupling, f, -prices)
    if tol < attempt.gap < 2 * tol:
        return Certificate.of(problem, solve_in_blocks(problem, coupling), f, -prices)
    return attempt
