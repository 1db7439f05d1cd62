"""Any other metric of SciPy's `cdist`, or a callable: the costs of all pairs are tabulated."""

from collections.abc import Callable
from functools import partial

from scipy.spatial.distance import cdist

from ..._algorithms.geometry.metric import EUCLIDEAN
from .ground_cost import GroundCost


def tabulated(metric: str | Callable, **options: float) -> GroundCost:
    """No kernel reads its `metric`."""
    name = metric if isinstance(metric, str) else "a callable"
    matrix = partial(cdist, metric=metric, **options)
    return GroundCost(name, EUCLIDEAN, 1, None, is_rescaled=False, matrix=matrix)


def is_known_to_scipy(name: str) -> bool:
    points = [[1.0, 2.0], [3.0, 1.0], [2.0, 5.0]]  # every metric takes these
    try:
        cdist(points, points, name)
    except (ValueError, TypeError):
        return False
    return True
