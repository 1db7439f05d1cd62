"""The soft minimum under the squared distance, where the kernel is wide beside the whole clouds.

In units of ``sqrt(reg)``, the kernel ``exp(-|x - y|**2)`` is a constant times the integral over z
of ``exp(-2 |x - z|**2) * exp(-2 |z - y|**2)``. A sum over a grid of z has one small relative error
for all pairs. So the partners spread their terms onto the grid, and the queries gather them.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._cython import Floats
from ..._cython.core.clouds import bounding_box
from ..._cython.entropic.grid import BLOCK_SIZE, LEAST_EXPONENT, GridKernel
from ..caching import cached_property
from ..threads import for_slices, parallel_map
from .points import PointGeometry

_MOST_NODES, _MOST_ON_AN_AXIS = 2**16, 256  # with more, expansions are faster
_OF_A_NODE, _OF_A_GAUSSIAN = 0.1, 2  # for each point, in the time that a `Softmin` has for a pair
_REACH = 14  # the width within which a `Softmin` sums all pairs
_MOST_COLUMNS = 5  # at a time; the grid of more would leave the cache
_PART, _MOST_PARTS = 32 * BLOCK_SIZE, 64  # points that are worth a thread; each spreads on its own


class GridSoftmin:
    """Stands in for an `ExpandedSoftmin` in up to 3 dimensions, but draws no partners."""

    def __init__(
        self,
        clouds: PointGeometry,
        side: int,
        potential: Floats,
        log_weights: Floats,
        reg: float,
        accuracy: float,
        otherwise: Callable[[], Any],
    ) -> None:
        """`otherwise` gives the soft minimum that takes over if a sum comes out near the floor.

        Each cloud is centred, and each axis of one is stretched as that of the other is shrunk.
        That keeps all products of a query with a partner, and makes the two boxes one.
        """
        self._points = queries, _ = clouds.points[side], clouds.points[1 - side]
        self._reg, self._unit, self._accuracy = reg, reg**-0.5, accuracy
        self._potential, self._log_weights = potential, log_weights
        self._n_threads, self._otherwise = clouds.n_threads, otherwise
        boxes = [bounding_box(points) for points in self._points]
        self._centres = [low / 2 + high / 2 for low, high in boxes]
        own, theirs = ((self._unit * (high - low)).clip(1e-3, 1e100) for low, high in boxes)
        self._stretch, self._lengths = np.sqrt(theirs / own), np.sqrt(own * theirs).tolist()
        # On each axis, the spacing makes 0.7 of the error, and the grid's two ends less than 0.3.
        error = min(accuracy, 1e-2) / (1.1 * queries.shape[1])
        self._spacing = math.pi / 2 / math.sqrt(math.log(2 / (0.7 * error)))
        margin = math.sqrt(math.log(5 / error)) / 2 - self._spacing
        self.counts = [math.ceil((x + 2 * margin) / self._spacing) + 1 for x in self._lengths]

    def pays(self, n_values: int = 0, factor: float = 1) -> bool:
        """Whether it beats a `Softmin` by the factor, and is likely to stay above the floor."""
        (n, m), n_nodes = map(len, self._points), math.prod(self.counts)
        if n_nodes > _MOST_NODES or max(self.counts) > _MOST_ON_AN_AXIS:
            return False
        own = _OF_A_NODE * n_nodes * (1 + n_values) + _OF_A_GAUSSIAN * sum(self.counts)
        share = math.prod(min(1, _REACH / length) for length in self._lengths)
        if factor * own * (n + m) > share * n * m * (1 + n_values / 10):
            return False
        logs = self._potential / self._reg + self._placed[1][1]
        return bool(np.ptp(logs) < -0.8 * LEAST_EXPONENT)

    def log_sums(self) -> Floats:
        found = self._means(np.empty((len(self._potential), 0)))
        return found[1] if found else self._otherwise().log_sums()

    def means(self, values: Floats) -> tuple[Floats, Floats]:
        return self._means(values) or self._otherwise().means(values)

    def with_costs(self) -> tuple[Floats, Floats]:
        x, y = (points - self._centres[1] for points in self._points)
        means, log_sums = self.means(np.c_[y, np.einsum("ij,ij->i", y, y)])
        return log_sums, (np.einsum("ij,ij->i", x, x - 2 * means[:, :-1]) + means[:, -1]).clip(0)

    def _means(self, values: Floats) -> tuple[Floats, Floats] | None:
        logs = self._potential / self._reg + self._log_weights + self._placed[1][1]
        top = float(logs.max())
        weights = np.exp((logs - top).clip(LEAST_EXPONENT))
        columns = np.empty((1 + values.shape[1], len(logs)))
        sizes = abs(values).max(0, initial=0) + 1e-300  # the floor is for values of about 1
        columns[0], columns[1:] = weights, (values / sizes).T * weights
        firsts = range(0, len(columns), _MOST_COLUMNS)
        sums = np.vstack([self._sums(columns[k : k + _MOST_COLUMNS]) for k in firsts])
        if not sums[0].min() * self._accuracy > 1e4 * len(logs) * math.exp(LEAST_EXPONENT):
            return None
        constant = len(self.counts) * math.log(2 * self._spacing / math.sqrt(math.pi))
        return (sums[1:] / sums[0]).T * sizes, np.log(sums[0]) + self._placed[0][1] + (
            top + constant
        )

    @cached_property
    def _placed(self) -> list[tuple[Floats, Floats]]:
        """Each cloud axis by axis, and what each point's exponents lack after that move."""
        u, v = (
            (np.ascontiguousarray(points.T) - centre[:, None]) * self._unit
            for points, centre in zip(self._points, self._centres, strict=True)
        )
        shift = self._unit * (self._centres[0] - self._centres[1])[:, None]
        x, y = u * self._stretch[:, None], v / self._stretch[:, None]
        return [(x, (x * x - (u + shift) ** 2).sum(0)), (y, (y * y - v * (v - 2 * shift)).sum(0))]

    def _sums(self, columns: Floats) -> Floats:
        (x, _), (y, _) = self._placed
        kernel, m = GridKernel(self.counts, self._spacing, len(columns)), y.shape[1]
        step = _PART * -(-m // (_PART * _MOST_PARTS))
        parts = [slice(first, min(first + step, m)) for first in range(0, m, step)]
        grids = parallel_map(lambda part: kernel.spread(y, columns, part), parts, self._n_threads)
        grid = sum(grids[1:], grids[0])
        grid[abs(grid) < math.exp(LEAST_EXPONENT)] = 0
        sums = np.empty((len(columns), x.shape[1]))
        for_slices(
            lambda part: kernel.gather(x, sums, part, grid), x.shape[1], _PART, self._n_threads
        )
        return sums
