"""The calls that return indices and solve no transport problem of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._algorithms.core.problem import Cloud, Coupling, Problem
from .._algorithms.rrm import merging, ordering
from .arrays import as_array, as_cloud, check_per_point, given_weights, is_neutral
from .frameworks import Array, framework_of, on_host, uncompiled
from .inputs import Inputs
from .options import check_metric, check_threads
from .values import check_perm, check_points, in_safe_range
from .weights import Weights


@uncompiled
def order_cloud(X: Any, a: Any, n_threads: Any) -> Array:
    n_threads = check_threads(n_threads)
    cloud = as_cloud("X", as_array("X", X), max_ndim=2)
    weights = given_weights(a=a)
    neutral = {name for name, value in (("X", X), ("a", a)) if is_neutral(value)}
    framework = framework_of({"X": cloud}, weights, neutral)
    if weights:
        check_per_point("a", weights["a"], "X", len(cloud), ())

    def order(arrays: dict[str, NDArray]) -> NDArray:
        points = check_points("X", arrays["X"]).values
        masses = Weights.check("a", arrays.get("a"), len(points))
        rows = ordering.tree_order(masses.of_kept(points), masses.positive, n_threads)
        if masses.kept is None:
            return rows
        return np.concatenate([masses.kept[rows], masses.dropped()])

    return indices_from(framework, order, {"X": cloud} | weights, len(cloud))


@uncompiled
def merge_perms(X_s: Any, X_t: Any, perms: Any, metric: Any) -> Array:
    metric, inputs = check_metric(metric), Inputs(X_s, X_t)
    if inputs.batch:
        raise ValueError("merge_matchings takes one pair of clouds, X_s and X_t, not a batch")
    inputs.require_equal_sizes("rrm_plan")
    if not hasattr(perms, "__iter__"):
        raise TypeError(f"perms must be a sequence of permutations, not {type(perms).__name__}")
    given = {f"perms[{k}]": as_array(f"perms[{k}]", perm) for k, perm in enumerate(perms)}
    if not given:
        raise ValueError("perms is empty; it must hold at least one permutation")

    def merge(arrays: dict[str, NDArray]) -> NDArray:
        clouds = [check_points("X_s", arrays["source"]), check_points("X_t", arrays["target"])]
        sources, targets = in_safe_range("X_s and X_t", clouds, metric)[0]
        problem = Problem(Cloud.uniform(sources), Cloud.uniform(targets), metric, 1)
        couplings = [Coupling.of_perm(check_perm(k, arrays[k], len(sources))) for k in given]
        return merging.merge(problem, *couplings).perm()

    return indices_from(inputs.framework, merge, inputs.arrays | given, inputs.shape[0])


def indices_from(
    framework: Any,
    function: Callable[[dict[str, NDArray]], NDArray],
    arrays: dict[str, Array],
    size: int,
) -> Array:
    """So many indices from a NumPy function of the arrays, which may be traced."""
    if not any(map(framework.is_traced, arrays.values())):
        return framework.integers(function({name: on_host(a) for name, a in arrays.items()}))
    found = framework.call_later(
        lambda values: {"order": function(values)}, arrays, {"order": (size,)}, ("order",)
    )
    return framework.integers(found["order"])
