"""The order of a cloud in which trees, cells and regions are runs of rows."""

from functools import partial

from ..._cython import Floats, Indices
from ..._cython.core.median_tree import order_by_medians
from ..arrays import indices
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
