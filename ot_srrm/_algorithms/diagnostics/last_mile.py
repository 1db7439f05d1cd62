"""The terms of the paper's proportion-severity theorem."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._cython import Floats
from ..core.coupling import Coupling
from ..rrm.ordering import tree_order
from .rank_tree import Integers, leaf_of_each_row


class Terms(NamedTuple):
    """What `ot_srrm.diagnostics.last_mile` returns, and describes."""

    cost: float
    shift: float
    baseline: float
    premature: Integers
    fraction: float
    severity: float
    bound: float


def measure_last_mile(
    source: Floats, target: Floats, depth: int, rho: float, n_threads: int
) -> Terms:
    # Ordered before centring, whose rounding could make ties.
    orders = [tree_order(points, None, n_threads) for points in (source, target)]
    partners = Coupling(orders[0], orders[1], np.ones(len(source), np.int64)).perm()
    source, target = source - source[0], target - source[0]  # keeps the means precise
    means = source.mean(axis=0), target.mean(axis=0)
    source, target = source - means[0], target - means[1]

    matched = _squared_norms(source - target[partners])
    neighbours = _nearest(source, target, n_threads)
    nearest = _squared_norms(source - target[neighbours])
    # Of several equally near targets, RRM's own choice must not count as a miss.
    neighbours = np.where(matched <= nearest, partners, neighbours)
    nearest = np.minimum(matched, nearest)

    source_leaves, target_leaves = (leaf_of_each_row(order, depth) for order in orders)
    shared_depth = depth - np.frexp(source_leaves ^ target_leaves[neighbours])[1]
    parted = np.flatnonzero(shared_depth < depth)
    # The ceiling in the paper's calibrated depth changes no comparison with an integer.
    cell_sizes = rho ** (shared_depth[parted] / source.shape[1]) * _diagonal(source, target)
    premature = parted[np.sqrt(nearest[parted]) < cell_sizes]

    shift = float(_squared_norms(means[0] - means[1]))
    baseline, fraction = _mean(nearest), len(premature) / len(source)
    severity = _mean((matched - nearest)[premature])
    bound = shift + baseline + fraction * severity
    return Terms(shift + _mean(matched), shift, baseline, premature, fraction, severity, bound)


def _nearest(source: Floats, target: Floats, n_threads: int) -> Integers:
    # A kd-tree scans all the copies of a point.
    distinct, rows = np.unique(target, axis=0, return_index=True)
    return rows[KDTree(distinct).query(source, workers=n_threads)[1]]


def _diagonal(source: Floats, target: Floats) -> float:
    return float(np.linalg.norm(np.ptp(np.vstack([source, target]), axis=0)))


def _squared_norms(vectors: Floats) -> Floats:
    return (vectors * vectors).sum(axis=-1)


def _mean(values: Floats) -> float:
    """0 for no values. Dividing first keeps the sum from overflowing."""
    return float((values / max(len(values), 1)).sum())
