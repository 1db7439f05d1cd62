"""The soft minimum of the costs, in linear memory and on threads.

For a query i, a partner j has the term ``weight[j] * exp((potential[j] - cost[i, j]) / reg)``. The
query's *log sum* is the logarithm of its terms' sum, which is ``-1 / reg`` times the soft minimum.
A pair's *share* is its term over that sum.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices, Units
from ..._cython.entropic.softmin import TILE_SIZE, Cost, Kernel
from ..arrays import concatenated
from ..products import product_by_rows
from ..threads import Result, map_and_fold, parallel_map

_PAIRS_PER_PART = 2**20  # enough to be worth a thread
_PRUNED_PER_PART = 512  # likewise, of queries for which a tree skips most pairs
_MOST_PARTS = 128  # two for each of 64 cores
_WIDE = 12  # values for each pair; to weigh so many takes as long as to write its share down


class Pairs(NamedTuple):
    """Query by query. A share is divided by the chance with which its pair was drawn."""

    starts: Units
    partners: Indices
    log_shares: Floats


class Pass(NamedTuple):
    log_sums: Floats
    entropies: Floats  # of each query's shares
    loads: Floats  # on each partner
    pairs: Pairs


class Softmin:
    """Made by `Geometry.softmin`. Each method is one pass, with an answer for each query asked."""

    def __init__(
        self,
        cost: Cost,
        asked: Indices,
        potential: Floats,
        log_weights: Floats,
        reg: float,
        accuracy: float,
        depth: float,
        n_threads: int,
    ) -> None:
        self._asked, self._n_partners, self._n_threads = asked, len(potential), n_threads
        self._n_tiles, self._is_pruned = -(-len(potential) // TILE_SIZE), cost.has_tree
        # All the terms that are left out then come to less than half the accuracy.
        depth = max(depth, math.log(2 * len(potential) / max(accuracy, 1e-18)))
        self.lightest = math.exp(-depth)  # of the shares that are sure to count
        self._kernel = Kernel(cost, potential, log_weights, reg, depth, accuracy)

    def rounding(self, masses: Floats, loads: Floats) -> float:
        """The terms' relative error, if queries send these shares and partners get those."""
        return self._n_partners * self.lightest + self._kernel.rounding_under(masses, loads)

    def log_sums(self) -> Floats:
        return self.run().log_sums

    def run(
        self,
        log_masses: Floats | None = None,
        growth: float = 0,
        budgets: Floats | None = None,
        seed: int = 0,
    ) -> Pass:
        """A query sends ``exp(log_mass + growth * log_sum)``, and draws its budget of pairs."""
        loads = np.zeros((self._n_tiles, TILE_SIZE))
        blanks: list[Floats] = []  # like those, for the parts to use in turn
        found: list[list] = []

        def run_part(part: slice) -> tuple:
            masses, drawn = (x if x is None else x[part] for x in (log_masses, budgets))
            try:
                blank = blanks.pop()
            except IndexError:
                blank = np.zeros(loads.shape)
            answer = self._kernel.run(self._asked[part], masses, growth, drawn, seed, blank)
            blanks.append(blank)
            return answer

        def add(answer: tuple) -> None:
            tiles, own, *rest = answer
            loads[tiles] += own
            found.append(rest)

        map_and_fold(run_part, add, self._parts, self._n_threads)
        log_sums, entropies, counts, *pairs = map(concatenated, zip(*found, strict=True))
        drawn = Pairs(np.concatenate([[0], counts.cumsum(dtype=np.int64)]), *pairs)
        return Pass(log_sums, entropies, loads.ravel()[: self._n_partners], drawn)

    def means(self, values: Floats) -> tuple[Floats, Floats]:
        """The means by share of the partners' rows of values, and the log sums."""
        if self._is_wide(values.shape[1]):
            return self._means_by_product(values)
        padded = np.zeros((self._n_tiles * TILE_SIZE, values.shape[1]))
        padded[: len(values)] = values
        tiles = padded.reshape(self._n_tiles, TILE_SIZE, -1).transpose(0, 2, 1).copy()
        parts = self._in_parts(lambda part: self._kernel.average(self._asked[part], tiles))
        means, log_sums = map(np.concatenate, zip(*parts, strict=True))
        return means, log_sums

    def _is_wide(self, width: int) -> bool:
        """Whether a product with all of the shares is faster, to go by a few queries."""
        if width < _WIDE:
            return False
        shares = self._kernel.shares(self._asked[:: len(self._asked) // 8 + 1].copy())[0]
        return width * int(np.count_nonzero(shares)) >= _WIDE * shares.size

    def _means_by_product(self, values: Floats) -> tuple[Floats, Floats]:
        log_sums = np.empty(len(self._asked))

        def shares_of(part: slice) -> Floats:
            shares, log_sums[part] = self._kernel.shares(self._asked[part])
            return shares

        return product_by_rows(shares_of, len(log_sums), values, self._n_threads), log_sums

    def pulls(self, own: Floats, theirs: Floats, by_cost: float) -> tuple[Floats, Floats]:
        """Between points, two means by share.

        The first is of ``own[i] + theirs[j] + by_cost * cost[i, j]`` times the cost's gradient in
        the query. The second is of the cost.
        """

        def pull(part: slice) -> Floats:
            return self._kernel.pull(self._asked[part], own[part], theirs, by_cost)

        means = np.concatenate(self._in_parts(pull))
        return means[:, :-1], means[:, -1]

    def choices(self, starts: Units, uniforms: Floats) -> Indices:
        """A partner for each uniform number, by share. A query's numbers ascend from its start."""
        chosen = np.empty(len(uniforms), np.int32)

        def choose(part: slice) -> None:
            self._kernel.choose(self._asked[part], starts[part.start :], uniforms, chosen)

        self._in_parts(choose)
        return chosen

    def _in_parts(self, work: Callable[[slice], Result]) -> list[Result]:
        return parallel_map(work, self._parts, self._n_threads)

    @property
    def _parts(self) -> list[slice]:
        """They depend on the sizes alone, and so no result depends on the threads."""
        count = len(self._asked)
        n_parts = min(_MOST_PARTS, 1 + count * self._n_partners // _PAIRS_PER_PART)
        if self._is_pruned:
            n_parts = min(n_parts, 1 + count // _PRUNED_PER_PART)
        step = 8 * -(-count // (8 * n_parts))
        return [slice(start, start + step) for start in range(0, count, step)]
