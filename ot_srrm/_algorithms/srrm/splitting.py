"""SRRM's candidate for problems that split mass: the simplex, with a bound on its work."""


from ..certified.first_prices import first_prices, greedy_plan
from ..certified.lattice import lattice_of, lattice_rounds
from ..certified.levels import Arranged, coarse_to_fine
from ..certified.multiscale import leeway_for, solve_level, start_of
from ..core.problem import Coupling, Problem
from ..core.search import PairSearch
from ..simplex.exchange import Exchange

_TOLERANCE = 0.1  # the gap at which a level is good enough, as far as it is known
_EFFORT = 200  # steps for each edge and region; more comes nearer the optimum on large clouds
_MOST_ROUNDS = 3


def simplex_match(problem: Problem) -> Coupling:
    arranged = Arranged(problem)
    if axes := lattice_of(arranged.problem):
        return arranged.restore(next(lattice_rounds(arranged.problem, axes, _TOLERANCE)).coupling)
    search, leeway = PairSearch(arranged.problem), leeway_for(problem, _TOLERANCE)
    prices = first_prices(search, None, _TOLERANCE)
    if prices is not None:
        start = greedy_plan(search, prices)
    else:
        solved = None
        for level in coarse_to_fine(arranged.problem):
            if level.problem.shape == arranged.problem.shape:
                break
            solved = solve_level(level, solved, effort=_EFFORT)
            if solved.expected_gap <= _TOLERANCE / 10 * solved.value:
                return arranged.restore(level.spread_by_rank(solved.coupling, arranged.problem))
        start, prices = start_of(level, solved, leeway)
    exchange = Exchange(search, start, prices, leeway)
    for _ in range(_MOST_ROUNDS):
        before = exchange.value
        exchange.improve(_TOLERANCE * exchange.value / 10, _EFFORT)
        if 2 * exchange.value > before or exchange.certify().gap <= _TOLERANCE:
            break
        exchange.admit_better_edges()
    return arranged.restore(exchange.coupling)
