"""A problem: two weighted sides, the costs between them, and `reg`.

Each kind of solver derives its own view of it: the exact ones an `IntegerProblem`, by
`marginals/quantising.py`, and the entropic ones a `SoftProblem`.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._cython import Floats
from ..caching import cached_property
from ..geometry.base import Geometry
from ..geometry.points import PointGeometry
from .marginal import FIXED, Marginal


@dataclass(frozen=True)
class Side:
    weights: Floats  # positive
    marginal: Marginal = FIXED
    offset: Floats | None = None  # is added to all costs of each point
    known_total: float | None = None  # where the sum of the weights would round it
    is_even: bool = False  # whether the weights are known to be equal

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum()) if self.known_total is None else self.known_total

    @cached_property
    def log_weights(self) -> Floats:
        return np.log(self.weights)

    @property
    def is_capped(self) -> bool:
        return self.marginal.is_capped

    def shares(self) -> Floats:
        return np.full(len(self), 1 / len(self)) if self.is_even else self.weights / self.total

    def with_weights(self, weights: Floats) -> "Side":
        return Side(weights, self.marginal, self.offset)

    def with_offset(self, potential: Floats) -> Floats:
        """What a unit of mass costs each point, which is what its marginal answers to."""
        return potential if self.offset is None else potential + self.offset


@dataclass(frozen=True)
class Problem:
    geometry: Geometry
    sides: tuple[Side, Side]
    reg: float = 0.0

    @property
    def weights(self) -> tuple[Floats, Floats]:
        return self.sides[0].weights, self.sides[1].weights

    @property
    def shape(self) -> tuple[int, int]:
        return self.geometry.shape

    @property
    def n_pairs(self) -> int:
        return math.prod(self.geometry.shape)

    @property
    def is_balanced(self) -> bool:
        return self.sides[0].marginal.is_fixed and self.sides[1].marginal.is_fixed

    @property
    def has_fixed_total(self) -> bool:
        """Whether it is balanced or partial, and so has no penalty."""
        return not (self.sides[0].marginal.is_anchored or self.sides[1].marginal.is_anchored)

    @property
    def has_caps(self) -> bool:
        return self.sides[0].is_capped or self.sides[1].is_capped

    @property
    def has_points(self) -> bool:
        return isinstance(self.geometry, PointGeometry)

    @property
    def clouds(self) -> PointGeometry:
        assert isinstance(self.geometry, PointGeometry)
        return self.geometry

    def at(self, reg: float) -> Self:
        return self if reg == self.reg else replace(self, reg=reg)

    def transposed(self) -> Self:
        return replace(self, geometry=self.geometry.T, sides=self.sides[::-1])
