"""The p-norm of the move."""

import math
from functools import partial
from types import ModuleType

from ..._algorithms.geometry.metric import Kind, Metric
from ..frameworks.protocol import Array
from .chebyshev import CHEBYSHEV
from .ground_cost import GroundCost, safe_abs, safe_power
from .norms import CITYBLOCK, EUCLIDEAN
from .tabulated import tabulated

_WITH_OWN_KERNELS = {1.0: CITYBLOCK, 2.0: EUCLIDEAN, math.inf: CHEBYSHEV}


def _norm(p: float, xp: ModuleType, sources: Array, targets: Array, unit: Array) -> Array:
    moves = safe_abs((sources - targets) / unit)
    longest = xp.amax(moves, -1)  # in units of this, no power overflows
    shares = moves / (longest + (longest == 0))[..., None]
    return longest * safe_power(safe_power(shares, p).sum(-1), 1 / p)


def minkowski(p: float) -> GroundCost:
    if p < 1:  # not convex, so no search can prune
        cost = tabulated("minkowski", p=p)
        return cost._replace(name="minkowski with p < 1", between=partial(_norm, p))
    general = GroundCost("minkowski", Metric(Kind.MINKOWSKI, p), 1, partial(_norm, p))
    return _WITH_OWN_KERNELS.get(p, general)
