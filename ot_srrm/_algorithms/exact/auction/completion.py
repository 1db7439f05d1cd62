"""Ends a phase of the auction early, by placing the last free sources without regard to prices.

They are the dearest to route, and often too few to matter.
"""

from dataclasses import replace

import numpy as np

from ...._cython import Floats, Indices
from ...._cython.auction.astar import AStar
from ...core.integer_problem import Cloud, CloudProblem
from ...geometry.metric import EUCLIDEAN
from ...rrm.polishing import polish
from .bids import Assignment, Phase

# First guesses, which failures correct. The slope is what a typical source pays to move, for each
# unit of length.
_PULL = 0.4  # slopes; with less, an A* search spreads over the whole network
_PATH_COST = 0.2  # slopes
_DETOUR = 2  # of a pairing along the median order, against a good one
_WORK_PER_STRIDE = 50  # edges that an A* search looks at
_PAIRING_SWEEPS = 3  # more hardly shorten the pairing


class Completion:
    """Tries completions during one phase, and learns from those that were too dear."""

    def __init__(self, problem: CloudProblem, stride: float, rise: float) -> None:
        """A typical source can move by `stride` for `rise` more. With 0, no path is tried."""
        self._problem = problem
        self._stride, self._slope = stride, stride and rise / stride
        self._path_cost, self._detour = _PATH_COST * self._slope, float(_DETOUR)
        self._work = 0  # the most to spend on an A* search: about what the routes so far took
        self._n_failures = 0

    def attempt(
        self, phase: Phase, assignment: Assignment, prices: Floats, budget: float, n_edges: int
    ) -> Indices | None:
        """A matching that adds about the budget or less to the mean of cost + price."""
        free = _Unassigned(self._problem, assignment)
        if free.direct_cost() <= budget:
            return free.sent_directly()
        self._work += n_edges
        if not self._slope or not self._may_augment(free, budget, self._detour):
            return None
        if not self._may_augment(free, budget, 1):
            self._detour = free.improve_pairing()
            if not self._may_augment(free, budget, 1):
                return None
        return self._augment(free, phase, assignment, prices, budget)

    def _may_augment(self, free: "_Unassigned", budget: float, detour: float) -> bool:
        length = free.length() / detour
        work = _WORK_PER_STRIDE * (len(free.rows) + length / self._stride)
        return 0 < self._path_cost * length / self._problem.size <= budget and work <= self._work

    def _augment(
        self,
        free: "_Unassigned",
        phase: Phase,
        assignment: Assignment,
        prices: Floats,
        budget: float,
    ) -> Indices | None:
        problem, moved = self._problem, assignment.copy()
        expected = self._path_cost * free.length() / problem.size
        pull = _PULL * self._slope * budget / max(expected, budget / 4)  # haste, if there is room
        search = AStar(phase.offers_on(moved), problem.target.points)
        search.carry(free.rows, free.cols, pull, self._stride, 2 * self._work)
        rows = np.flatnonzero(moved.choices != assignment.choices).astype(np.int32)
        old, new = assignment.choices[rows], moved.choices[rows]
        rises = problem.costs(rows, new) + prices[new] - problem.costs(rows, old) - prices[old]
        rest = _Unassigned(problem, moved)
        added = float(rises.sum()) / problem.size + rest.direct_cost()
        if added > budget:
            self._n_failures += 1
            self._path_cost *= 1.3 * added / max(expected, added / 1.5**self._n_failures)
            return None
        return rest.sent_directly()


class _Unassigned:
    """The free sources, paired with the free targets by where their choices lie."""

    def __init__(self, problem: CloudProblem, assignment: Assignment) -> None:
        self._choices, (self.rows, self.cols) = assignment.choices, assignment.free()
        self._within = problem.between(problem.target, problem.target)

    def improve_pairing(self) -> float:
        """Returns how many times shorter it has become."""
        before, points = self.length(), self._within.target.points
        ends = (Cloud.uniform(points[each]) for each in (self._choices[self.rows], self.cols))
        rest = CloudProblem(next(ends), next(ends), EUCLIDEAN, 1)
        pairing = polish(rest, rest.pair_as_listed(), np.random.default_rng(0), _PAIRING_SWEEPS)
        self.cols = self.cols[pairing.perm()]
        return before / (self.length() or before)

    def length(self) -> float:
        return self._sum(replace(self._within, metric=EUCLIDEAN))

    def direct_cost(self) -> float:
        return self._sum(self._within) / len(self._choices)

    def sent_directly(self) -> Indices:
        perm = self._choices.copy()
        perm[self.rows] = self.cols
        return perm

    def _sum(self, within: CloudProblem) -> float:
        return float(within.costs(self._choices[self.rows], self.cols).sum())
