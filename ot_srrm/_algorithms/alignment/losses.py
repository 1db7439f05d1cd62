"""The quadratic term of Gromov-Wasserstein at a plan, with no cancellation near zero."""

import math

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats
from ..arrays import dot
from ..geometry.metric import Kind, Metric
from ..threads import parallel_map
from .factors import ALL, Costs, blocks
from .frames import centred, mapped, mean, moments
from .spaces import SparsePlan


def loss_on_points(source: Floats, target: Floats, plan: SparsePlan) -> float:
    """Under squared distances, from the moments of the partners' sums and differences."""
    rows, cols, shares = plan
    x, y = (centred(z.take(ends, 0), shares)[0] for z, ends in ((source, rows), (target, cols)))
    x, y = sorted((_narrowed(x), _narrowed(y)), key=lambda z: z.shape[1])
    left, _, right = np.linalg.svd(moments(x, y, shares), full_matrices=False)
    x = mapped(x, left @ right)  # turned onto y, so that the differences are small
    u, v = x - y, x + y
    stretches, mixed = np.einsum("ij,ij->i", u, v), moments(u, v, shares)
    of_products = dot(moments(u, u, shares), moments(v, v, shares)) + dot(mixed, mixed.T)
    return 2 * max(
        0.0, float(mean(stretches**2, shares) + mean(stretches, shares) ** 2 + of_products)
    )


def _narrowed(points: Floats) -> Floats:
    """Points with the same distances, in no more dimensions than there are points."""
    return points if points.shape[1] <= len(points) else np.linalg.qr(points.T)[1].T


def loss_on_costs(source: Costs, target: Costs, plan: SparsePlan, n_threads: int) -> float:
    rows, cols, shares = plan
    n, m = int(rows.max()) + 1, int(cols.max()) + 1
    if len(shares) > 4 * (n + m):  # a mixture of many plans, which comes only with full matrices
        table, C, D = csr_array((shares, (rows, cols))), source(ALL, ALL), target(ALL, ALL)
        a, b = table.sum(1), table.sum(0)
        squares = a @ C**2 @ a + b @ D**2 @ b
        table = table.toarray()
        return max(0.0, float(squares - 2 * dot(mapped(C, table), mapped(table, D))))

    def of_block(part: slice) -> float:
        errors = source(rows[part], rows) - target(cols[part], cols)
        return dot(np.einsum("ij,ij,j->i", errors, errors, shares), shares[part])

    return math.fsum(parallel_map(of_block, blocks(len(shares)), n_threads))


def loss_gradient(
    points: Floats, metric: Metric, own: Costs, other: Costs, plan: SparsePlan, n_threads: int
) -> Floats:
    """In the points of the plan's rows, between which `own` gives an unsquared metric's costs."""
    rows, cols, shares = plan
    axes = points.take(rows, 0).T
    p = {Kind.CITYBLOCK: 1.0, Kind.MINKOWSKI: metric.p}.get(metric.kind, 2.0)

    def of_block(part: slice) -> Floats:
        costs = own(rows[part], rows)
        pulls = 4 * (costs - other(cols[part], cols)) * shares[part, None] * shares
        lengths = np.sin(costs) if metric.kind == Kind.ARC else costs
        lengths = np.where(lengths > 0, lengths, np.inf)
        if metric.kind == Kind.CHEBYSHEV:  # tied axes share the slope
            pulls /= sum(abs(axis[part, None] - axis) >= costs for axis in axes)
        sums = []
        for axis in axes:
            slopes = (axis[part, None] - axis) / lengths
            if metric.kind == Kind.CHEBYSHEV:
                slopes = np.trunc(slopes)
            elif p != 2:
                slopes = np.sign(slopes) * abs(slopes) ** (p - 1)
            sums.append(np.einsum("ij,ij->i", pulls, slopes))
        return np.column_stack(sums)

    gradient = np.zeros(points.shape)
    np.add.at(gradient, rows, np.concatenate(parallel_map(of_block, blocks(len(rows)), n_threads)))
    return gradient
