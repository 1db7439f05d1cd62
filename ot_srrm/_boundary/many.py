"""Collections of clouds: their checks, their embedding and their distance matrix."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._algorithms.methods import RRM
from .._algorithms.ordering import orders_of_runs
from .._algorithms.problem import Metric
from .._algorithms.threads import parallel_map
from .._algorithms.tiles import Prepared, rotations_for, tile_costs
from .arrays import as_array, as_cloud, check_size, is_neutral
from .frameworks import Array, Framework, framework_of, on_host, uncompiled
from .jobs import check_jobs, run_jobs
from .options import check_metric, check_seed, check_threads, method_by_name
from .orders import indices_from
from .progress import progress
from .values import check_points, in_safe_range

_TILE_BYTES = 2**19  # of each side's points, so that a tile stays in the cache


def _members(name: str, collection: Any) -> tuple[dict[str, Array], set[str]]:
    """The clouds by name, and the names of those that belong to no backend."""
    if not isinstance(collection, list | tuple) and getattr(collection, "dtype", None) != "O":
        collection = as_array(name, collection)
        if collection.ndim != 3:
            raise ValueError(
                f"{name} must be a list of clouds or have shape (count, n, d), "
                f"not {tuple(collection.shape)}"
            )
    given = {f"{name}[{k}]": cloud for k, cloud in enumerate(collection)}
    if not given:
        raise ValueError(f"{name} is empty; it must hold at least one cloud")
    clouds = {key: as_cloud(key, as_array(key, cloud), 2) for key, cloud in given.items()}
    return clouds, {key for key, cloud in given.items() if is_neutral(cloud)}


def _require_alike(clouds: dict[str, Array], axis: int, what: str) -> None:
    first, *_ = clouds
    for name, cloud in clouds.items():
        if cloud.shape[axis] != clouds[first].shape[axis]:
            raise ValueError(
                f"all clouds must have the same {what}, but {first} has "
                f"{clouds[first].shape[axis]} and {name} has {cloud.shape[axis]}"
            )


@uncompiled
def embed_clouds(collection: Any) -> Array:
    clouds, neutral = _members("clouds", collection)
    _require_alike(clouds, 1, "dimension")
    _require_alike(clouds, 0, "number of points (pairwise takes ragged collections)")
    framework = framework_of(clouds, {}, neutral)
    stack = framework.stack([framework.working(cloud) for cloud in clouds.values()])
    count, n, d = stack.shape
    check_size("clouds", count * n)

    def order(arrays: dict[str, NDArray]) -> dict[str, NDArray]:
        points = check_points("clouds", arrays["points"]).values
        return {"order": orders_of_runs(points, n)}

    # Ordered from the caller's own values, which the working dtype holds exactly.
    points = stack.reshape(count * n, d)
    ranked = points[indices_from(framework, order, {"points": points}, count * n)]
    return framework.floats(ranked.reshape(count, n * d) / math.sqrt(n))


@uncompiled
def distance_matrix(
    clouds_s: Any, clouds_t: Any, method_name: Any, n_jobs: Any, verbose: bool, options: dict
) -> Array:
    n_jobs = check_jobs(options.pop("n_threads", None) if n_jobs is None else n_jobs)
    metric = check_metric(options.pop("metric", "sqeuclidean"))
    scaler = options.pop("scaler", None)
    seed = check_seed(options.pop("seed" if "seed" in options else "random_state", None))
    method = method_by_name(method_name, seed, options)
    clouds, neutral = _members("clouds_s", clouds_s)
    n_sources, is_symmetric = len(clouds), clouds_t is None
    if not is_symmetric:
        targets, more_neutral = _members("clouds_t", clouds_t)
        clouds, neutral = clouds | targets, neutral | more_neutral
    _require_alike(clouds, 1, "dimension")
    if not getattr(method, "refine", True):
        _require_alike(clouds, 0, "number of points with refine=False")
    framework = framework_of(clouds, {}, neutral)
    checked = [
        check_points(k, _host_values(k, cloud, framework, scaler)) for k, cloud in clouds.items()
    ]
    points, exponent = in_safe_range("the clouds", checked, metric)

    largest = max(points, key=len)
    if isinstance(method, RRM):
        rotations = rotations_for(method, largest.shape[1], len(largest))
        n_threads = 1 if len(largest) < 2048 else n_jobs if n_jobs > 0 else check_threads(None)
        prepared = parallel_map(lambda cloud: Prepared.of(cloud, rotations), points, n_threads)
        step = min(max(1, _TILE_BYTES // largest.nbytes), 256)
    else:
        prepared, step = [Prepared(cloud, np.empty((0, 0), np.int32)) for cloud in points], 2
    sources = prepared[:n_sources]
    others = sources if is_symmetric else prepared[n_sources:]
    corners = [
        (s, t)
        for s in range(0, len(sources), step)
        for t in range(s if is_symmetric else 0, len(others), step)
    ]
    jobs = [
        (sources[s : s + step], others[t : t + step], method, metric, is_symmetric and s == t)
        for s, t in corners
    ]
    with progress(verbose, "pairwise", len(jobs)) as report:
        tiles = run_jobs(tile_costs, jobs, n_jobs, report)
    costs = np.zeros((len(sources), len(others)))
    for (s, t), tile in zip(corners, tiles, strict=True):
        costs[s : s + step, t : t + step] = tile
    if is_symmetric:
        costs = costs + costs.T
    distances = np.ldexp(np.sqrt(costs) if metric == Metric.SQEUCLIDEAN else costs, exponent)
    if distances.max() > framework.finfo(framework.dtype).max:
        raise ValueError(
            f"the distances overflow the clouds' dtype {framework.dtype}; rescale them"
        )
    return framework.floats(distances)


def _host_values(name: str, cloud: Array, framework: Framework, scaler: Any) -> NDArray:
    if framework.is_traced(cloud):
        raise TypeError(f"pairwise cannot be traced, but {name} is; use jax.vmap of rrm_distance")
    if scaler is not None:
        cloud = getattr(scaler, "transform", scaler)(framework.working(cloud))
    return on_host(cloud)
