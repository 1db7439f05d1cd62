"""The costs that are a norm of the move, or its square."""

from types import ModuleType

from ..._algorithms.geometry import metric
from ..frameworks.protocol import Array
from .ground_cost import GroundCost, safe_abs, safe_root


def squared_length(xp: ModuleType, sources: Array, targets: Array, unit: Array) -> Array:
    moves = (sources - targets) / unit
    return (moves * moves).sum(-1)


def _length(xp: ModuleType, sources: Array, targets: Array, unit: Array) -> Array:
    return safe_root(squared_length(xp, sources, targets, unit))


def _length_along_axes(xp: ModuleType, sources: Array, targets: Array, unit: Array) -> Array:
    return safe_abs((sources - targets) / unit).sum(-1)


SQEUCLIDEAN = GroundCost("sqeuclidean", metric.SQEUCLIDEAN, 2, squared_length, is_rooted=True)
EUCLIDEAN = GroundCost("euclidean", metric.EUCLIDEAN, 1, _length)
CITYBLOCK = GroundCost("cityblock", metric.CITYBLOCK, 1, _length_along_axes)
