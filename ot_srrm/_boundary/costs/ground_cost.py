"""What the boundary asks of a ground cost.

The formulas are differentiated, so they use only what NumPy, PyTorch and JAX share. Their first
argument, `xp`, is the module of functions of one of those.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._algorithms.geometry.metric import Metric
from ..._cython import Floats
from ..frameworks.protocol import Array


class GroundCost(NamedTuple):
    name: str
    metric: Metric  # its name in the algorithms
    power: int  # scaling the embedded points by s scales the cost by s**power
    # For rows of embedded sources and targets and a unit of length, each pair's cost in that unit.
    between: Callable[[ModuleType, Array, Array, Array], Array] | None
    # The points between which `metric` is this cost. A point that has no such place gets NaN.
    embed: Callable[[ModuleType, Array], Array] | None = None
    fault: str = ""  # what is wrong with such a point
    dimension: int | None = None  # the only one that it takes
    is_rooted: bool = False  # whether a distance is the root of the cost
    is_rescaled: bool = True  # whether extreme coordinates may be scaled
    matrix: Callable[[Floats, Floats], Floats] | None = None  # all costs, if no kernel knows them

    def embedded(self, points: Floats) -> Floats:
        if self.embed is None:
            return points
        with np.errstate(all="ignore"):
            return self.embed(np, points)


def safe_power(bases: Array, exponent: float) -> Array:
    """A power whose gradient at 0 is 0."""
    is_zero = bases == 0
    return (bases + is_zero) ** exponent * ~is_zero


def safe_root(squares: Array) -> Array:
    return safe_power(squares, 0.5)


def safe_abs(values: Array) -> Array:
    """JAX's own has slope 1 at 0."""
    return values * (values > 0) - values * (values < 0)
