"""Carries points and labels along a sparse coupling."""

from typing import Any

import numpy as np
import scipy.sparse

from ..._algorithms.geometry.search import nearest
from ..._cython import Floats
from ..checks.arrays import as_array, as_cloud
from ..checks.options import check_threads
from ..checks.points import check_points, in_safe_range
from ..costs.norms import EUCLIDEAN
from ..frameworks.detection import framework_of, kind_of, on_host
from ..frameworks.protocol import Array, Entries


class Direction:
    """One way through a coupling, from the cloud of its rows to that of its columns."""

    def __init__(
        self, plan: scipy.sparse.sparray, start: Floats, end: Floats, weights: Floats | None
    ) -> None:
        """The rows' weights are given where the plan need not move them all."""
        self._plan, self._start, self._end, self._weights = plan, start, end, weights

    def _averages(self, values: Any) -> Any:
        """For each row, the mean of the values at its columns; 0 for a row without mass."""
        plan = self._plan
        shares = plan.data / np.bincount(plan.row, plan.data, plan.shape[0])[plan.row]
        return scipy.sparse.csr_array((shares, (plan.row, plan.col)), shape=plan.shape) @ values

    def map_points(self, name: str, given: Any, n_threads: Any) -> Array:
        """Fitted points go to their barycentre; new ones move as their nearest fitted point."""
        cloud = check_like_fitted(name, given, self._start)
        values, images = on_host(name, cloud), self._averages(self._end)
        is_fitted = sending = np.bincount(self._plan.row, minlength=len(images)) > 0
        if self._weights is not None:
            images[~sending], is_fitted = self._start[~sending], self._weights > 0
        if not np.array_equal(values, self._start, equal_nan=True):  # padding may be NaN
            points, known = check_points(name, values), np.flatnonzero(is_fitted)
            clouds = check_points(name, self._start[known]), points
            scaled = in_safe_range((name, "the fitted points"), clouds, EUCLIDEAN)
            near = known[nearest(scaled[0], scaled[1], check_threads(n_threads))[:, 0]]
            images = images[near] + (points.values - self._start[near])
        return framework_of({name: cloud}).floats(images)

    def spread_labels(self, name: str, labels: Any, like: Array) -> Array:
        """For each row, the share of each class, in sorted order, among its columns."""
        classes = one_hot(name, labels, self._plan.shape[1])
        return framework_of({name: like}).floats(self._averages(classes).toarray())


def check_like_fitted(name: str, given: Any, fitted: Array) -> Array:
    cloud = as_cloud(name, as_array(name, given), 2)
    if cloud.shape[1] != fitted.shape[1]:
        raise ValueError(
            f"{name} must have the fitted dimension {fitted.shape[1]}, not {cloud.shape[1]}"
        )
    return cloud


def one_hot(name: str, labels: Any, count: int) -> scipy.sparse.csr_array:
    values = on_host(name, labels)
    if values.shape != (count,):
        raise ValueError(
            f"{name} must have one label for each of {count} points, not shape {values.shape}"
        )
    classes = np.unique(values, return_inverse=True)[1]
    return scipy.sparse.csr_array((np.ones(count), (np.arange(count), classes)))


def entries_on_host(coupling: Array) -> Entries:
    masses, (rows, cols) = (on_host("coupling_", x) for x in kind_of(coupling).stored(coupling))
    return Entries(rows, cols, masses, tuple(coupling.shape))


def directions(
    coupling: Array, source: Array, target: Array, weights: tuple[Array, Array] | None
) -> tuple[Direction, Direction]:
    """Forward and backward through any framework's sparse coupling."""
    rows, cols, masses, shape = entries_on_host(coupling)
    plan = scipy.sparse.coo_array((masses.astype(float), (rows, cols)), shape=shape, copy=True)
    plan.eliminate_zeros()
    source, target = (np.asarray(on_host("a fitted cloud", x), float) for x in (source, target))
    a, b = (on_host("the weights", side) for side in weights) if weights else (None, None)
    return Direction(plan, source, target, a), Direction(plan.T, target, source, b)
