"""The rows of the table that work on the points themselves, round by round."""

from collections.abc import Iterator

import numpy as np

from ..arrays import indices
from ..core.certificate import Certificate
from ..rrm.merging import merged_rrm
from .auction.assignment import Auction
from .auction.moves import has_ties
from .auction.phases import auction_phases
from .coarse import search_tolerance
from .first_prices import first_prices
from .run import Run, Start
from .weighted.generation import ColumnGeneration
from .weighted.newton import suits_newton
from .weighted.restricted import Restricted


def near_start(run: Run) -> Iterator[None]:
    """Where given potentials, or none, nearly balance already, the levels are not needed."""
    prices = first_prices(run.clouds, -run.initial[1] if run.initial else None, run.tol)
    if prices is not None:
        run.start = Start(merged_rrm(run.clouds, 1, 0), -prices, is_near=True)
    yield from ()


def bids_pay(run: Run) -> bool:
    """Where costs tie, Newton's steps are the faster, unless the start leaves little to do."""
    if not run.start or run.start.is_near or not suits_newton(run.problem, run.tol):
        return True
    problem = run.clouds
    search_tol = search_tolerance(problem, run.tol)
    slack = search_tol and problem.slack_for(search_tol, problem.value(run.start.plan))
    return not has_ties(problem, run.start.g, slack)


def by_auction(run: Run) -> Iterator[Certificate]:
    """Bids are fastest where no mass is split. If they give up, the next row goes on."""
    plan, g, is_near = _start_of(run)
    auction = Auction(run.clouds, plan, -g, search_tolerance(run.clouds, run.tol))
    for attempt in auction_phases(auction, lambda: run.tol, is_near):
        run.start = Start(attempt.coupling, attempt.g)
        yield attempt


def by_newton(run: Run) -> Iterator[Certificate]:
    generation = _generation(run)
    generation.begin_newton(run.tol * generation.restricted.scale)
    while generation.is_by_newton and not generation.is_stalled:
        yield from generation.round(run.tol)


def by_pivots(run: Run) -> Iterator[Certificate]:
    generation = _generation(run)
    while not generation.is_stalled:
        yield from generation.round(run.tol)


def has_feasible_start(run: Run) -> bool:
    """A given matrix may forbid pairs, and only a penalty then makes a plan easy to find."""
    return run.has_points or not run.problem.has_fixed_total


def _generation(run: Run) -> ColumnGeneration:
    if run.generation is None:
        plan, g, _ = _start_of(run)
        search_tol = search_tolerance(run.clouds, run.tol) if run.has_points else 0
        restricted = Restricted(run.problem, plan, g, search_tol, is_cold=run.start is None)
        run.generation = ColumnGeneration(restricted)
    return run.generation


def _start_of(run: Run) -> Start:
    if run.start:
        return run.start
    problem = run.problem
    plan = (
        problem.any_plan() if run.has_points else problem.allowed_plan(indices(len(problem.source)))
    )
    return Start(plan, np.zeros(len(problem.target)))
