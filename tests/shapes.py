"""Clouds and plain definitions for the tests of alignment and barycentres."""

import numpy as np
from numpy.testing import assert_allclose


def lump(rng, n, d=3):
    """A bent cloud with no symmetry."""
    points = rng.random((n, d)) ** 1.5 * np.linspace(2, 1, d)
    points[:, -1] += 0.3 * points[:, 0] ** 2
    return points


def orthogonal(rng, d, determinant=1):
    matrix = np.linalg.qr(rng.normal(size=(d, d)))[0]
    matrix[:, 0] *= determinant * np.sign(np.linalg.det(matrix))
    return matrix


def moved_copy(rng, points, determinant=-1):
    """The copy, and the row in it of each point."""
    perm, d = rng.permutation(len(points)), points.shape[1]
    copy = np.empty_like(points)
    copy[perm] = points @ orthogonal(rng, d, determinant).T + rng.normal(size=d)
    return copy, perm


def coupling_of(result, a=None, b=None):
    """The dense plan, whose marginals are checked."""
    plan = result.sparse_plan.toarray()
    assert plan.min() >= 0
    for sums, weights in (plan.sum(1), a), (plan.sum(0), b):
        assert_allclose(sums, 1 / len(sums) if weights is None else weights, 1e-9, 1e-14)
    return plan


def loss_by_loops(C, D, plan):
    n, m = plan.shape
    return sum(
        (C[i, k] - D[j, h]) ** 2 * plan[i, j] * plan[k, h]
        for i in range(n)
        for j in range(m)
        for k in range(n)
        for h in range(m)
    )


def loss_by_entries(C, D, plan):
    rows, cols = plan.nonzero()
    masses = plan[rows, cols]
    return masses @ (C[np.ix_(rows, rows)] - D[np.ix_(cols, cols)]) ** 2 @ masses


def numeric_gradient(function, array, step=1e-6):
    gradient = np.empty(array.shape)
    for place in np.ndindex(array.shape):
        move = np.zeros(array.shape)
        move[place] = step
        gradient[place] = (function(array + move) - function(array - move)) / (2 * step)
    return gradient
