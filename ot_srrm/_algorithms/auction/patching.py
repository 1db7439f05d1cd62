"""Ends a phase of the auction early, by moving the last misplaced mass without regard to prices.

That mass is the dearest to route, and often too little to matter.
"""

from dataclasses import replace

import numpy as np

from ..._cython.auction.network import Network
from ..._cython.auction.relay import Relay
from ..core.metric import EUCLIDEAN, Metric
from ..core.problem import Cloud, Coupling, Floats, Indices, Problem, Units, dot
from ..rrm.polishing import polish

# The slope is what a typical source pays to move, for each unit of length.
_PULL = 0.4  # slopes; with less, a relay's search spreads over the whole network
_RELAY_COST = 0.2  # slopes
_DETOUR = 2  # of a pairing along the median order, against a good one
_WORK_PER_STRIDE = 50  # edges that a relay looks at
_PAIRING_SWEEPS = 3


class Patcher:
    """Tries patches during one phase, and learns from those that were too dear."""

    def __init__(self, problem: Problem, network: Network, stride: float, rise: float) -> None:
        """A typical source can move by `stride` for `rise` more. With 0, no relay is tried."""
        self._problem, self._network = problem, network
        self._stride, self._slope = stride, stride and rise / stride
        self._relay_cost, self._detour = _RELAY_COST * self._slope, float(_DETOUR)
        self._work = 0  # the most to spend on a relay: about what the routes so far took
        self._n_failures = 0

    def attempt(self, prices: Floats, budget: float) -> Coupling | None:
        """A coupling that adds about the budget or less to the mean of cost + price."""
        excess = self._network.excess()
        strays = _Strays(self._problem, excess)
        if strays.mean_cost(self._problem.metric) <= budget:
            return _sent_directly(self._problem, self._flow(), excess)
        self._work += self._network.n_edges
        if not self._slope or not self._may_relay(strays, budget, self._detour):
            return None
        if not self._may_relay(strays, budget, 1):
            self._detour = strays.improve_pairing()
            if not self._may_relay(strays, budget, 1):
                return None
        return self._relay(strays, excess, prices, budget)

    def _may_relay(self, strays: "_Strays", budget: float, detour: float) -> bool:
        lengths = strays.costs(EUCLIDEAN) / detour
        added = self._relay_cost * dot(lengths, strays.pairing.masses) / self._problem.total
        work = _WORK_PER_STRIDE * (len(lengths) + lengths.sum() / self._stride)
        return 0 < added <= budget and work <= self._work

    def _relay(
        self, strays: "_Strays", excess: Units, prices: Floats, budget: float
    ) -> Coupling | None:
        """Updates `excess` as the mass moves."""
        problem = self._problem
        expected = self._relay_cost * strays.mean_cost(EUCLIDEAN)
        pull = _PULL * self._slope * budget / max(expected, budget / 4)  # haste, if there is room
        relay = Relay(self._network, prices)
        rows, old, new, masses = relay.carry(*strays.pairs(), pull, self._stride, 2 * self._work)
        rises = problem.costs(rows, new) + prices[new] - problem.costs(rows, old) - prices[old]
        added = dot(rises, masses) / problem.total
        np.add.at(excess, np.r_[new, old], np.r_[masses, -masses])
        if excess.any():
            added += _Strays(problem, excess).mean_cost(problem.metric)
        if added > budget:
            self._n_failures += 1
            self._relay_cost *= 1.3 * added / max(expected, added / 1.5**self._n_failures)
            return None
        changes = Coupling(rows, new, masses), Coupling(rows, old, -masses)
        return _sent_directly(problem, Coupling.summed(self._flow(), *changes), excess)

    def _flow(self) -> Coupling:
        return Coupling(*self._network.entries()[:3])


class _Strays:
    """The targets that hold too much, paired with those that hold too little."""

    def __init__(self, problem: Problem, excess: Units) -> None:
        self._total = problem.total
        self._over, over = _positive_part(problem.target.points, excess)
        self._under, under = _positive_part(problem.target.points, -excess)
        self._rest = Problem(over, under, EUCLIDEAN, 1)
        self.pairing = self._rest.pair_as_listed()

    def improve_pairing(self) -> float:
        """Returns how many times shorter it has become."""
        before, rng = self.mean_cost(EUCLIDEAN), np.random.default_rng(0)
        self.pairing = polish(self._rest, self.pairing, rng, _PAIRING_SWEEPS)
        after = self.mean_cost(EUCLIDEAN)
        return before / after if after else 1

    def pairs(self) -> Coupling:
        return self.pairing.relabel(self._over, self._under)

    def costs(self, metric: Metric) -> Floats:
        return replace(self._rest, metric=metric).costs(self.pairing.rows, self.pairing.cols)

    def mean_cost(self, metric: Metric) -> float:
        return dot(self.costs(metric), self.pairing.masses) / self._total


def _positive_part(points: Floats, amounts: Units) -> tuple[Indices, Cloud]:
    """The rows of positive amounts, and their cloud."""
    rows = np.flatnonzero(amounts > 0).astype(np.int32)
    return rows, Cloud(points, amounts).select(rows)


def _sent_directly(problem: Problem, flow: Coupling, excess: Units) -> Coupling:
    """A coupling, from a flow that gives each target so much more than it wants."""
    crowded = np.flatnonzero(excess[flow.cols] > 0)
    if not len(crowded):
        return flow
    rows, cols, masses = flow.select(crowded[np.argsort(flow.cols[crowded], kind="stable")])
    before = masses.cumsum() - masses
    taken = (excess[cols] - (before - before[np.searchsorted(cols, cols)])).clip(0, masses)
    entries, senders = _positive_part(problem.source.points[rows], taken)
    under, deficits = _positive_part(problem.target.points, -excess)
    rest = problem.between(senders, deficits)
    moves = rest.pair_as_listed().relabel(rows[entries], under)
    return Coupling.summed(flow, moves, Coupling(rows, cols, -taken))
