"""The soft minimum under the squared distance, where the kernel is wide beside the points' spacing.

A polynomial then stands for a whole cell of partners. Its remainder is bounded for each query and
cell, and a cell for which that is too much is opened. So every sum is as true as a `Softmin`'s, but
no single pair is seen: there are no loads and no drawn pairs.
"""

from collections.abc import Callable

import numpy as np

from ..._cython import Floats, Indices, Units
from ..._cython.entropic.expansions import MOST_VALUES, PACKET_SIZE, Expansions
from ..arrays import indices
from ..caching import cached_property
from ..threads import for_slices
from .points import PointGeometry

_MOST_ACCURATE = 1e-11  # closer sums would be lost in the polynomials' rounding
_PART = 64 * PACKET_SIZE  # queries that are worth a thread
_TRIED = 16  # packets, whose work tells whether expansions pay
# In the time of a moment: that of a cell, of a partner that is summed alone, and of a `Softmin` for
# each partner that counts.
_OF_A_CELL, _OF_A_PARTNER, _OF_A_SOFTMIN = 400, 30, 10


class ExpandedSoftmin:
    """Stands in for a `Softmin` between clouds in median order, and sees no single pairs."""

    def __init__(
        self,
        clouds: PointGeometry,
        side: int,
        potential: Floats,
        log_weights: Floats,
        reg: float,
        accuracy: float,
        among: Indices | None = None,
    ) -> None:
        self._clouds, self._reg, self._accuracy = clouds, reg, accuracy
        self._asked = indices(clouds.shape[side]) if among is None else among
        self._terms = clouds.points[side], clouds.points[1 - side], potential, log_weights, reg

    def pays(self, n_values: int = 0, factor: float = 1) -> bool:
        """Whether it is accurate enough and, on some queries, beats a `Softmin` by the factor."""
        count = len(self._asked)
        if self._accuracy < _MOST_ACCURATE:
            return False
        firsts = (np.arange(_TRIED) + 0.5) * count // (_TRIED * PACKET_SIZE) * PACKET_SIZE
        places = (firsts[:, None] + np.arange(PACKET_SIZE)).astype(np.int64).clip(max=count - 1)
        tried = self._asked[places.ravel()]
        work = self._plain.average(tried, np.empty((len(tried), 1)))
        n_cells, n_moments, n_summed, n_covered = work
        n_columns = 1 + n_values + n_values // MOST_VALUES
        own = _OF_A_CELL * n_cells + n_moments * n_columns + _OF_A_PARTNER * n_summed
        return factor * own < (_OF_A_SOFTMIN + n_values) * n_covered

    def log_sums(self) -> Floats:
        return self._average(self._plain, 1)[:, 0]

    def with_costs(self) -> tuple[Floats, Floats]:
        """The log sums, and each query's mean cost."""
        log_sums, costs = self._average(self._kernel(has_cost=True), 2).T
        return log_sums, self._reg * costs

    def means(self, values: Floats) -> tuple[Floats, Floats]:
        """Each is true to the accuracy times the range of its column."""
        firsts = range(0, values.shape[1], MOST_VALUES)
        columns = [np.ascontiguousarray(values[:, k : k + MOST_VALUES]) for k in firsts]
        found = [self._average(self._kernel(each), 1 + each.shape[1]) for each in columns]
        return np.hstack([each[:, 1:] for each in found]), found[0][:, 0]

    def choices(self, starts: Units, uniforms: Floats) -> Indices:
        chosen, kernel = np.empty(len(uniforms), np.int32), self._plain
        self._in_parts(
            lambda part: kernel.choose(self._asked[part], starts[part.start :], uniforms, chosen)
        )
        return chosen

    @cached_property
    def _plain(self) -> Expansions:
        return self._kernel()

    def _kernel(self, values: Floats | None = None, has_cost: bool = False) -> Expansions:
        return Expansions(*self._terms, self._accuracy, values, has_cost)

    def _average(self, kernel: Expansions, n_columns: int) -> Floats:
        found = np.empty((len(self._asked), n_columns))
        self._in_parts(lambda part: kernel.average(self._asked[part], found[part]))
        return found

    def _in_parts(self, work: Callable[[slice], object]) -> None:
        for_slices(work, len(self._asked), _PART, self._clouds.n_threads)
