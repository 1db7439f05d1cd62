"""What a Gromov-Wasserstein problem takes and gives."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._cython import Floats, Indices, Units
from .factors import ALL, Costs, Index
from .frames import mapped

_MOST_SUMMED = 2**24  # terms; more are worth the rounding of a matrix product


class SparsePlan(NamedTuple):
    """Its shares sum to 1."""

    rows: Indices
    cols: Indices
    shares: Floats

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        drawn = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        return self.rows[drawn], self.cols[drawn]


class Space(NamedTuple):
    """One side. Its costs are a function's, or the squared distances between points."""

    units: Units
    costs: Floats | Costs
    features: Floats | None = None

    def matrix(self) -> Floats:
        if callable(self.costs):
            return np.ascontiguousarray(self.costs(ALL, ALL))
        return cdist(self.costs, self.costs, "sqeuclidean")


class LinearCosts(NamedTuple):
    """Between the sides: a table, or squared distances between features plus each end's offset."""

    table: Floats | None = None
    features: tuple[Floats, Floats] | None = None
    offsets: tuple[Floats, Floats] | None = None

    def at(self, rows: Indices, cols: Indices) -> Floats:
        if self.features is None:
            assert self.table is not None
            return self.table[rows, cols]
        costs = squares(self.features[0][rows] - self.features[1][cols])
        return costs + self.offsets[0][rows] + self.offsets[1][cols] if self.offsets else costs

    def matrix(self) -> Floats:
        if self.features is None:
            assert self.table is not None
            return self.table
        x, y = self.features
        if len(x) * y.size <= _MOST_SUMMED:
            costs = cdist(x, y, "sqeuclidean")
        else:
            x, y = x - x.mean(0), y - x.mean(0)
            costs = mapped(x, -2 * y.T) + squares(x)[:, None] + squares(y)
        return costs + self.offsets[0][:, None] + self.offsets[1] if self.offsets else costs

    def select(self, rows: Index, cols: Index) -> "LinearCosts":
        return LinearCosts(
            None if self.table is None else self.table[rows][:, cols],
            self.features and (self.features[0][rows], self.features[1][cols]),
            self.offsets and (self.offsets[0][rows], self.offsets[1][cols]),
        )

    def times(self, factor: float) -> "LinearCosts":
        return LinearCosts(
            None if self.table is None else factor * self.table,
            self.features and (factor**0.5 * self.features[0], factor**0.5 * self.features[1]),
            self.offsets and (factor * self.offsets[0], factor * self.offsets[1]),
        )


def squares(points: Floats) -> Floats:
    return np.einsum("ij,ij->i", points, points)
