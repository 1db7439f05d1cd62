"""RRM's costs between many clouds, a tile of the matrix at a time."""

from typing import NamedTuple, Self

import numpy as np

from .._cython import Floats, Indices, Units
from .._cython.core.clouds import take_rows
from .._cython.core.interrupts import checkpoint
from .._cython.rrm.merge import merged_costs
from .arrays import indices
from .core.integer_problem import Cloud, CloudProblem, balanced, equal_units
from .geometry.metric import Metric
from .methods import RRM
from .rrm.merging import Best, rotation_seeds
from .rrm.ordering import random_axes, rotated_order, tree_order


class Prepared(NamedTuple):
    """A cloud in tree order, with its order under each rotation."""

    points: Floats
    orders: Indices
    weights: Floats | None  # None if they are equal
    units: Units | None  # by original row; None if no cloud has weights
    rows: Indices  # the original ones

    @classmethod
    def of(
        cls, points: Floats, weights: Floats | None, units: Units | None, rotations: list[Floats]
    ) -> Self:
        order = tree_order(points, weights)
        ranked = take_rows(points, order)
        weights = None if weights is None else weights[order]
        orders = np.array([rotated_order(ranked, weights, axes) for axes in rotations], np.int32)
        return cls(ranked, orders.reshape(-1, len(points)), weights, units, order)


def rotations_for(method: RRM, dimension: int, largest: int) -> list[Floats]:
    seeds = rotation_seeds(np.random.default_rng(method.seed), method.n_plans, dimension)
    return [random_axes(seed, dimension, largest) for seed in seeds]


def tile_costs(
    sources: list[Prepared], targets: list[Prepared], metric: Metric, upper: bool
) -> Floats:
    """RRM's cost for each pair of clouds. With `upper`, those up to the diagonal stay 0."""
    clouds = sources + targets
    if len({len(x.points) for x in clouds}) == 1 and all(x.weights is None for x in clouds):
        xs, ys = (np.array([cloud.points for cloud in side]) for side in (sources, targets))
        x_orders, y_orders = (np.array([x.orders for x in side]) for side in (sources, targets))
        return merged_costs(xs, ys, x_orders, y_orders, metric, upper)
    costs = np.zeros((len(sources), len(targets)))
    for s, source in enumerate(sources):
        for t in range(s + 1 if upper else 0, len(targets)):
            checkpoint()
            costs[s, t] = _pair_cost(source, targets[t], metric)
    return costs


def _pair_cost(source: Prepared, target: Prepared, metric: Metric) -> float:
    if source.units is None or target.units is None or source.weights is target.weights is None:
        supply, demand = equal_units(len(source.points), len(target.points))
    else:  # the very units of a single call, since a merge turns on which masses are equal
        supply, demand = balanced(source.units.copy(), target.units.copy())
        supply, demand = supply[source.rows], demand[target.rows]
    problem = CloudProblem(Cloud(source.points, supply), Cloud(target.points, demand), metric, 1)
    best = Best(problem, problem.pair_in_order(*map(indices, problem.shape)))
    for rows, cols in zip(source.orders, target.orders, strict=True):
        best.merge(best.prepared(problem.pair_in_order(rows, cols)))
    return problem.mean_cost(best.coupling())
