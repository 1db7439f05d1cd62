"""Checks the arguments of the diagnostics, which take any framework and answer in NumPy."""

import numbers
from typing import Any

from ..._algorithms.diagnostics.last_mile import Terms, measure_last_mile
from ..._algorithms.diagnostics.rank_tree import Cuts, anchored_distance
from ..._cython import Floats
from ..checks.arrays import as_array, as_cloud
from ..checks.labels import Labels, check_columns, check_labels, columns_of
from ..checks.options import check_count, check_threads
from ..checks.points import Points, check_finite, check_points, safe_scale
from ..costs.norms import SQEUCLIDEAN
from ..frameworks.detection import on_host


def cut_cloud(X: Any, depth: Any, n_threads: Any) -> Cuts:
    points = _host_cloud("X", X).values
    return Cuts(points, _check_depth(depth, len(points)), check_threads(n_threads))


def points_for_tree(X: Any, cuts: Cuts, columns: Labels) -> Points:
    check_labels("columns", "X", columns_of(X), "the tree", columns)
    points = _host_cloud("X", X)
    if points.values.shape[1] != cuts.dimension:
        raise ValueError(
            f"X must have the tree's dimension, {cuts.dimension}, "
            f"but its points have {points.values.shape[1]}"
        )
    return points


def check_times(t: Any) -> Floats:
    array = on_host("t", as_array("t", t))
    times = check_finite("t", array).reshape(array.shape)
    if ((times < 0) | (times > 1)).any():
        raise ValueError(f"t must lie in [0, 1], but spans {times.min()} to {times.max()}")
    return times


def distance_to_tree(X: Any, cuts: Cuts, columns: Labels) -> float:
    sample = points_for_tree(X, cuts, columns)
    _refuse_overflow(("X", "the tree"), sample, check_points("tree", cuts.ranked))
    return anchored_distance(sample.values, cuts)


def last_mile_of(X_s: Any, X_t: Any, depth: Any, rho: Any, n_threads: Any) -> Terms:
    if isinstance(rho, bool) or not isinstance(rho, numbers.Real):
        raise TypeError(f"rho must be a number, not {rho!r}")
    if not 0 < float(rho) < 1:
        raise ValueError(f"rho must lie strictly between 0 and 1, not {rho}")
    source, target = _host_cloud("X_s", X_s), _host_cloud("X_t", X_t)
    if source.values.shape != target.values.shape:
        raise ValueError(
            "X_s and X_t must have the same size and dimension, "
            f"but their shapes are {source.values.shape} and {target.values.shape}"
        )
    check_columns({"X_s": X_s, "X_t": X_t})
    _refuse_overflow(("X_s", "X_t"), source, target)
    depth, n_threads = _check_depth(depth, len(source.values)), check_threads(n_threads)
    return measure_last_mile(source.values, target.values, depth, float(rho), n_threads)


def _host_cloud(name: str, value: Any) -> Points:
    return check_points(name, on_host(name, as_cloud(name, as_array(name, value), max_ndim=2)))


def _check_depth(depth: Any, n_points: int) -> int:
    deepest = n_points.bit_length() - 1
    if depth is None:
        return deepest
    if check_count("depth", depth, 0) > deepest:
        raise ValueError(
            f"depth must be at most {deepest}, not {depth}: "
            f"{n_points} points cannot fill 2**{depth} cells"
        )
    return int(depth)


def _refuse_overflow(names: tuple[str, str], *clouds: Points) -> None:
    safe_scale(names, clouds, SQEUCLIDEAN)
