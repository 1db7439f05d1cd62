"""RRM's costs between many clouds, a tile of the matrix at a time."""

from typing import NamedTuple, Self

import numpy as np

from .._cython.core.clouds import take_rows
from .._cython.core.interrupts import checkpoint
from .._cython.rrm.merge import merged_costs
from .core.metric import Metric
from .core.problem import Cloud, Floats, Indices, Problem, equal_units, indices
from .methods import RRM
from .rrm.merging import Best, rotation_seeds
from .rrm.ordering import random_axes, rotated_order, tree_order


class Prepared(NamedTuple):
    """A cloud in tree order, with its order under each rotation."""

    points: Floats
    orders: Indices

    @classmethod
    def of(cls, points: Floats, rotations: list[Floats]) -> Self:
        ranked = take_rows(points, tree_order(points))
        orders = [rotated_order(ranked, None, axes) for axes in rotations]
        return cls(ranked, np.array(orders, np.int32).reshape(-1, len(points)))


def rotations_for(method: RRM, dimension: int, largest: int) -> list[Floats]:
    seeds = rotation_seeds(np.random.default_rng(method.seed), method.n_plans, dimension)
    return [random_axes(seed, dimension, largest) for seed in seeds]


def tile_costs(
    sources: list[Prepared], targets: list[Prepared], metric: Metric, upper: bool
) -> Floats:
    """With `upper`, only the pairs above the diagonal; the others stay 0."""
    if len({len(cloud.points) for cloud in sources + targets}) == 1:
        (xs, x_orders), (ys, y_orders) = (
            map(np.array, zip(*clouds, strict=True)) for clouds in (sources, targets)
        )
        return merged_costs(xs, ys, x_orders, y_orders, metric, upper)
    costs = np.zeros((len(sources), len(targets)))
    for s, source in enumerate(sources):
        for t in range(s + 1 if upper else 0, len(targets)):
            checkpoint()
            costs[s, t] = _pair_cost(source, targets[t], metric)
    return costs


def _pair_cost(source: Prepared, target: Prepared, metric: Metric) -> float:
    supply, demand = equal_units(len(source.points), len(target.points))
    problem = Problem(Cloud(source.points, supply), Cloud(target.points, demand), metric, 1)
    best = Best(problem, problem.pair_in_order(*map(indices, problem.shape)))
    for rows, cols in zip(source.orders, target.orders, strict=True):
        best.merge(problem.pair_in_order(rows, cols))
    return problem.mean_cost(best.coupling())
