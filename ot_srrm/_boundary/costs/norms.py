"""The costs that are a norm of the move, or its square."""

from ..._algorithms.core import metric
from ..frameworks.protocol import Array
from .ground_cost import GroundCost, safe_root


def _squared_length(sources: Array, targets: Array, unit: Array) -> Array:
    moves = (sources - targets) / unit
    return (moves * moves).sum(-1)


def _length(sources: Array, targets: Array, unit: Array) -> Array:
    return safe_root(_squared_length(sources, targets, unit))


def _length_along_axes(sources: Array, targets: Array, unit: Array) -> Array:
    moves = (sources - targets) / unit
    return (moves * (moves > 0) - moves * (moves < 0)).sum(-1)  # JAX's abs has slope 1 at 0


SQEUCLIDEAN = GroundCost(metric.SQEUCLIDEAN, 2, _squared_length)
EUCLIDEAN = GroundCost(metric.EUCLIDEAN, 1, _length)
CITYBLOCK = GroundCost(metric.CITYBLOCK, 1, _length_along_axes)
