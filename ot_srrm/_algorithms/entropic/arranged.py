"""An entropic problem between clouds in median order."""

from dataclasses import replace

import numpy as np

from ..._cython.core.clouds import take_rows
from ..arrays import indices
from ..core.arrangement import Arrangement
from ..core.outcome import Duals
from ..core.problem import Side
from ..geometry.points import THREADED_SIZE, PointGeometry
from ..threads import parallel_map
from .problem import SoftProblem


class SoftArranged:
    """Copies of a point have one potential, so they may be merged. A table stays as it is."""

    def __init__(self, original: SoftProblem, merges: bool) -> None:
        self.problem = original
        self.sides = [Arrangement(indices(size)) for size in original.shape]
        if not original.has_points or (original.clouds.is_wide and not merges):
            return
        clouds, sides = original.clouds, original.sides

        def arrange(side: int) -> Arrangement:
            points, offset = clouds.points[side], sides[side].offset
            keys = points if offset is None else np.c_[points, offset]
            return Arrangement.of(points, keys if merges else None)

        is_large = max(points.size for points in clouds.points) >= THREADED_SIZE
        is_one = sides[0].offset is sides[1].offset and np.array_equal(*clouds.points)
        found = parallel_map(arrange, range(1 if is_one else 2), clouds.n_threads * is_large)
        self.sides = [found[0], found[-1]]
        sources, targets = (
            take_rows(x, by.rows) for x, by in zip(clouds.points, self.sides, strict=True)
        )
        geometry = PointGeometry(sources, targets, clouds.metric, clouds.n_threads, True)
        source, target = map(_arranged, sides, self.sides)
        self.problem = replace(original, geometry=geometry, sides=(source, target))

    def gather(self, duals: Duals) -> Duals:
        return self.sides[0].gather(duals[0]), self.sides[1].gather(duals[1])

    def scatter(self, duals: Duals) -> Duals:
        return self.sides[0].scatter(duals[0]), self.sides[1].scatter(duals[1])


def _arranged(side: Side, arrangement: Arrangement) -> Side:
    weights = np.asarray(np.bincount(arrangement.places, side.weights), np.float64)
    offset = side.offset if side.offset is None else arrangement.gather(side.offset)
    return Side(weights, side.marginal, offset)
