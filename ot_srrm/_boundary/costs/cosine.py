"""One less the cosine, which is half the squared distance between unit vectors."""

from types import ModuleType

from ..._algorithms.geometry.metric import SQEUCLIDEAN
from ..frameworks.protocol import Array
from .ground_cost import GroundCost
from .norms import squared_length


def directions(xp: ModuleType, points: Array) -> Array:
    """Their squared length is a half."""
    points = points / xp.amax(abs(points), -1)[..., None]  # so that no square over- or underflows
    return points / (2 * (points * points).sum(-1)[..., None]) ** 0.5


COSINE = GroundCost(
    "cosine", SQEUCLIDEAN, 2, squared_length, directions, "is a zero vector, which has no direction"
)
