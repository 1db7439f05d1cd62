"""The auction's phases on the finest level, until the gap is proven."""

from collections.abc import Callable, Iterator

from ...core.certificate import EXACT, Certificate
from .assignment import Auction

# A step is a source's epsilon over the spread of its shortlist. A large one ends a phase sooner
# and leaves more gap; the bounds below were chosen on two samples of one distribution.
COARSEST_STEP = 1 / 4
_WARM_STEPS = 1 / 8192, 1 / 128  # the range of a first one from prices that are near already
_FINEST_FIRST_STEP = 1 / 512  # after the warm-up; a finer first phase is slower than two phases
COLD_STEP = 1 / 8  # a coarser step needs no warm-up
_LAST_SCALED_STEP = 1e-3  # below this, shortest paths do the work and scaling gains nothing
_GAP_PER_STEP = 0.65  # the share of its mean epsilon that a phase leaves as gap, at most

# Shares of the allowed gap. Larger ones make a phase faster, and a second phase likelier.
_STEP_SHARE = 0.4
_STEP_AND_COMPLETION_SHARE = 0.85  # the rest is for edges that turn out to be missing
_FREE_SHARE = 1 / 8  # of that budget, which a completion may use whatever the step leaves
_STEP_SHARE_AFTER_A_MISS = 0.6  # steps that leave more are made finer
_SHRINKING = 0.7  # of an aim that has been missed, so that the next phase has a margin
_LEAST_SHARE = 0.05  # a completion within less is as dear as an exact one

_EDGES_FIRST = 4  # times the steps' gap: missing edges that cost more are the cause to remove
_MOST_LOST = 3  # phases that leave most sources without their best edge, if costs may tie
_LEAST_REFINING, _MOST_REFINING = 1 / 2, 1 / 16  # of a step; more at once starts price wars
_ROUNDED_STEP = 1e-10  # a finer one is lost in the prices' rounding, and counts as 0


def auction_phases(
    auction: Auction, aim: Callable[[], float], is_warm: bool
) -> Iterator[Certificate]:
    """Each removes the larger cause of the gap before it. They end when none can do better.

    `aim` gives the relative gap that is wanted, which a certificate may lower.
    """
    tol = aim()
    steps = _WARM_STEPS if is_warm else (_FINEST_FIRST_STEP, COARSEST_STEP)
    step = _step_for(auction, tol, *steps)
    if step < COLD_STEP and not is_warm:
        auction.warm_up()
        step = _step_for(auction, tol, *steps)
    share = _STEP_AND_COMPLETION_SHARE if tol > EXACT else 0
    n_idle = n_lost = 0
    while n_idle < 2:
        budget = share * min(tol, 1) * max(auction.known_bound(), 0)
        if not (coupling := auction.clear(step, _FREE_SHARE * budget, budget)):
            return
        attempt = auction.certify(coupling)
        yield attempt
        tol, n_lost = aim(), n_lost + auction.is_lost
        if n_lost == _MOST_LOST and not auction.problem.metric.is_squared:
            return
        from_steps, from_edges = auction.step_gap(), auction.known_bound() - attempt.lower_bound
        may_improve = auction.admit_better_edges() or auction.is_completed
        n_idle = 0 if may_improve or step else n_idle + 1
        share = _SHRINKING * share if share > _LEAST_SHARE else 0
        allowed = _STEP_SHARE_AFTER_A_MISS * tol * attempt.value
        if not may_improve or (
            from_steps > allowed
            and (from_edges < _EDGES_FIRST * from_steps or not attempt.lower_bound)
        ):
            factor = min(_LEAST_REFINING, _SHRINKING * allowed / max(from_steps, allowed, 1e-300))
            step *= factor if step < _LAST_SCALED_STEP else max(factor, _MOST_REFINING)
            step *= step > _ROUNDED_STEP


def _step_for(auction: Auction, tol: float, finest: float, coarsest: float) -> float:
    step = _STEP_SHARE * tol * auction.known_bound() / (_GAP_PER_STEP * auction.spread)
    return min(max(step, finest), coarsest)
