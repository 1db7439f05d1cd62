"""Collections of clouds: their checks, their embedding and their distance matrix."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._algorithms.core.problem import Floats, Metric
from .._algorithms.core.threads import parallel_map
from .._algorithms.methods import RRM, Method
from .._algorithms.rrm.ordering import orders_of_runs
from .._algorithms.tiles import Prepared, rotations_for, tile_costs
from .arrays import as_array, as_cloud, check_size, is_neutral
from .frameworks import Array, Framework, framework_of, on_host, uncompiled
from .inputs import scaled
from .jobs import Workers
from .options import check_metric, check_screening, check_seed, method_by_name
from .orders import indices_from
from .progress import progress
from .values import check_points, in_safe_range

_TILE_BYTES = 2**19  # of each side's points, so that a tile stays in the cache
_SMALLEST_THREADED_CLOUD = 2048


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
    count, (n, d) = len(clouds), clouds["clouds[0]"].shape
    check_size("clouds", count * n)
    stack = framework.stack([framework.working(cloud) for cloud in clouds.values()])

    def order(arrays: dict[str, NDArray]) -> NDArray:
        runs = arrays["points"].reshape(count, n, d)
        for k in np.flatnonzero(~np.isfinite(runs).all(axis=(1, 2))):
            check_points(f"clouds[{k}]", runs[k])
        return orders_of_runs(check_points("clouds", arrays["points"]).values, n)

    points = stack.reshape(count * n, d)
    ranked = points[indices_from(framework, order, {"points": points}, count * n)]
    return framework.floats(ranked.reshape(count, n * d) / math.sqrt(n))


@uncompiled
def distance_matrix(
    clouds_s: Any, clouds_t: Any, method_name: Any, n_jobs: Any, verbose: bool, options: dict
) -> Array:
    workers = Workers(options.pop("n_threads", None) if n_jobs is None else n_jobs)
    metric = check_metric(options.pop("metric", "sqeuclidean"))
    scaler = options.pop("scaler", None)
    seed = check_seed(options.pop("seed" if "seed" in options else "random_state", None))
    method = method_by_name(method_name, seed, options)
    clouds, neutral = _members("clouds_s", clouds_s)
    n_sources = len(clouds)
    if clouds_t is not None:
        more, more_neutral = _members("clouds_t", clouds_t)
        clouds, neutral = clouds | more, neutral | more_neutral
    _require_alike(clouds, 1, "dimension")
    sizes = {len(cloud) for cloud in clouds.values()}
    check_screening(method, len(sizes) == 1, max(sizes))
    framework = framework_of(clouds, {}, neutral)
    checked = [
        check_points(k, _host_values(k, cloud, framework, scaler)) for k, cloud in clouds.items()
    ]
    points, exponent = in_safe_range("the clouds", checked, metric)
    prepared, step = _prepare(points, method, workers.n_threads)
    sources, targets = prepared[:n_sources], prepared[n_sources:]
    costs = _cost_matrix(sources, targets, step, method, metric, workers, verbose)
    distances = np.ldexp(np.sqrt(costs) if metric == Metric.SQEUCLIDEAN else costs, exponent)
    if distances.max() > float(framework.finfo(framework.dtype).max):
        raise ValueError(
            f"the distances overflow the clouds' dtype {framework.dtype}; rescale them"
        )
    return framework.floats(distances)


def _prepare(clouds: list[Floats], method: Method, n_threads: int) -> tuple[list[Prepared], int]:
    """The clouds as tiles take them, and how many make a tile's side."""
    if not isinstance(method, RRM):
        return [Prepared(cloud, np.empty((0, 0), np.int32)) for cloud in clouds], 2
    largest = max(clouds, key=len)
    rotations = rotations_for(method, largest.shape[1], len(largest))
    n_threads = n_threads if len(largest) >= _SMALLEST_THREADED_CLOUD else 1
    prepared = parallel_map(lambda cloud: Prepared.of(cloud, rotations), clouds, n_threads)
    # The side does not depend on the workers, so neither does the rounding.
    return prepared, max(1, min(_TILE_BYTES // largest.nbytes, len(clouds) // 8, 256))


def _cost_matrix(
    sources: list[Prepared],
    targets: list[Prepared],
    step: int,
    method: Method,
    metric: Metric,
    workers: Workers,
    verbose: bool,
) -> Floats:
    """Without targets, that of the sources with themselves."""
    is_symmetric, targets = not targets, targets or sources
    costs = np.zeros((len(sources), len(targets)))
    places = [
        (slice(s, s + step), slice(t, t + step))
        for s in range(0, len(sources), step)
        for t in range(s if is_symmetric else 0, len(targets), step)
    ]
    jobs = [(sources[s], targets[t], method, metric, is_symmetric and s == t) for s, t in places]
    with progress(verbose, "pairwise", len(jobs)) as report:
        for place, tile in zip(places, workers.run(tile_costs, jobs, report), strict=True):
            costs[place] = tile
    return costs + costs.T if is_symmetric else costs


def _host_values(name: str, cloud: Array, framework: Framework, scaler: Any) -> NDArray:
    if framework.is_traced(cloud):
        raise TypeError(f"pairwise cannot be traced, but {name} is; use jax.vmap of rrm_distance")
    return on_host(cloud if scaler is None else scaled(cloud, scaler, framework))
