"""From the argument of `embed` to its vectors."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.rrm.ordering import orders_of_runs
from ..checks.arrays import check_size
from ..checks.collection import check_alike, check_members, members_of
from ..checks.points import check_points
from ..frameworks.protocol import Array
from ..frameworks.tracing import indices_from


def embed_clouds(collection: Any) -> Array:
    clouds, framework = check_members(members_of("clouds", collection))
    check_alike(clouds, 0, "number of points (pairwise takes ragged collections)")
    count, (n, d) = len(clouds), clouds["clouds[0]"].shape
    check_size("clouds", count * n)
    stack = framework.stack([framework.working(cloud) for cloud in clouds.values()])

    def order(points: NDArray) -> NDArray:
        runs = points.reshape(count, n, d)
        for k in np.flatnonzero(~np.isfinite(runs).all(axis=(1, 2))):
            check_points(f"clouds[{k}]", runs[k])
        return orders_of_runs(check_points("clouds", points).values, n)

    points = stack.reshape(count * n, d)
    ranked = points[indices_from(framework, order, [points], count * n)]
    return framework.floats(ranked.reshape(count, n * d) / math.sqrt(n))
