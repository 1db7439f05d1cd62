"""The calls that return indices and solve no transport problem of their own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.core.coupling import Coupling
from ..._algorithms.core.integer_problem import Cloud, CloudProblem
from ..._algorithms.rrm import merging, ordering
from ..checks.arrays import as_array, as_cloud, as_weights, check_per_point, neutral_names
from ..checks.call import NAMES, Arrays, check_arrays, check_equal_sizes
from ..checks.labels import check_index
from ..checks.metrics import check_fit, check_metric
from ..checks.options import check_threads
from ..checks.points import check_embedded, check_perm, check_points, in_safe_range
from ..checks.weights import Weights
from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array
from ..frameworks.tracing import indices_from


def order_cloud(X: Any, a: Any, n_threads: Any) -> Array:
    n_threads = check_threads(n_threads)
    cloud, weights = as_cloud("X", as_array("X", X), max_ndim=2), as_weights("a", a)
    named = {} if weights is None else {"a": weights}
    framework = framework_of({"X": cloud}, named, neutral_names({"X": X, "a": a}))
    if weights is not None:
        check_per_point("a", weights, "X", len(cloud), ())
        check_index("a", a, "X", X)

    def order(cloud: NDArray, weights: NDArray | None) -> NDArray:
        checked = Weights.check("a", weights, len(cloud))
        points = check_points("X", cloud, checked.kept).values
        rows = ordering.tree_order(points, checked.positive, n_threads)
        if checked.kept is None:
            return rows
        return np.concatenate([checked.kept[rows], checked.dropped()])

    return indices_from(framework, order, (cloud, weights), len(cloud))


def merge_perms(X_s: Any, X_t: Any, perms: Any, metric: Any, p: Any) -> Array:
    cost, (arrays, framework, *_) = check_metric(metric, p, False), check_arrays(Arrays(X_s, X_t))
    if 3 in (arrays.source.ndim, arrays.target.ndim):
        raise ValueError("merge_matchings takes one pair of clouds, X_s and X_t, not a batch")
    check_equal_sizes(arrays)
    check_fit(cost, len(arrays.source), *arrays.target.shape)
    if not hasattr(perms, "__iter__"):
        raise TypeError(f"perms must be a sequence of permutations, not {type(perms).__name__}")
    given = []
    for k, perm in enumerate(perms):
        given.append(as_array(f"perms[{k}]", perm))
        check_index(f"perms[{k}]", perm, "X_s", X_s)
    if not given:
        raise ValueError("perms is empty; it must hold at least one permutation")

    def merge(source: NDArray, target: NDArray, *perms: NDArray) -> NDArray:
        clouds = (
            check_embedded("X_s", source, None, cost),
            check_embedded("X_t", target, None, cost),
        )
        source, target = in_safe_range(NAMES, clouds, cost)
        problem = CloudProblem(Cloud.uniform(source), Cloud.uniform(target), cost.metric, 1)
        checked = [check_perm(f"perms[{k}]", perm, len(source)) for k, perm in enumerate(perms)]
        return merging.merge(problem, *map(Coupling.of_perm, checked)).perm()

    return indices_from(framework, merge, (*arrays[:2], *given), len(arrays.source))
