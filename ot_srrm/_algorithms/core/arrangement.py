"""A cloud's points in median order, which trees and cells need, and the way back to its rows."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.clouds import first_copies, take_rows
from ..arrays import indices, take
from ..caching import cached_property
from ..geometry.median_order import median_order


@dataclass(frozen=True)
class Arrangement:
    rows: Indices  # the row at each place
    firsts: Indices | None = None  # for each row, the first of its copies, if those share a place

    @classmethod
    def of(cls, points: Floats, keys: Floats | None = None) -> "Arrangement":
        """Rows with equal `keys` are copies. Without keys, every row has a place of its own."""
        if keys is not None:
            firsts = first_copies(keys)
            distinct = np.flatnonzero(firsts == indices(len(points))).astype(np.int32)
            if len(distinct) < len(points):
                return cls(distinct[median_order(take_rows(points, distinct), 2)], firsts)
        return cls(median_order(points, 2))

    @property
    def has_copies(self) -> bool:
        return self.firsts is not None

    @cached_property
    def places(self) -> Indices:
        """The arranged point that stands for each of the caller's rows."""
        places = np.empty(len(self.rows if self.firsts is None else self.firsts), np.int32)
        places[self.rows] = indices(len(self.rows))
        return places if self.firsts is None else take(places, self.firsts)

    @cached_property
    def runs(self) -> tuple[Indices, Indices]:
        """All rows in the order of their places, and where each place's begin."""
        if self.firsts is None:
            return self.rows, indices(len(self.rows))
        keys = np.sort(self.places.astype(np.int64) << 32 | indices(len(self.firsts)))
        starts = np.flatnonzero(np.diff(keys >> 32, prepend=-1))
        return keys.astype(np.int32), starts.astype(np.int32)

    def gather(self, by_row: Floats) -> Floats:
        return take(by_row, self.rows)

    def scatter(self, by_place: Floats) -> Floats:
        return take(by_place, self.places)
