"""What the boundary asks of a ground cost."""

from collections.abc import Callable
from typing import NamedTuple

from ..._algorithms.core.metric import Metric
from ..frameworks.protocol import Array


class GroundCost(NamedTuple):
    metric: Metric  # its name in the algorithms
    power: int  # scaling the points by s scales the cost by s**power
    # For rows of sources and targets and a unit of length, each pair's cost in that unit. It is
    # differentiated, so it uses only the operators that all frameworks share.
    between: Callable[[Array, Array, Array], Array]


def safe_root(squares: Array) -> Array:
    """The square root, with gradient 0 at 0."""
    is_zero = squares == 0
    return (squares + is_zero) ** 0.5 * ~is_zero
