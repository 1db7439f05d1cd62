"""The ground costs that the kernels know."""

from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    """As in _cython/costs/convex.hpp."""

    SQEUCLIDEAN = 0
    EUCLIDEAN = 1
    CITYBLOCK = 2
    CHEBYSHEV = 3
    MINKOWSKI = 4
    ARC = 5


class Metric(NamedTuple):
    kind: Kind
    p: float = 0.0

    @property
    def is_squared(self) -> bool:
        return self.kind == Kind.SQEUCLIDEAN


SQEUCLIDEAN = Metric(Kind.SQEUCLIDEAN)
EUCLIDEAN = Metric(Kind.EUCLIDEAN)
CITYBLOCK = Metric(Kind.CITYBLOCK)
