"""A side under `mass`: its points take a mass of 1 between them, and none more than its weight.

The points that have room all pay one price for a unit of mass, the *level*: their potential plus
their offset. A full point pays less. So the level caps the potentials.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats
from ..._cython.entropic.steps import level_of
from ..arrays import dot
from ..core.problem import Side

_FULL = 1e-13  # of the mass: room that is only the rounding of a total


class Filled(NamedTuple):
    """Sinkhorn's step for such a side."""

    potential: Floats
    log_loads: Floats
    depths: Floats  # how far the level lies below that at which each point is full, over reg

    @classmethod
    def of(cls, side: Side, log_sums: Floats, reg: float) -> "Filled":
        offset = 0.0 if side.offset is None else side.offset
        depths = offset / reg - log_sums
        level = level_of(depths, side.weights)
        depths -= level
        potential = np.minimum(-reg * log_sums, reg * level - offset)
        return cls(potential, side.log_weights - depths.clip(0), depths)


def is_full(side: Side) -> bool:
    """Whether it must take part with all of its weight."""
    return side.total <= 1 + _FULL


def level(side: Side, potential: Floats) -> float:
    return float(side.with_offset(potential).max())


def headroom(side: Side, potential: Floats) -> Floats:
    """How far each potential lies below its cap."""
    return level(side, potential) - side.with_offset(potential)


def has_room(side: Side, potential: Floats) -> NDArray[np.bool_]:
    """Whether each point is at the level, but for rounding."""
    return headroom(side, potential) <= 2.0**-49 * (
        abs(potential).max() + abs(level(side, potential))
    )


def least_paid(side: Side, potential: Floats) -> float:
    """The side's share of the dual: what the mass pays if it fills the cheapest points first."""
    prices = side.with_offset(potential)
    order = prices.argsort()
    reached = side.weights[order].cumsum().clip(max=1)
    reached[-1] = 1
    return dot(prices[order], np.diff(reached, prepend=0))
