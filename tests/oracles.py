"""Plain definitions, exact solvers and brute-force checks that share no code with the package."""

import warnings
from bisect import bisect_left
from fractions import Fraction
from itertools import accumulate

import numpy as np
import ot
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

import ot_srrm

METRICS = ("sqeuclidean", "euclidean", "cityblock")
METHODS = ("rrm", "srrm", "certified")


def close_to(expected, rel=1e-9):
    """Unlike plain `approx`, it does not take all tiny numbers for equal."""
    return approx(expected, rel=rel, abs=0)


def as_cloud(X):
    return np.asarray(X, float).reshape(len(X), -1)


def as_weights(a, X):
    return np.full(len(X), 1 / len(X)) if a is None or not len(a) else np.asarray(a, float)


def plain_tree_order(X, a=None):
    """The tree order of the points of positive weight, with masses summed exactly."""
    points = as_cloud(X).tolist()
    mass = [1] * len(points) if a is None else [Fraction(float(weight)) for weight in a]
    order, cells = [], [([row for row in range(len(points)) if mass[row]], 0)]
    while cells:
        rows, depth = cells.pop()
        if len(rows) == 1:
            order += rows
            continue
        axis = depth % len(points[0])
        rows.sort(key=lambda row: (points[row][axis:] + points[row][:axis], mass[row], row))
        sums = list(accumulate(mass[row] for row in rows))
        cut = min(bisect_left(sums, Fraction(sums[-1], 2)) + 1, len(rows) - 1)
        cells += [(rows[cut:], depth + 1), (rows[:cut], depth + 1)]
    return order


def plain_rrm_plan(X, Y, a=None, b=None):
    """The north-west corner rule: each entry is the overlap of two intervals of mass."""
    ends = []
    for cloud, weights in (X, a), (Y, b):
        order, masses = plain_tree_order(cloud, weights), as_weights(weights, cloud)
        upper = np.zeros(len(cloud))
        upper[order] = np.cumsum(masses[order])
        ends.append((upper - masses, upper))
    (a_lower, a_upper), (b_lower, b_upper) = ends
    return (np.minimum.outer(a_upper, b_upper) - np.maximum.outer(a_lower, b_lower)).clip(0)


def cost_matrix(X, Y, metric="sqeuclidean"):
    return cdist(as_cloud(X), as_cloud(Y), metric)


def pair_costs(X, Y, metric="sqeuclidean"):
    moves = as_cloud(X) - as_cloud(Y)
    if metric == "cityblock":
        return np.abs(moves).sum(axis=1)
    if metric == "chebyshev":
        return np.abs(moves).max(axis=1)
    squares = (moves**2).sum(axis=1)
    return np.sqrt(squares) if metric == "euclidean" else squares


def matching_cost(X, Y, perm, metric="sqeuclidean"):
    """The mean cost of a matching, which must be a bijection."""
    assert_array_equal(np.sort(perm), np.arange(len(X)))
    return pair_costs(X, np.asarray(Y)[perm], metric).mean()


def plan_cost(plan, X, Y, a=None, b=None, metric="sqeuclidean", rel=1e-9):
    """The cost of a plan, which must be a sparse coupling of the weights."""
    plan, a, b = coo_array(plan), as_weights(a, X), as_weights(b, Y)
    assert plan.shape == (len(X), len(Y))
    assert plan.nnz <= 3 * (len(X) + len(Y))
    assert plan.data.min() >= 0
    for ends, weights in (plan.row, a), (plan.col, b):
        marginal = np.bincount(ends, plan.data, len(weights))
        assert_allclose(marginal, weights, rtol=rel, atol=1e-15 * a.sum())
        assert not marginal[weights == 0].any()
    return pair_costs(as_cloud(X)[plan.row], as_cloud(Y)[plan.col], metric) @ plan.data


