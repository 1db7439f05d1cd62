"""Merged RRM: rank matching after random rotations, keeping the best of each."""

from typing import NamedTuple

import numpy as np

from ..._cython import Floats
from ..._cython.rrm.components import winning_entries
from ..._cython.rrm.exchange import exchange_mass
from ..._cython.rrm.merge import Merger
from ..core.coupling import Coupling
from ..core.integer_problem import CloudProblem
from ..threads import keeping_threads, map_and_fold
from .ordering import both_orders, draw_seeds, random_axes, rotated_order

_ORDERED_POINTS = 2**22  # how many rows of rotated orders may wait to be merged


class Rival(NamedTuple):
    coupling: Coupling
    costs: Floats  # of its entries


class Ranked:
    """A problem with both clouds in tree order, so that neighbours share cache lines."""

    def __init__(self, original: CloudProblem) -> None:
        self._orders = both_orders(original)
        self.problem = original.select(*self._orders)

    def merged_rrm(self, n_plans: int, rng: np.random.Generator) -> Coupling:
        problem = self.problem
        best = Best(problem, problem.pair_as_listed())
        seeds = rotation_seeds(rng, n_plans, problem.dimension)
        step = max(1, min(_ORDERED_POINTS // problem.size, 16))

        def plan(seed: int) -> Rival:
            axes = random_axes(seed, problem.dimension, problem.size)
            orders = problem.side_by_side(
                lambda cloud: rotated_order(cloud.points, cloud.weights, axes), problem.clouds
            )
            return best.prepared(problem.pair_in_order(*orders))

        for first in range(0, len(seeds), step):
            map_and_fold(plan, best.merge, seeds[first : first + step], problem.sorting_threads)
        return best.coupling()

    def restore(self, coupling: Coupling) -> Coupling:
        return coupling.relabel(*self._orders)


def rotation_seeds(rng: np.random.Generator, n_plans: int, dimension: int) -> list[int]:
    """The first plan is plain RRM, and on a line that is already optimal."""
    return draw_seeds(rng, n_plans - 1) if dimension > 1 else []


def merged_rrm(problem: CloudProblem, n_plans: int, seed: int | np.random.Generator) -> Coupling:
    if n_plans == 1:
        return problem.pair_in_order(*both_orders(problem))
    return _merged_rotations(problem, n_plans, np.random.default_rng(seed))


@keeping_threads
def _merged_rotations(problem: CloudProblem, n_plans: int, rng: np.random.Generator) -> Coupling:
    ranked = Ranked(problem)
    return ranked.restore(ranked.merged_rrm(n_plans, rng))


def merge(problem: CloudProblem, first: Coupling, *others: Coupling) -> Coupling:
    """A coupling no dearer than any of those given."""
    best = Best(problem, first)
    for other in others:
        best.merge(best.prepared(other))
    return best.coupling()


class Best:
    """The merge of the couplings seen so far."""

    def __init__(self, problem: CloudProblem, first: Coupling) -> None:
        self._problem = problem
        self._points = problem.source.points, problem.target.points
        self._coupling = first
        self._merger = (
            Merger(*self._points, problem.metric, first.perm()) if problem.is_assignment else None
        )

    def prepared(self, other: Coupling) -> Rival:
        """The part of a merge that needs no other coupling, and so may run on any thread."""
        other = Coupling.of_perm(other.perm()) if self._merger else other
        return Rival(other, self._problem.costs(other.rows, other.cols))

    def merge(self, rival: Rival) -> None:
        if self._merger:
            self._merger.merge(rival.coupling.cols, rival.costs)
            return
        kept, lost = _cheaper_components(self._problem, self.prepared(self._coupling), rival)
        room = max(len(kept.rows), self._problem.entry_budget)
        entries = exchange_mass(*self._points, self._problem.metric, kept, *lost[:2], room)
        self._coupling = Coupling(*entries).coalesced()

    def coupling(self) -> Coupling:
        return Coupling.of_perm(self._merger.perm()) if self._merger else self._coupling


def _cheaper_components(
    problem: CloudProblem, first: Rival, second: Rival
) -> tuple[Coupling, Coupling]:
    """The entries that win and that lose. Each component of the union can take either side."""
    both = Coupling.joined(first.coupling, second.coupling)
    costs = np.concatenate([first.costs, second.costs])
    wins = winning_entries(
        *problem.shape, both.rows, both.cols, both.masses, costs, len(first.costs)
    )
    return both.select(wins), both.select(~wins)
