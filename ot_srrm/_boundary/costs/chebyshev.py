"""The longest move along any axis."""

from types import ModuleType

from ..._algorithms.geometry.metric import Kind, Metric
from ..frameworks.protocol import Array
from .ground_cost import GroundCost, safe_abs


def _longest(xp: ModuleType, sources: Array, targets: Array, unit: Array) -> Array:
    return xp.amax(safe_abs((sources - targets) / unit), -1)


CHEBYSHEV = GroundCost("chebyshev", Metric(Kind.CHEBYSHEV), 1, _longest)
