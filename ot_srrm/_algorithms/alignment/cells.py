"""A cloud as 2**k cells of equal mass, between which every transport is an assignment."""

import numpy as np

from ..._cython import Floats, Indices, Units
from ..arrays import take
from ..geometry.median_order import median_order


class EqualCells:
    """Runs in a sample of the cloud's rows, drawn by mass and in median order."""

    def __init__(self, points: Floats, units: Units, finest: int) -> None:
        # Sorted first, so that the cells do not depend on the order of the rows.
        rows = np.argsort(points[:, 0])
        rows = rows[median_order(points.take(rows, 0), 1)]
        count = 1 << (max(len(points), finest) - 1).bit_length()
        ends = units[rows].cumsum()
        self.rows: Indices = rows[ends.searchsorted((np.arange(count) + 0.5) / count * ends[-1])]
        self.rows = self.rows[median_order(points.take(self.rows, 0), 1)]

    def means(self, values: Floats, count: int) -> Floats:
        """The mean of the rows of `values` in each of `count` cells."""
        runs = self.rows.reshape(count, -1)
        step = 1 + 2**20 // (runs.shape[1] * values.shape[1])  # a wide matrix is not copied whole
        blocks = (runs[k : k + step] for k in range(0, count, step))
        sums = [
            np.einsum("ijk->ik", take(values, block.ravel()).reshape(*block.shape, -1))
            for block in blocks
        ]
        return np.concatenate(sums) / runs.shape[1]

    def middles(self, count: int) -> Indices:
        """One row from each of `count` cells: a sample by mass that is spread evenly."""
        size = len(self.rows) // count
        return self.rows[size // 2 :: size]
