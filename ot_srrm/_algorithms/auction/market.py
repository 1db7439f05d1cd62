"""The auction on one level: bids on candidate edges, and searches that find more of them."""

import numpy as np

from ..._cython.auction.auction import Auction
from ..._cython.auction.network import Network
from ..core.certificate import Certificate, without_idle_gaps
from ..core.problem import Coupling, Floats, Indices, Problem, dot, indices
from ..core.search import PairSearch, Shortlists, tree_pays
from .patching import Patcher

_CANDIDATES = 8  # for each source
_SCANNED_CANDIDATES = 16
_NEGLECTED = 4
RESEARCH = False
_SUITORS = 4  # for each target, so that an overpriced one can still be reached
_WARM_UP = (1 / 4, 1 / 16)
_WARM_UP_PASSES = 3
_PASSES = 2
_PASSES_AFTER_FORWARD = 0.5  # such a route shows the way to demand, but only excess can bid
_STALLED = 0.55  # if a backward route leaves this share of overfull targets, a forward one is due
_SEARCHES_IN_A_PHASE = (16, 32, 64, 128, 256, 512)  # after so many routes


class Market:
    """Prices for the targets, and mass on the edges found so far.

    A phase has a ``step``: each source's epsilon is that fraction of the spread of its
    shortlist. One epsilon for all would scramble dense regions or crawl in sparse ones.
    """

    def __init__(self, search: PairSearch, start: Coupling, prices: Floats, leeway: float) -> None:
        """Searches may miss the best value by `leeway` times the mean cost."""
        self.problem = problem = search.problem
        self._search, self._is_thrifty = search, search.of_targets.is_quadratic
        self._partners = start.transposed().perm()
        self._popularity = np.zeros(problem.size, np.int64)
        start_cost = problem.mean_cost(start)
        self._leeway, self._slack = leeway, leeway * start_cost
        self._network = Network(
            problem.source.points, problem.target.points, problem.metric, *start
        )
        self.prices = prices - np.median(prices)
        self.is_patched = False  # whether the last phase was
        shortlists = self._admit_all_shortlists()
        spreads = shortlists.last - shortlists.least
        self._typical_move = _typical_move(problem, shortlists)
        typical = dot(spreads, problem.source.units) / problem.total or start_cost
        self._spreads = spreads.clip(1e-6 * typical, typical)
        self.spread = dot(self._spreads, problem.source.units) / problem.total

    def warm_up(self) -> None:
        """Coarse phases, left unfinished: they mend local errors, and their ends are dear."""
        for step in _WARM_UP:
            self._auction(step).bid_locally(_WARM_UP_PASSES)
        if not self._is_thrifty or RESEARCH:
            self._admit_all_shortlists()

    def clear(self, step: float, patch_budget: float = 0, gap_budget: float = 0) -> Coupling:
        """Run a phase to its end, or until a patch is cheap enough.

        A patch may add `patch_budget` to the mean cost, or what the step leaves of `gap_budget`
        if that is more.
        """
        problem, auction = self.problem, self._auction(step)
        patcher = Patcher(problem, self._network, *self._typical_move)
        auction.bid_locally(_PASSES)
        n_routes, coupling, is_forward = 0, None, False
        while auction.n_overfull:
            if patch_budget:
                budget = max(patch_budget, gap_budget and gap_budget - self.step_gap())
                coupling = patcher.attempt(self.prices, budget)
                if coupling:
                    break
            # A long phase hints that the mass is squeezing through too few edges.
            if n_routes in _SEARCHES_IN_A_PHASE[self._is_thrifty * 2 :]:
                self._look()
                if self.admit_better_edges():
                    auction = self._auction(step)
            before = auction.n_overfull
            auction.route(is_forward)
            auction.bid_locally(_PASSES_AFTER_FORWARD if is_forward else _PASSES)
            is_forward = not is_forward and auction.n_overfull > _STALLED * before
            n_routes += 1
        self.is_patched = coupling is not None
        rows, cols, masses, costs = self._network.entries()
        self._slack = self._leeway * dot(costs, masses) / problem.total
        self.prices = without_idle_gaps(self.prices, costs.max())
        return coupling or Coupling(rows, cols, masses)

    def step_gap(self) -> float:
        """The part of the absolute gap that a smaller step would remove."""
        return self._network.slack(self.prices) / self.problem.total

    def known_bound(self) -> float:
        """The dual value over the known edges only, which proves nothing."""
        source, target = self.problem.clouds
        values = self._network.least_values(self.prices)
        return (dot(values, source.units) - dot(self.prices, target.units)) / self.problem.total

    def certify(self, coupling: Coupling) -> Certificate:
        f = self._look() - self._slack
        return Certificate.of(self.problem, coupling, f, -self.prices)

    def admit_better_edges(self) -> bool:
        """Add the edges that the last search showed to be missing; say if there were any."""
        known, n_edges = self._network.least_values(self.prices), self._network.n_edges
        rows = np.flatnonzero(self._latest.least < known).astype(np.int32)
        if len(rows):
            wanted = self._latest.points[rows] if self._is_thrifty else self._best_targets(_CANDIDATES, rows).points
            self._admit(rows, wanted, known)
        return self._network.n_edges > n_edges

    def _auction(self, step: float) -> Auction:
        return Auction(self._network, self.prices, step * self._spreads)

    def _look(self) -> Floats:
        """Each source's least cost + price. A scan lists the next best at next to no cost."""
        self._latest = self._best_targets(_CANDIDATES if self._is_thrifty else 1)
        return self._latest.least

    def _best_targets(self, k: int, rows: Indices | None = None) -> Shortlists:
        return self._search.best_targets(self.prices, k, self._slack, rows)

    def _admit_all_shortlists(self) -> Shortlists:
        found = self._best_targets(_SCANNED_CANDIDATES if self._is_thrifty else _CANDIDATES)
        self._admit(indices(self.problem.size), found.points, found.least)
        return found

    def _admit(self, rows: Indices, wanted: Indices, source_values: Floats) -> None:
        asked = None
        if self._is_thrifty:
            is_first = not self._popularity.any()
            self._popularity += np.bincount(wanted.ravel(), minlength=self.problem.size)
            asked = np.flatnonzero(self._popularity < _NEGLECTED * is_first).astype(np.int32)
        found = self._search.best_sources(source_values, _SUITORS, self._slack, asked)
        suitors, places = found.points, slice(None) if asked is None else asked
        if asked is not None:
            suitors = self._partners[:, None].repeat(found.points.shape[1], 1)
            suitors[asked] = found.points
        self._network.extend(rows, wanted, suitors)
        # A price above what any source would pay only hides its target.
        self.prices[places] = np.minimum(self.prices[places], -found.least)


def _typical_move(problem: Problem, shortlists: Shortlists) -> tuple[float, float]:
    """The distance and the rise in value from the first of a shortlist to the last."""
    if not tree_pays(problem.size // 16, problem.dimension):
        return 0, 0  # all targets are about as far apart, so distance is no guide
    sample = slice(None, None, len(problem.source) // 256 + 1)
    wanted, rises = shortlists.points[sample], shortlists.last[sample] - shortlists.least[sample]
    offsets = problem.target.points[wanted[:, 0]] - problem.target.points[wanted[:, -1]]
    middle = len(wanted) // 2
    return np.sort((offsets * offsets).sum(axis=1))[middle] ** 0.5, np.sort(rises)[middle]
