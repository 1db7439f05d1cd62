"""Carries points and labels along a sparse coupling."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ..._algorithms.geometry.search import nearest
from ..._cython import Floats
from ..._cython.core.clouds import first_copies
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
        weights: NDArray = np.bincount(self._plan.row, self._plan.data, len(images))
        if self._weights is not None:
            images[weights == 0], weights = self._start[weights == 0], self._weights
        if not np.array_equal(values, self._start, equal_nan=True):  # padding may be NaN
            points, known = check_points(name, values), np.flatnonzero(weights)
            clouds = check_points(name, self._start[known]), points
            scaled = in_safe_range((name, "the fitted points"), clouds, EUCLIDEAN)
            near = nearest(scaled[0], scaled[1], check_threads(n_threads))[:, 0]
            means = _means_of_copies(scaled[0], weights[known], images[known])
            images = means[near] + (points.values - self._start[known[near]])
        return framework_of({name: cloud}).floats(images)

    def spread_labels(self, name: str, labels: Any, like: Array) -> Array:
        """For each row, the share of each class, in sorted order, among its columns."""
        classes = one_hot(name, labels, self._plan.shape[1])
        return framework_of({name: like}).floats(self._averages(classes).toarray())


def _means_of_copies(points: Floats, weights: Floats, values: Floats) -> Floats:
    """In the row of each point's first copy, the weighted mean of the values of all its copies."""
    firsts, count = first_copies(points), len(points)
    shares = weights / np.bincount(firsts, weights)[firsts]
    return scipy.sparse.csr_array((shares, (firsts, np.arange(count))), (count, count)) @ values


def check_like_fitted(name: str, given: Any, fitted: Array) -> Array:
    cloud = as_cloud(name, as_array(name, given), 2)
    if cloud.shape[1] != fitted.shape[1]:
        raise ValueError(
            f"{name} must have the fitted dimension {fitted.shape[1]}, not {cloud.shape[1]}"
        )
    return cloud


def one_hot(name: str, labels: Any, count: int) -> scipy.sparse.csr_array:
    """A point whose label is missing is in no class."""
    values = on_host(name, labels)
    if values.shape != (count,):
        raise ValueError(
            f"{name} must have one label for each of {count} points, not shape {values.shape}"
        )
    rows = np.flatnonzero(~is_missing(name, labels))
    names, classes = np.unique(values[rows], return_inverse=True)
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, classes)), (count, len(names)))


def is_missing(name: str, labels: Any) -> NDArray[np.bool_]:
    """Masked, None, NaN, or missing to pandas."""
    if hasattr(labels, "isna"):
        return np.asarray(labels.isna())
    values = on_host(name, labels)
    is_masked = np.ma.getmaskarray(labels) if np.ma.isMA(labels) else False
    is_none = values.dtype == "O" and np.array([label is None for label in values])
    return is_masked | is_none | (values != values)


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
