"""The quadratic term of Gromov-Wasserstein at a plan, with no cancellation near zero."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats, Indices
from ..._cython.entropic.softmin import Cost
from ..arrays import dot, indices
from ..geometry.metric import Metric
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


def loss_on_costs(
    source: Costs, target: Costs, shape: tuple[int, int], plan: SparsePlan, n_threads: int
) -> float:
    rows, cols, shares = plan
    if len(shares) > 4 * sum(shape):  # a mixture of many plans, which comes only with full matrices
        table, C, D = csr_array((shares, (rows, cols)), shape), source(ALL, ALL), target(ALL, ALL)
        a, b = table.sum(1), table.sum(0)
        squares = a @ C**2 @ a + b @ D**2 @ b
        table = table.toarray()
        return max(0.0, float(squares - 2 * dot(mapped(C, table), mapped(table, D))))

    def of_block(part: slice) -> float:
        errors = source(rows[part], rows) - target(cols[part], cols)
        return dot(np.einsum("ij,ij,j->i", errors, errors, shares), shares[part])

    return math.fsum(parallel_map(of_block, blocks(len(shares)), n_threads))


def sampled_loss(
    source: Costs, target: Costs, pairs: tuple[Indices, Indices], n_rows: int | None, n_threads: int
) -> tuple[float, float]:
    """From pairs that were drawn from a plan, with an estimate of its relative error.

    The first `n_rows` of them meet all others.
    """
    rows, cols = pairs

    def of_block(part: slice) -> Floats:
        errors = source(rows[part], rows) - target(cols[part], cols)
        return np.einsum("ij,ij->i", errors, errors) - errors.diagonal(part.start) ** 2

    count = n_rows or len(rows)
    parts = [slice(k.start, min(k.stop, count)) for k in blocks(len(rows)) if k.start < count]
    means = np.concatenate(parallel_map(of_block, parts, n_threads)) / (len(rows) - 1)
    # A pair counts as a row and as a column. The estimate is two standard errors.
    loss, spread = float(means.mean()), float(means.std()) * math.sqrt(1 / count + 3 / len(rows))
    return loss, loss and 2 * spread / loss


def loss_gradient(
    points: Floats, metric: Metric, own: Costs, other: Costs, plan: SparsePlan, n_threads: int
) -> Floats:
    """In the points of the plan's rows, whose costs under an unsquared metric `own` gives."""
    rows, cols, shares = plan

    def slopes_of(part: slice) -> Floats:
        errors = own(rows[part], rows) - other(cols[part], cols)
        return 2 * errors * shares[part, None] * shares

    gradient = np.zeros(points.shape)
    np.add.at(gradient, rows, in_points(points.take(rows, 0), metric, slopes_of, n_threads))
    return gradient


def in_points(
    points: Floats, metric: Metric, slopes_of: Callable[[slice], Floats], n_threads: int
) -> Floats:
    """From the rows of a symmetric gradient in a cloud's costs to that in its points."""
    cost, everyone = Cost.of_points(points, points, metric, False), indices(len(points))

    def of_block(part: slice) -> Floats:
        own = everyone[part]
        pairs = own.repeat(len(points)), np.tile(everyone, len(own))
        return 2 * cost.tangents(*pairs, slopes_of(part).ravel())[part]

    return np.concatenate(parallel_map(of_block, blocks(len(points)), n_threads))
