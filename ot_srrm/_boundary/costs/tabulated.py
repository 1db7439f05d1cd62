"""Any other metric of SciPy's `cdist`, or a callable: the costs of all pairs are tabulated."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..._algorithms.geometry.metric import EUCLIDEAN
from ..._algorithms.threads import for_slices
from ..._cython import Floats
from .ground_cost import GroundCost

# SciPy estimates these metrics from whichever rows it is given.
STANDARDISED, WHITENED = ("seuclidean", "se", "s"), ("mahalanobis", "mahal", "mah")
_TERMS_PER_BLOCK = 2**22  # SciPy does not answer Ctrl-C within one call


def tabulated(metric: str | Callable, **options: Any) -> GroundCost:
    """No kernel reads its `metric`."""
    name = metric if isinstance(metric, str) else "a callable"
    matrix = partial(_table, metric=metric, **options)
    return GroundCost(name, EUCLIDEAN, 1, None, is_rescaled=False, matrix=matrix)


def _table(sources: Floats, targets: Floats, metric: str | Callable, **options: Any) -> Floats:
    name, dimension = scipys_name(metric), sources.shape[1]
    step = 1 + _TERMS_PER_BLOCK // (1 + targets.size * (dimension if name in WHITENED else 1))
    if len(sources) <= step or (name in WHITENED and len(sources) + len(targets) <= dimension):
        return cdist(sources, targets, metric, **options)  # which words the second case's error
    if name in STANDARDISED:
        options["V"] = np.r_[sources, targets].var(0, ddof=1)
    elif name in WHITENED:
        options["VI"] = np.linalg.inv(np.atleast_2d(np.cov(np.r_[sources, targets].T))).T.copy()
    costs = np.empty((len(sources), len(targets)))

    def fill(rows: slice) -> None:
        cdist(sources[rows], targets, metric, out=costs[rows], **options)

    for_slices(fill, len(sources), step, 1)
    return costs


def scipys_name(metric: Any) -> str:
    """`cdist` knows its own functions by their names too."""
    return metric.lower() if isinstance(metric, str) else getattr(metric, "__name__", "")


def is_known_to_scipy(name: str) -> bool:
    points = [[1.0, 2.0], [3.0, 1.0], [2.0, 5.0]]  # every metric takes these
    try:
        cdist(points, points, name)
    except (ValueError, TypeError):
        return False
    return True
