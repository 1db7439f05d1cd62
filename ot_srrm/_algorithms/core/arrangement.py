"""A cloud's points in median order, which trees and cells need, and the way back to its rows."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.clouds import first_copies, take_rows
from ..._cython.core.median_tree import order_by_medians
from ..arrays import indices, take
from ..threads import at_hand, parallel_map

_SHARED = 2**13  # points whose ordering is worth a thread


def median_order(points: Floats, leaf: int) -> Indices:
    """The rows, such that each aligned run of `leaf` times a power of two is a compact cell."""
    rows, size = indices(len(points)), 1 << (len(points) - 1).bit_length()
    while size > leaf:
        cells = [rows[first : first + size] for first in range(0, len(rows), size)]
        size = size // 2 if size > _SHARED and len(cells) < 2 * at_hand() - 2 else leaf
        parallel_map(partial(order_by_medians, points, leaf=size), cells, at_hand())
    return rows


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
