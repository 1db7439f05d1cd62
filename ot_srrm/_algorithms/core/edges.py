"""The candidate edges that a solver works on."""

from typing import NamedTuple, Self

from ..._cython.core.edges import joined_edges, least_values
from .problem import Coupling, Floats, Indices, Problem, Units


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
        starts, rows, cols, flows = joined_edges(
            *problem.shape, known.rows, known.cols, known.masses, askers, wanted, suitors
        )
        return cls(starts, rows, cols, flows, problem.costs(rows, cols))

    def entries(self) -> Coupling:
        return Coupling(self.rows, self.cols, self.flows)

    def least_values(self, prices: Floats) -> Floats:
        """For each source, the least cost + price."""
        return least_values(self.starts, self.cols, self.costs, prices)
