"""From coarse to fine: each level starts from the prices and the plan of the one before."""

from collections.abc import Iterator

import numpy as np

from ..._cython.core.clouds import first_copies
from ..auction.assignment import Auction
from ..auction.phases import auction_phases
from ..core.certificate import Certificate
from ..core.problem import Coupling, Floats, Problem, indices
from ..core.search import PairSearch
from ..rrm.merging import merged_rrm
from ..rrm.polishing import solve_in_blocks
from ..weighted.restricted import Restricted
from ..weighted.rounds import pricing_rounds
from .coarse import SEARCH_SHARE, SolvedLevel, search_tolerance, solve_level, start_of
from .first_prices import first_prices
from .hints import Hint
from .lattice import lattice_of, lattice_rounds
from .levels import coarse_to_fine

_PLAN_SHARE = 0.8  # of an early certificate's gap, that is its plan's and not its prices'


def attempts(
    problem: Problem,
    tol: float,
    initial: tuple[Floats, Floats] | None,
    max_iter: int | None,
) -> Iterator[Certificate | None]:
    """After each level or round, a certificate if one was worth trying.

    The problem is between distinct points in median order.
    """
    if identity := _without_moves(problem):
        yield Certificate.of(problem, identity, np.zeros(problem.size), np.zeros(problem.size))
        return
    if axes := lattice_of(problem):
        yield from lattice_rounds(problem, axes, tol)
    search, search_tol = PairSearch(problem), search_tolerance(problem, tol)
    if problem.is_assignment:
        prices = first_prices(search, -initial[1] if initial else None, tol)
        if prices is not None:
            yield from _on_the_points(search, merged_rrm(problem, 1, 0), prices, tol, is_warm=True)
            return
    solved, hint = None, initial and Hint(search, *initial)
    for count, level in enumerate(coarse_to_fine(problem), 1):
        if level.problem.shape == problem.shape:
            break
        solved = solve_level(level, solved, tol)
        yield certify_early(search, solved, tol, hint, is_due=count == max_iter)
    start, prices = start_of(level, solved, search_tol)
    if hint and solved and hint.expected_bound > solved.value - solved.expected_gap:
        prices = hint.better_of(prices, search_tol * solved.value)
    yield from _on_the_points(search, start, prices, tol, is_warm=False)


def _on_the_points(
    search: PairSearch, start: Coupling, prices: Floats, tol: float, is_warm: bool
) -> Iterator[Certificate]:
    """Bids are faster where no mass is split, and pivots elsewhere and when bids give up."""
    search_tol = search_tolerance(search.problem, tol)
    if search.problem.is_assignment:
        auction = Auction(search, start, prices, search_tol)
        for attempt in auction_phases(auction, tol, is_warm):
            yield attempt
            start, prices = attempt.coupling, -attempt.g
    yield from pricing_rounds(Restricted(search, start, prices, search_tol), tol)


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
    problem, slack = search.problem, SEARCH_SHARE * min(tol, 1) * solved.value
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
    g = problem.target.clipped(-solved.prices_at(problem.target.points, slack))
    f = search.best_targets(-g, 1, slack).least - slack
    attempt = Certificate.of_search(search, coupling, f, g, value)
    if tol < attempt.gap < 2 * tol and len(coupling.rows):
        return Certificate.of(problem, solve_in_blocks(problem, coupling), attempt.f, attempt.g)
    return attempt
