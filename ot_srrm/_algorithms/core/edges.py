"""The candidate edges that a solver works on."""

from typing import NamedTuple, Self

import numpy as np

from ..._cython.core.edges import joined_edges, least_values
from .problem import Coupling, Floats, Indices, Problem, Units
from .threads import parallel_map

_PART = 8192  # sources that are worth a thread


class Edges(NamedTuple):
    """Source by source; those of source i lie from ``starts[i]`` on."""

    starts: Units
    rows: Indices
    cols: Indices
    flows: Units
    costs: Floats

    @classmethod
    def of(
        cls, problem: Problem, known: Coupling, askers: Indices, wanted: Indices, suitors: Indices
    ) -> Self:
        """The known ones, from ``askers[k]`` to ``wanted[k]``, and from ``suitors[j]`` to j."""
        (n, m), n_parts = problem.shape, min(problem.n_threads, 1 + problem.shape[0] // _PART)

        def join(part: int) -> tuple:
            first, last = n * part // n_parts, n * (part + 1) // n_parts
            return joined_edges(
                first, last, m, known.rows, known.cols, known.masses, askers, wanted, suitors
            )

        columns = list(zip(*parallel_map(join, range(n_parts), n_parts), strict=True))
        counts, rows, cols, flows = parallel_map(np.concatenate, columns, n_parts)
        starts = np.concatenate([[0], counts.cumsum()])
        return cls(starts, rows, cols, flows, problem.costs(rows, cols))

    def entries(self) -> Coupling:
        return Coupling(self.rows, self.cols, self.flows)

    def least_values(self, prices: Floats) -> Floats:
        """For each source, the least cost + price."""
        return least_values(self.starts, self.cols, self.costs, prices)
