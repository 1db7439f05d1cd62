"""The candidate edges that a solver works on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices, Units
from ..._cython.core.edges import joined_edges, least_values
from ..arrays import concatenated, indices, take
from ..threads import at_hand, for_slices, parallel_map
from .coupling import NO_LISTS, Coupling
from .integer_problem import IntegerProblem

_PART = 8192  # sources that are worth a thread
_NO_ROWS = indices(0)


class Edges(NamedTuple):
    """Source by source; those of source i lie from ``starts[i]`` on."""

    starts: Units
    rows: Indices
    cols: Indices
    flows: Units
    costs: Floats

    @classmethod
    def of(
        cls,
        problem: IntegerProblem,
        known: Coupling,
        listed: Indices = _NO_ROWS,
        wanted: Indices = NO_LISTS,
        incoming: Indices = NO_LISTS,
    ) -> "Edges":
        """The known ones, from ``listed[k]`` to ``wanted[k]``, and from ``incoming[j]`` to j."""
        (n, m), n_parts = problem.shape, min(problem.n_threads, 1 + problem.shape[0] // _PART)

        def join(part: int) -> tuple:
            first, last = n * part // n_parts, n * (part + 1) // n_parts
            return joined_edges(
                first, last, m, known.rows, known.cols, known.masses, listed, wanted, incoming
            )

        parts = parallel_map(join, range(n_parts), n_parts)
        counts, rows, cols, flows = map(concatenated, zip(*parts, strict=True))
        starts = np.concatenate([[0], counts.cumsum()])
        costs = problem.costs(rows, cols)
        edges = cls(starts, rows, cols, flows, costs)
        if costs.max(initial=0) == np.inf:  # a search fills short lists with forbidden pairs
            return edges.select(np.flatnonzero(costs < np.inf))
        return edges

    def select(self, kept: NDArray) -> "Edges":
        """The edges with these numbers, which must ascend."""
        entries = self.entries().select(kept)
        return Edges(kept.searchsorted(self.starts), *entries, take(self.costs, kept))

    def entries(self) -> Coupling:
        return Coupling(self.rows, self.cols, self.flows)

    def c_transform(self, g: Floats) -> Floats:
        """For each source, the least of cost - g over its edges."""
        f, prices = np.empty(len(self.starts) - 1), -g

        def fill(part: slice) -> None:
            least_values(self.starts[part.start :], self.cols, self.costs, prices, f[part])

        for_slices(fill, len(f), _PART, at_hand())
        return f
