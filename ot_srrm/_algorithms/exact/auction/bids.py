"""One phase of the auction: sweeps of bids and rounds of shortest paths, block by block."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...._cython import Floats, Indices
from ...._cython.auction.bidding import Bidding
from ...._cython.auction.offers import Offers
from ...._cython.auction.routing import Columns, Router
from ...arrays import indices
from ...core.edges import Edges
from ...core.integer_problem import CloudProblem
from ...threads import parallel_map
from .moves import distance_guides

# Smaller blocks serve more cores, and leave more sources waiting at their borders.
_LEAST_BLOCK_BITS = 13
_MOST_BLOCKS_BITS = 5
# A turn of bidding takes so many sweeps: with more, blocks hear sooner of each other.
_SWEEPS = 4
_MOST_SWEEPS = 12


class Assignment(NamedTuple):
    """Source i holds target ``choices[i]``, at the cost ``paid[i]``, if it is that one's holder."""

    holders: Indices
    choices: Indices
    paid: Floats

    @classmethod
    def of(cls, problem: CloudProblem, perm: Indices) -> Self:
        holders = np.empty_like(perm)
        holders[perm] = indices(len(perm))
        return cls(holders, perm, problem.costs(indices(len(perm)), perm))

    def copy(self) -> "Assignment":
        return Assignment(self.holders.copy(), self.choices.copy(), self.paid.copy())

    def free(self) -> tuple[Indices, Indices]:
        """The free sources by their choices, and the free targets."""
        rows = np.flatnonzero(self.holders.take(self.choices) != indices(len(self.choices)))
        rows = rows[np.argsort(self.choices[rows], kind="stable")]
        return rows.astype(np.int32), np.flatnonzero(self.holders < 0).astype(np.int32)


class Phase:
    """Works in place on the prices and assignment."""

    def __init__(
        self,
        problem: CloudProblem,
        edges: Edges,
        epsilons: Floats,
        prices: Floats,
        assignment: Assignment,
    ) -> None:
        self._n_threads, self._edges, self._n = problem.n_threads, edges, problem.size
        # Without a tree, neighbours in the order are none in space, and most bids would wait.
        is_local = distance_guides(problem)
        bits = problem.size.bit_length() - _MOST_BLOCKS_BITS * is_local
        self._block_bits = max(bits, _LEAST_BLOCK_BITS)
        self._arrays = edges.starts, edges.cols, edges.costs, epsilons, prices
        self._offers = self.offers_on(assignment)
        self._bidding = Bidding(self._offers)
        self._router: Router | None = None
        self._blocks = list(range(((self._n - 1) >> self._block_bits) + 1))
        self._for_blocks(self._bidding.release, self._blocks)
        self.n_free = self._n

    def offers_on(self, assignment: Assignment) -> Offers:
        holders, choices, paid = assignment
        return Offers(*self._arrays, holders, choices, paid, self._block_bits)

    def bid(self, passes: float) -> None:
        """Until no source is free, or for about the work of so many passes over the edges."""
        left = budget = passes * len(self._edges.cols) + 256
        self._bidding.queue_up()
        counts = self._bidding.start_sweep()
        for _ in range(_MOST_SWEEPS):
            busy = sorted(
                filter(counts.__getitem__, self._blocks), key=lambda block: -counts[block]
            )
            if not busy or left <= 0:
                break
            share = int(budget / (len(busy) * min(_SWEEPS, len(self._blocks)))) + 1
            left -= sum(self._for_blocks(partial(self._bidding.bid, budget=share), busy))
            counts = self._bidding.start_sweep()
        self.n_free = sum(counts)

    def route(self, is_forward: bool) -> None:
        if self._router is None:
            columns = Columns(self._n, self._edges.rows, self._edges.cols, self._edges.costs)
            self._router = Router(self._offers, columns)
        self._router.begin(is_forward)
        while busy := self._router.start_round():
            self._for_blocks(self._router.search, busy)
        self._router.finish()

    def _for_blocks(self, work: Callable[[int], int | None], blocks: list[int]) -> list:
        return parallel_map(work, blocks, self._n_threads)
