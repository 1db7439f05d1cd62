"""Awkward cost matrices and weights, and independent ways to tell their optimum."""

import numpy as np
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.spatial.distance import cdist


def _geometric(rng, n, m):
    return cdist(rng.random((n, 2)), rng.random((m, 2)), "sqeuclidean")


def _with(costs, is_chosen, value):
    """The pairs of a staircase keep their costs, so equal weights have a plan without the rest."""
    n, m = costs.shape
    i, j = np.ogrid[:n, :m]
    is_on_stairs = (i * m < (j + 1) * n) & (j * n < (i + 1) * m)
    return np.where(is_chosen & ~is_on_stairs, value, costs)


def _blocks(rng, n, m):
    return np.arange(n)[:, None] * 3 // n != np.arange(m) * 3 // m


COSTS = {
    "random": lambda rng, n, m: rng.random((n, m)),
    "geometric": _geometric,
    "line": lambda rng, n, m: abs(rng.random((n, 1)) - rng.random(m)),
    "ties": lambda rng, n, m: rng.integers(-1, 3, (n, m)).astype(float),
    "constant": lambda rng, n, m: np.full((n, m), rng.integers(-1, 2) * 0.7),
    "rank one": lambda rng, n, m: np.outer(rng.normal(size=n), rng.normal(size=m)),
    "sum": lambda rng, n, m: rng.random((n, 1)) + rng.random(m),
    "negative": lambda rng, n, m: -_geometric(rng, n, m),
    "tiny": lambda rng, n, m: 1e-200 * _geometric(rng, n, m),
    "huge": lambda rng, n, m: 1e300 * _geometric(rng, n, m),
    "many orders": lambda rng, n, m: 10 ** rng.uniform(-15, 15, (n, m)),
    "penalties": lambda rng, n, m: _with(_geometric(rng, n, m), rng.random((n, m)) < 0.5, 1e18),
    "blocks": lambda rng, n, m: _with(_geometric(rng, n, m), _blocks(rng, n, m), 1e12),
    "forbidden": lambda rng, n, m: _with(_geometric(rng, n, m), rng.random((n, m)) < 0.5, np.inf),
    "forbidden blocks": lambda rng, n, m: _with(rng.random((n, m)), _blocks(rng, n, m), np.inf),
}

WEIGHTS = {
    "equal": lambda rng, shape: np.ones(shape),
    "random": lambda rng, shape: rng.random(shape),
    "whole": lambda rng, shape: rng.integers(1, 4, shape).astype(float),
    "zeros": lambda rng, shape: rng.random(shape) * (rng.permutation(shape) % 3 != 1),
    "twenty orders": lambda rng, shape: 10 ** rng.uniform(-20, 0, shape),
}


def problem(costs, weights, n, m, seed=0):
    rng = np.random.default_rng(seed)
    a, b = (WEIGHTS[weights](rng, size) for size in (n, m))
    return a / a.sum(), b / b.sum(), COSTS[costs](rng, n, m)


def as_sparse(M):
    rows, cols = np.nonzero(np.inf > M)
    return scipy.sparse.coo_array((M[rows, cols], (rows, cols)), shape=M.shape)


def by_linear_program(a, b, M, mass=None, tv=None):
    """The optimum, or None if there is no plan."""
    (n, m), (rows, cols) = M.shape, np.nonzero(np.inf > M)
    edges, costs, weights = np.arange(len(rows)), M[rows, cols], np.r_[a, b]
    places = np.r_[rows, n + cols], np.r_[edges, edges]
    sums = scipy.sparse.coo_array((np.ones(2 * len(rows)), places), shape=(n + m, len(rows)))
    if mass is not None:
        return linprog(costs, sums, weights, np.ones((1, len(rows))), [mass]).fun
    if tv is not None:
        slack = scipy.sparse.eye_array(n + m)
        sums, costs = scipy.sparse.hstack([sums, slack, -slack]), np.r_[costs, [tv] * 2 * (n + m)]
    return linprog(costs, A_eq=sums, b_eq=weights).fun


def assert_proven(a, b, M, plan, f, g):
    """The plan is a vertex, and by duality optimal up to the rounding of the potentials."""
    assert plan.min() >= 0 and np.count_nonzero(plan) < sum(M.shape)
    assert_allclose(plan.sum(1), a, rtol=1e-9, atol=1e-14)
    assert_allclose(plan.sum(0), b, rtol=1e-9, atol=1e-14)
    assert np.isfinite(f).all() and np.isfinite(g).all()
    assert (f[:, None] + g <= M + 1e-15 * abs(M)).all()
    paid = plan[plan > 0] * M[plan > 0]
    assert paid.sum() - (a @ f + b @ g) <= 1e-9 * abs(paid).sum() + 1e-14 * (
        a @ abs(f) + b @ abs(g)
    )
