"""What every solver may ask of the costs, whether points or a matrix give them."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.entropic.softmin import Cost
from ..arrays import indices
from .softmin import Softmin

SOURCES, TARGETS = 0, 1  # the two sides


class Shortlists(NamedTuple):
    """Each query's best partners, with the reduced costs of the first and of the last."""

    points: Indices
    least: Floats
    last: Floats

    @classmethod
    def empty(cls, count: int, k: int) -> "Shortlists":
        return cls(np.empty((count, k), np.int32), np.empty(count), np.empty(count))

    def of(self, queries: slice) -> "Shortlists":
        return Shortlists(self.points[queries], self.least[queries], self.last[queries])


class Geometry(ABC):
    """The costs from n sources to m targets. A cost may be negative or +inf."""

    shape: tuple[int, int]
    n_threads: int
    dimension = 0  # of the points behind the costs, if there are any

    @property
    def least_cost(self) -> float:
        """No cost is below it, and it is not above 0."""
        return 0.0

    @property
    @abstractmethod
    def cost_range(self) -> float:
        """No two finite costs differ by more, and none is further from 0."""

    @property
    def computes_all_pairs(self) -> bool:
        """Whether a first search from either side works out the costs of all pairs."""
        return False

    @property
    @abstractmethod
    def T(self) -> "Geometry":
        """This geometry with the two sides swapped."""

    @abstractmethod
    def costs(self, rows: Indices, cols: Indices) -> Floats:
        """The costs of the pairs ``(rows[k], cols[k])``."""

    @abstractmethod
    def matrix(self) -> Floats | tuple:
        """All costs, as the matrix kernels take them."""

    def soft_matrix(self) -> Floats | tuple:
        """All costs, to the 14 digits that entropic transport needs. The array may be shared."""
        return self.matrix()

    @abstractmethod
    def candidates(
        self, side: int, potential: Floats, k: int, slack: float = 0, among: Indices | None = None
    ) -> Shortlists:
        """For a side's points, or some among them, k partners of low reduced cost.

        A reduced cost is the cost less the partner's `potential`. The lists may be rough: a
        partner that is left out may beat the last of a list, but by `slack` at most.
        """

    def c_transform(
        self, side: int, potential: Floats, slack: float = 0, among: Indices | None = None
    ) -> Floats:
        """A side's potential that is feasible beside the other's, on every pair.

        It is ``min_j cost[i, j] - potential[j]``, or up to `slack` less. Every proof rests on it.
        """
        return self.candidates(side, potential, 1, slack, among).least - slack

    @abstractmethod
    def cost_from(self, side: int, n_queries: int) -> Cost:
        """The costs from a side's points to the other's, for the soft minimum of so many."""

    def softmin(
        self,
        side: int,
        potential: Floats,
        log_weights: Floats,
        reg: float,
        accuracy: float,
        among: Indices | None = None,
        depth: float = 0,
    ) -> Softmin:
        """The soft counterpart of `c_transform`, for a side's points or some among them.

        The other side has the `potential` and the weights. Each sum is true to a relative
        `accuracy`, and holds at least the terms within ``exp(-depth)`` of its greatest.
        """
        asked = indices(self.shape[side]) if among is None else among
        cost = self.cost_from(side, len(asked))
        return Softmin(cost, asked, potential, log_weights, reg, accuracy, depth, self.n_threads)