def optimum(X, Y, a=None, b=None, metric="sqeuclidean"):
    costs = cost_matrix(X, Y, metric)
    if a is None and b is None and len(X) == len(Y):
        return costs[linear_sum_assignment(costs)].mean()
    a, b, unit = as_weights(a, X), as_weights(b, Y), costs.max() or 1
    return a.sum() * unit * ot.emd2(a / a.sum(), b / b.sum(), costs / unit, numItermax=10**8)


def check_above_optimum(value, X, Y, a=None, b=None, metric="sqeuclidean", lower_bound=0, rel=1e-9):
    """The exact optimum lies between the lower bound and the value."""
    best = optimum(X, Y, a, b, metric)
    slack = rel * best
    if a is not None or b is not None or len(X) != len(Y):
        # The network simplex is exact only relative to the largest cost.
        slack += 1e-12 * cost_matrix(X, Y, metric).max() * as_weights(a, X).sum()
    assert lower_bound - slack <= best <= value + slack


def check_proof(result, X, Y, a=None, b=None, metric="sqeuclidean", rel=1e-9):
    """All that a certified result claims is true, on every pair of points."""
    assert result.value == close_to(plan_cost(result.sparse_plan, X, Y, a, b, metric, rel), rel)
    f, g = (np.asarray(potential, float) for potential in result.potentials)
    assert np.isfinite(f).all() and np.isfinite(g).all()
    for start in range(0, len(X), 512):
        rows = slice(start, start + 512)
        assert (f[rows, None] + g - cost_matrix(X[rows], Y, metric)).max() <= 0
    a, b = as_weights(a, X), as_weights(b, Y)
    rounding = 1e-4 * rel * (a @ np.abs(f) + b @ np.abs(g))
    assert result.lower_bound == approx(a @ f + b @ g, rel=rel, abs=rounding)
    assert 0 <= result.lower_bound <= result.value
    if result.lower_bound:
        assert 1 + result.gap == close_to(result.value / result.lower_bound, rel)
    else:
        assert result.gap == (np.inf if result.value else 0)


def solve_and_check(X, Y, a=None, b=None, metric="sqeuclidean", tol=1e-2, **options):
    """A result that has proven `tol`; small problems also meet the exact solver."""
    result = ot_srrm.solve_sample(X, Y, a, b, metric, tol=tol, **options)
    check_proof(result, X, Y, a, b, metric)
    assert result.gap <= (tol or 1e-9)
    assert result.status == "Converged"
    if len(X) * len(Y) <= 400**2:
        check_above_optimum(result.value, X, Y, a, b, metric, result.lower_bound)
    return result


def solve_or_admit(X, Y, a=None, b=None, metric="sqeuclidean", tol=1e-2, **options):
    """A result with a true gap. Its status and a warning say so if that misses `tol`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "solve_sample")
        result = ot_srrm.solve_sample(X, Y, a, b, metric, tol=tol, **options)
    check_proof(result, X, Y, a, b, metric)
    # A gap within tol may still be too large beside the gain, which test_gain.py checks.
    has_missed = bool(result.gap > (tol or 1e-9)) or "gains on a random one" in result.status
    assert result.status.startswith("Not converged") == has_missed
    assert any(result.status in str(warning.message) for warning in caught) == has_missed
    return result


def solve_by(method, X, Y, a=None, b=None, metric="sqeuclidean", **options):
    """A checked result of any of the three solvers."""
    if method == "certified":
        return solve_and_check(X, Y, a, b, metric, **options)
    result = ot_srrm.solve_sample(X, Y, a, b, metric, method=method, random_state=0, **options)
    assert result.value == close_to(plan_cost(result.sparse_plan, X, Y, a, b, metric))
    if len(X) * len(Y) <= 400**2:
        check_above_optimum(result.value, X, Y, a, b, metric)
    return result


def assert_same_plan(first, second):
    assert first.shape == second.shape
    assert (first.tocsr() != second.tocsr()).nnz == 0
