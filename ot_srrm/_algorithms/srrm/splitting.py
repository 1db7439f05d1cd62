"""SRRM's candidate for problems that split mass: the simplex, with a bound on its work."""

from ..certified.coarse import leeway_for, solve_level, start_of
from ..certified.first_prices import first_prices, greedy_plan
from ..certified.lattice import lattice_of, lattice_rounds
from ..certified.levels import Arranged, coarse_to_fine
from ..certified.multiscale import certify_early
from ..core.problem import Coupling, Problem
from ..core.search import PairSearch
from ..simplex.exchange import Exchange

# Each of these trades time for a cheaper plan.
_TOLERANCE = 0.02
_EFFORT = 300  # steps for each edge of a region
_LARGEST_REGION = 4096  # on the points themselves, unless the clouds are close
_MOST_ROUNDS = 3


def simplex_match(problem: Problem) -> Coupling:
    arranged = Arranged(problem)
    if axes := lattice_of(arranged.problem):
        return arranged.restore(next(lattice_rounds(arranged.problem, axes, _TOLERANCE)).coupling)
    search = PairSearch(arranged.problem)
    prices = first_prices(search, None, _TOLERANCE)
    if prices is None:
        return arranged.restore(_from_coarse_levels(search))
    leeway = leeway_for(problem, _TOLERANCE)
    exchange = Exchange(search, greedy_plan(search, prices), prices, leeway, is_local=False)
    for _ in range(_MOST_ROUNDS):
        before = exchange.value
        exchange.improve(_TOLERANCE * exchange.value, _EFFORT)
        if 2 * exchange.value > before or exchange.certify().gap <= _TOLERANCE:
            break
        exchange.admit_better_edges()
    return arranged.restore(exchange.coupling)


def _from_coarse_levels(search: PairSearch) -> Coupling:
    solved, leeway = None, leeway_for(search.problem, _TOLERANCE)
    for level in coarse_to_fine(search.problem):
        if level.problem.shape == search.problem.shape:
            break
        solved = solve_level(level, solved, _TOLERANCE / 2, _EFFORT)
        attempt = certify_early(search, solved, _TOLERANCE / 2)
        if attempt and attempt.gap <= _TOLERANCE:
            return attempt.coupling
    exchange = Exchange(search, *start_of(level, solved, leeway), leeway)
    exchange.improve(_TOLERANCE * exchange.value, _EFFORT, _LARGEST_REGION)
    return exchange.coupling
