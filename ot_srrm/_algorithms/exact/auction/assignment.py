"""The auction on an assignment: bids on candidate edges, and searches that find more of them.

In the auction's own terms (Bertsekas), a target's price is -g, and the value of a target to a
source is its cost + price. A source's least value is f.
"""

import numpy as np

from ...._cython import Floats, Indices
from ...arrays import indices
from ...core.certificate import Certificate, without_idle_gaps
from ...core.coupling import Coupling
from ...core.edges import Edges
from ...core.integer_problem import CloudProblem
from ...geometry.base import SOURCES, Shortlists
from ..listing import best_sources, list_length
from .bids import Assignment, Phase
from .completion import Completion
from .moves import CANDIDATES, typical_move

# Chosen on two samples of one distribution. More bids leave fewer routes, which are dearer.
WARM_UP = (1 / 4, 1 / 16)  # steps
WARM_UP_PASSES = 3
PASSES = 2  # over the edges, between two routes
PASSES_AFTER_FORWARD = 0.5  # such a route shows the way from free sources, but not to targets
STALLED = 0.55  # if a backward route leaves this share of the free sources, a forward one is due
_LOST = 0.5  # of the sources; if more keep lacking their best edge, pivots do better
_SEARCHES_IN_A_PHASE = (16, 32, 64, 128, 256, 512)  # after so many routes


class Auction:
    """Prices for the targets, and their holders, on the edges found so far.

    A phase has a ``step``: each source's epsilon is that fraction of the spread of its
    shortlist. One epsilon for all would scramble dense regions or crawl in sparse ones.
    """

    def __init__(
        self, problem: CloudProblem, start: Coupling, prices: Floats, search_tol: float
    ) -> None:
        """Searches may miss the best value by `search_tol` times the mean cost.

        No edge is ever dropped, so those of the start keep a solution possible.
        """
        self.problem = problem
        self._assignment = Assignment.of(problem, start.perm())
        start_cost = float(self._assignment.paid.mean())
        self._search_tol, self._slack = search_tol, search_tol * start_cost
        self.prices = prices - np.median(prices)
        self.is_completed = False  # whether the last phase was
        shortlists = self._admit_all_shortlists(start)
        spreads = shortlists.last - shortlists.least
        self._typical_move = typical_move(problem, shortlists)
        typical = float(spreads.mean()) or start_cost
        self._spreads = spreads.clip(1e-6 * typical, typical)
        self.spread = float(self._spreads.mean())

    @property
    def is_lost(self) -> bool:
        """Whether most sources lacked their best edge at the last search."""
        return bool(np.mean(self._values < self._known) > _LOST)

    def warm_up(self) -> None:
        """Coarse phases, left unfinished: they mend local errors, and their ends are dear."""
        for step in WARM_UP:
            self._phase(step).bid(WARM_UP_PASSES)
        if not self.problem.geometry.computes_all_pairs:
            self._admit_all_shortlists(self._edges.entries())

    def clear(self, step: float, free_budget: float = 0, gap_budget: float = 0) -> Coupling | None:
        """Run a phase to its end, or until a completion is cheap enough.

        A completion may add `free_budget` to the mean cost, or what the step leaves of `gap_budget`
        if that is more. It gives up where prices swing so far that no list of edges lasts.
        """
        phase, completion = self._phase(step), Completion(self.problem, *self._typical_move)
        phase.bid(PASSES)
        n_routes, perm, is_forward, budget = 0, None, False, free_budget
        while phase.n_free:
            if free_budget:
                if n_routes in (0, 2, 8):  # it changes little
                    budget = max(free_budget, gap_budget - self.step_gap())
                perm = completion.attempt(
                    phase, self._assignment, self.prices, budget, len(self._edges.cols)
                )
                if perm is not None:
                    break
            # A long phase hints that the sources are squeezing through too few edges.
            if n_routes in _SEARCHES_IN_A_PHASE:
                self._look()
                if self.is_lost:
                    return None
                if self.admit_better_edges():
                    phase = self._phase(step)
            before = phase.n_free
            phase.route(is_forward)
            phase.bid(PASSES_AFTER_FORWARD if is_forward else PASSES)
            is_forward = not is_forward and phase.n_free > STALLED * before
            n_routes += 1
        self.is_completed, paid = perm is not None, self._assignment.paid
        self._slack = self._search_tol * float(paid.mean())
        self.prices = without_idle_gaps(self.prices, paid.max())
        return Coupling.of_perm(self._assignment.choices.copy() if perm is None else perm)

    def step_gap(self) -> float:
        """The part of the absolute gap that a smaller step would remove."""
        holders, choices, paid = self._assignment
        slacks = paid + self.prices.take(choices) - self._edges.c_transform(-self.prices)
        return float(slacks.sum(where=holders.take(choices) == indices(len(paid)))) / len(paid)

    def excess_of(self, cols: Indices) -> float:
        """How much more than its best known offer a source would pay for its entry here."""
        values = self.problem.costs(indices(len(cols)), cols) + self.prices.take(cols)
        return float((values - self._edges.c_transform(-self.prices)).mean())

    def known_bound(self) -> float:
        """The dual value over the known edges only, which proves nothing."""
        return float(self._edges.c_transform(-self.prices).mean() - self.prices.mean())

    def certify(self, coupling: Coupling) -> Certificate:
        self._look()
        return Certificate.of(self.problem, coupling, self._values - self._slack, -self.prices)

    def admit_better_edges(self) -> bool:
        """Add the edges that the last search showed to be missing; say if there were any."""
        rows, edges = np.flatnonzero(self._values < self._known).astype(np.int32), self._edges
        if len(rows):
            wanted = self._search(CANDIDATES, rows).points
            incoming = best_sources(self.problem.geometry, self._known, self._slack)
            self._admit(edges.entries(), rows, wanted, incoming)
        return len(self._edges.cols) > len(edges.cols)

    def _phase(self, step: float) -> Phase:
        return Phase(self.problem, self._edges, step * self._spreads, self.prices, self._assignment)

    def _look(self) -> None:
        self._known = self._edges.c_transform(-self.prices)
        self._values = self._search(1).least

    def _search(self, k: int, among: Indices | None = None) -> Shortlists:
        return self.problem.geometry.candidates(SOURCES, -self.prices, k, self._slack, among)

    def _admit_all_shortlists(self, known: Coupling) -> Shortlists:
        geometry = self.problem.geometry
        found = self._search(list_length(geometry, CANDIDATES))
        incoming = best_sources(geometry, found.least, self._slack, found.points)
        self._admit(known, indices(self.problem.size), found.points, incoming)
        return found

    def _admit(self, known: Coupling, rows: Indices, wanted: Indices, incoming: Shortlists) -> None:
        self._edges = Edges.of(self.problem, known, rows, wanted, incoming.points)
        # A price above what any source would pay only hides its target.
        np.minimum(self.prices, -incoming.least, out=self.prices)
