"""Turns `metric` and `p` into a ground cost, and checks what that cost asks of a call."""

import numbers
from typing import Any

import numpy as np

from ..._cython import Floats
from ..costs.chebyshev import CHEBYSHEV
from ..costs.correlation import CORRELATION
from ..costs.cosine import COSINE
from ..costs.ground_cost import GroundCost
from ..costs.haversine import HAVERSINE
from ..costs.minkowski import minkowski
from ..costs.norms import CITYBLOCK, EUCLIDEAN, SQEUCLIDEAN
from ..costs.tabulated import is_known_to_scipy, tabulated
from .arrays import MAX_DENSE_ENTRIES

_COSTS = {
    cost.name: cost
    for cost in (SQEUCLIDEAN, EUCLIDEAN, CITYBLOCK, CHEBYSHEV, COSINE, CORRELATION, HAVERSINE)
}
_IN_LINEAR_MEMORY = ", ".join(map(repr, [*_COSTS, "minkowski"]))


def check_metric(metric: Any, p: Any, takes_matrix: bool) -> GroundCost:
    name = metric if isinstance(metric, str) else None
    if p is not None and name != "minkowski":
        raise ValueError(f"p applies only to metric='minkowski', not to {metric!r}")
    if name in _COSTS:
        return _COSTS[metric]
    if name == "minkowski":
        cost = minkowski(_check_order(p))
    elif callable(metric) or (name and is_known_to_scipy(name)):
        cost = tabulated(metric)
    else:
        raise ValueError(
            f"metric must be one of {_IN_LINEAR_MEMORY}, another metric of ot.dist or a callable, "
            f"not {metric!r}"
        )
    if cost.matrix and not takes_matrix:
        raise ValueError(
            f"the metric, {cost.name}, needs a cost matrix, which only method='certified' builds; "
            f"RRM and SRRM take {_IN_LINEAR_MEMORY}"
        )
    return cost


def _check_order(p: Any) -> float:
    if p is None:
        return 2.0
    if isinstance(p, bool) or not isinstance(p, numbers.Real):
        raise TypeError(f"p must be a number, not {p!r}")
    if not float(p) > 0:
        raise ValueError(f"p must be positive, not {p}")
    return float(p)


def check_fit(cost: GroundCost, n: int, m: int, dimension: int) -> None:
    """Whether clouds of these shapes can have the cost."""
    if cost.dimension not in (None, dimension):
        raise ValueError(
            f"metric={cost.name!r} takes points of dimension {cost.dimension}, not {dimension}"
        )
    if cost.matrix and n * m > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"the metric, {cost.name}, needs a cost matrix of {n * m:,} entries, above the limit "
            f"of 2**30; {_IN_LINEAR_MEMORY} need none"
        )


def check_table(cost: GroundCost, source: Floats, target: Floats) -> Floats:
    """The matrix of a cost that no kernel knows."""
    assert cost.matrix is not None
    source, target = source.view(), target.view()
    source.flags.writeable = target.flags.writeable = False  # a callable gets the caller's rows
    try:
        costs = np.ascontiguousarray(cost.matrix(source, target), np.float64)
    except ValueError as error:
        raise ValueError(f"the metric, {cost.name}, fails on these clouds: {error}") from error
    if not -np.inf < costs.min() <= costs.max() < np.inf:
        raise ValueError(f"the metric, {cost.name}, gives NaN or infinity for a pair of points")
    return costs
