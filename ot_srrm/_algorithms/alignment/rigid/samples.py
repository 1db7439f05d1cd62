"""A few points that stand for a cloud."""

import math
from typing import NamedTuple

import numpy as np

from ...._cython import Floats
from ...._cython.core.clouds import first_copies
from ...geometry.median_order import median_order
from ..frames import centred, mean

_LEAST_SHARE = 1 / 3  # smaller overlaps get no more effort, which bounds the time


class Sample(NamedTuple):
    """Distinct points, whose shares sum to 1."""

    points: Floats
    shares: Floats

    @classmethod
    def of(cls, points: Floats, shares: Floats) -> "Sample":
        """The whole cloud with its copies merged, in median order."""
        merged = np.bincount(first_copies(points), shares).astype(np.float64, copy=False)
        rows = np.flatnonzero(merged)
        rows = rows[median_order(points.take(rows, 0), 1)]
        return cls(points.take(rows, 0), merged[rows])

    @property
    def spread(self) -> float:
        """The root mean square of the distances from the centre."""
        return float(np.sqrt(mean(centred(*self)[0] ** 2, self.shares).sum()))

    def thinned(self, count: int) -> "Sample":
        """At most so many points, at even steps through the mass, and so spread evenly in space."""
        if len(self.shares) <= count:
            return self
        drawn = self.shares.cumsum().searchsorted((np.arange(count) + 0.5) / count)
        rows, repeats = np.unique(drawn, return_counts=True)
        return Sample(self.points[rows], repeats / count)


def to_hit(count: int, share: float) -> int:
    """How many points to draw, so that about `count` lie in a share of the cloud."""
    return math.ceil(count / max(share, _LEAST_SHARE))
