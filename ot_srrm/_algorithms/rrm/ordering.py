"""Tree orders, plain and rotated."""

from functools import partial

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.clouds import project
from ..._cython.rrm.order import order_cell, order_runs
from ..._cython.rrm.weighted_order import order_weighted
from ..arrays import indices
from ..core.integer_problem import CloudProblem
from ..threads import keeping_threads, parallel_map

_SMALLEST_SHARED_CELL = 2**13  # a smaller one is ordered before another thread has started


def tree_order(points: Floats, weights: Floats | None = None, n_threads: int = 1) -> Indices:
    """The order of points whose weights are positive, or None if equal."""
    rows = indices(len(points))
    if weights is not None:
        if points.shape[1] == 1:
            return np.lexsort((weights, points[:, 0])).astype(np.int32)
        order_weighted(points, weights, rows)
    elif n_threads > 1:
        _order_on_threads(points, rows, n_threads)
    else:
        order_cell(points, rows)
    return rows


@keeping_threads
def _order_on_threads(points: Floats, rows: Indices, n_threads: int) -> None:
    cells, depth = [rows], 0
    while len(cells) < n_threads and len(cells[-1]) >= 2 * _SMALLEST_SHARED_CELL:
        parallel_map(
            partial(order_cell, points, depth=depth, last_depth=depth + 1), cells, n_threads
        )
        cells = [half for cell in cells for half in np.array_split(cell, 2)]
        depth += 1
    parallel_map(partial(order_cell, points, depth=depth), cells, n_threads)


def orders_of_runs(points: Floats, starts: Indices | int) -> Indices:
    """Each run of rows in its own tree order. Runs are given by their starts or their length."""
    rows = indices(len(points))
    order_runs(points, rows, indices(len(points), starts) if isinstance(starts, int) else starts)
    return rows


def both_orders(problem: CloudProblem) -> list[Indices]:
    each = problem.sorting_threads // 2
    return problem.side_by_side(lambda c: tree_order(c.points, c.weights, each), problem.clouds)


def rotated_order(points: Floats, weights: Floats | None, axes: Floats) -> Indices:
    """It takes only the axes that its own size calls for, whatever the other cloud's is."""
    return tree_order(project(points, axes[: _depth(len(points))]), weights)


def draw_seeds(rng: np.random.Generator, count: int) -> list[int]:
    return rng.integers(2**63, size=count).tolist()


def random_axes(seed: int, dimension: int, n_points: int) -> Floats:
    """The rows of a random orthogonal map, as many as a tree of that many points uses."""
    n_axes = min(dimension, _depth(n_points))
    axes = np.random.default_rng(seed).standard_normal((n_axes, dimension))
    # Gram-Schmidt: the first rows then do not depend on how many follow.
    for done, axis in enumerate(axes, 1):
        axis /= np.sqrt((axis * axis).sum())
        axes[done:] -= (axes[done:] * axis).sum(axis=1, keepdims=True) * axis
    return axes


def _depth(n_points: int) -> int:
    return max(1, (n_points - 1).bit_length())
