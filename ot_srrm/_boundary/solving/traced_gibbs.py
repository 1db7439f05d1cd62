"""An entropic plan as arrays of known shapes, which can pass through a traced program."""

import math

import numpy as np

from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.entropic.problem import SoftProblem, kl_side
from ..._algorithms.geometry.base import Geometry
from ..._algorithms.geometry.matrices import DenseGeometry
from ..._algorithms.geometry.metric import SQEUCLIDEAN
from ..._algorithms.geometry.points import PointGeometry
from ..checks.call import Arrays
from ..checks.points import as_doubles
from ..checks.weights import Weights
from ..frameworks.protocol import Layout
from .gibbs import Gibbs, Rows

_LOWEST = -1e30  # exponent of a matrix; float32 holds it
_TOL = 1e-3


def layouts(shape: tuple[int, int], dimension: int | None) -> Arrays:
    """Without a dimension, for a matrix of costs. With one, the points may have fewer axes."""
    vectors = {"f": Layout(shape[:1]), "g": Layout(shape[1:])}
    if dimension is None:
        return Arrays(costs=Layout(shape), **vectors)
    return Arrays(*(Layout((size, dimension)) for size in shape), **vectors)


def as_arrays(user: Gibbs) -> Arrays:
    """Its masses are ``exp(f[i] + g[j] - cost[i, j])``. Padding has a potential of -inf."""
    plan, problem = user.plan, user.plan.problem
    f, g = (h / problem.reg + logs for h, logs in zip(plan.duals, problem.log_weights, strict=True))
    f, (a, b) = f + math.log(user.total), (side.weights for side in user.sides)
    if problem.has_points:
        x, y = (points / math.sqrt(problem.reg) for points in problem.clouds.points)
        return Arrays(
            a.padded(x, 0), b.padded(y, 0), f=a.padded(f, -np.inf), g=b.padded(g, -np.inf)
        )
    # With the potentials taken in, the costs that matter keep their digits in float32.
    exponents = (f[:, None] + g - np.asarray(problem.geometry.matrix()) / problem.reg).clip(_LOWEST)
    costs = a.padded(b.padded(-exponents.T, 0).T, 0)
    return Arrays(costs=costs, f=a.padded(0 * f, -np.inf), g=b.padded(0 * g, -np.inf))


def from_arrays(arrays: Arrays, n_threads: int) -> Gibbs:
    a, b = (Weights.check("", 1.0 * (h > -np.inf), len(h)) for h in (arrays.f, arrays.g))
    if arrays.costs is None:
        x, y = a.of_kept(arrays.source), b.of_kept(arrays.target)
        axes = np.flatnonzero(x.any(0) | y.any(0) | (np.arange(x.shape[1]) == 0))
        x, y = as_doubles(x[:, axes]), as_doubles(y[:, axes])
        geometry: Geometry = PointGeometry(x, y, SQEUCLIDEAN, n_threads)
    else:
        geometry = DenseGeometry(as_doubles(b.of_kept(a.of_kept(arrays.costs).T).T), n_threads)
    source, target = (kl_side(np.ones(size), 0) for size in geometry.shape)
    duals = as_doubles(a.of_kept(arrays.f)), as_doubles(b.of_kept(arrays.g))
    plan = SoftPlan(SoftProblem(geometry, (source, target), 1.0), duals, _TOL)
    return Gibbs(plan, (Rows(a), Rows(b)), 1.0)
