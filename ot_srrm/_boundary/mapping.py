"""Carries points and labels along a sparse coupling."""

from typing import Any

import numpy as np
import scipy.sparse

from .._algorithms.core.problem import Floats, Metric
from .._algorithms.core.search import nearest
from .arrays import as_array, as_cloud
from .frameworks import Array, framework_of, on_host
from .options import check_threads
from .values import check_points, in_safe_range


class Direction:
    """One way through a coupling, from the cloud of its rows to that of its columns."""

    def __init__(self, plan: scipy.sparse.sparray, start: Floats, end: Floats) -> None:
        self._plan, self._start, self._end = plan, start, end

    def _averages(self, values: Any) -> Any:
        """For each row, the mean of the values at its columns; 0 for a row without mass."""
        plan = self._plan
        shares = plan.data / np.bincount(plan.row, plan.data, plan.shape[0])[plan.row]
        return scipy.sparse.csr_array((shares, (plan.row, plan.col)), shape=plan.shape) @ values

    def map_points(self, name: str, given: Any, n_threads: Any) -> Array:
        """Fitted points go to their barycentre; new ones move as their nearest fitted point."""
        cloud = as_cloud(name, as_array(name, given), 2)
        if cloud.shape[1] != self._start.shape[1]:
            raise ValueError(
                f"{name} must have the fitted dimension {self._start.shape[1]}, "
                f"not {cloud.shape[1]}"
            )
        points = check_points(name, on_host(cloud))
        images = self._averages(self._end)
        if not np.array_equal(points.values, self._start):
            known = np.flatnonzero(np.bincount(self._plan.row))
            clouds = [check_points(name, self._start[known]), points]
            scaled = in_safe_range(f"{name} and the fitted points", clouds, Metric.EUCLIDEAN)[0]
            near = known[nearest(scaled[0], scaled[1], check_threads(n_threads))[:, 0]]
            images = images[near] + (points.values - self._start[near])
        return framework_of({name: cloud}, {}, set()).floats(images)

    def spread_labels(self, name: str, labels: Any, like: Array) -> Array:
        """For each row, the share of each class, in sorted order, among its columns."""
        values = on_host(labels)
        count = self._plan.shape[1]
        if values.shape != (count,):
            raise ValueError(
                f"{name} must have one label for each of {count} points, not shape {values.shape}"
            )
        classes = np.unique(values, return_inverse=True)[1]
        one_hot = scipy.sparse.csr_array((np.ones(count), (np.arange(count), classes)))
        return framework_of({name: like}, {}, set()).floats(self._averages(one_hot).toarray())


def directions(coupling: Array, source: Array, target: Array) -> tuple[Direction, Direction]:
    """Forward and backward through any backend's sparse coupling."""
    if scipy.sparse.issparse(coupling):
        rows, cols, masses = coupling.row, coupling.col, coupling.data
    elif callable(coupling.indices):
        coupling = coupling.coalesce()
        (rows, cols), masses = on_host(coupling.indices()), on_host(coupling.values())
    else:
        (rows, cols), masses = on_host(coupling.indices).T, on_host(coupling.data)
    plan = scipy.sparse.coo_array((masses.astype(float), (rows, cols)), shape=coupling.shape)
    plan.eliminate_zeros()
    sources, targets = (np.asarray(on_host(cloud), float) for cloud in (source, target))
    return Direction(plan, sources, targets), Direction(plan.T, targets, sources)
