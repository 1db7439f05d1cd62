"""Prices from which the auction can start on the points themselves, without coarse levels."""

import numpy as np

from ..._cython.core.clouds import take_rows
from ..core.problem import Coupling, Floats, Problem, indices
from ..core.search import Search

_SAMPLE_RUNS, _SAMPLE_RUN = 4, 48
_N_REGIONS = 64


def first_prices(
    problem: Problem, ranked: Coupling, given: Floats | None, tol: float
) -> Floats | None:
    """Exact prices on a line, the given ones if they help, or zeros between close clouds."""
    if problem.dimension == 1:
        return _on_a_line(problem, ranked)
    search = Search(problem.target.points, problem.metric, problem.n_threads)
    # Even optimal prices tie, so under them many sources want the same target.
    if given is not None and _are_near(problem, search, given, tol, contested=0.7):
        return given
    zeros = np.zeros(len(problem.target))
    return zeros if _are_near(problem, search, zeros, tol, contested=0.2) else None


def _are_near(
    problem: Problem, search: Search, prices: Floats, tol: float, contested: float
) -> bool:
    """Whether the sources' first choices balance, but for a share that is contested locally."""
    (n, m), sources = problem.shape, problem.source.points
    firsts = indices(n, n // _SAMPLE_RUNS + 1)
    sample = np.unique((firsts[:, None] + indices(_SAMPLE_RUN)).clip(max=n - 1))
    wanted, least, last = search.best(take_rows(sources, sample), prices, 8)
    if len(np.unique(wanted[:, 0])) < (1 - contested) * len(sample):
        return False
    if tol * problem.costs(sample, wanted[:, 0].copy()).mean() > 4 * (last - least).mean():
        return False  # a coarse level will prove so loose a gap sooner
    wanted = search.best(sources, prices).points[:, 0]
    excess = (np.bincount(wanted, problem.source.units, m) - problem.target.units) / problem.total
    region = max(64, 1 << (m // _N_REGIONS).bit_length())
    between_regions = np.abs(np.add.reduceat(excess, indices(m, region))).sum()
    by_chance = contested * (0.01 + 8 / m**0.5)
    return excess.clip(0).sum() <= contested and between_regions <= by_chance


def _on_a_line(problem: Problem, ranked: Coupling) -> Floats:
    """Prices that keep each entry of the sorted coupling from its neighbours' targets."""
    rows, cols = ranked.rows[1:], ranked.cols[1:]
    earlier_rows, earlier_cols = ranked.rows[:-1], ranked.cols[:-1]
    # The two sources bracket the difference in price; the middle is the safest from rounding.
    rises = sum(
        problem.costs(i, earlier_cols) - problem.costs(i, cols) for i in (rows, earlier_rows)
    )
    prices = np.zeros(len(problem.target))
    prices[cols] = np.cumsum(rises) / 2
    return prices
