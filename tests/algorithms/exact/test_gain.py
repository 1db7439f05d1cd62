"""A plan is as good as its value, also where all plans cost about the same."""

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import as_weights, check_proof, cost_matrix
from samples import unit_weights
from scipy.optimize import linear_sum_assignment

import ot_srrm
from ot_srrm import solve_sample


def lost_share(plan, X, Y, a=None, metric="sqeuclidean"):
    """Of what the optimum gains on the product of the weights."""
    a, b = as_weights(a, X), as_weights(None, Y)
    if metric == "sqeuclidean":  # the costs themselves would have lost their digits
        costs = -(X - a @ X) @ (Y - b @ Y).T
    else:
        costs = cost_matrix(X, Y, metric)
        costs -= (costs @ b)[:, None]
        costs -= a @ costs
    costs /= abs(costs).max()
    return 1 - (plan * costs).sum() / ot.emd2(a, b, costs, numItermax=10**8)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    shape=st.sampled_from([(60, 60), (700, 700), (800, 500)]),
    d=st.sampled_from([2, 3, 20]),
    scale=st.sampled_from([1, 255, 1e-6]),
    shift=st.sampled_from([0, 40, 3e6]),
    has_weights=st.booleans(),
)
def test_squared_costs_in_any_units_and_frames(seed, shape, d, scale, shift, has_weights):
    rng = np.random.default_rng(seed)
    X, Y = scale * rng.standard_t(4, (shape[0], d)) + shift, rng.random((shape[1], d))
    a = unit_weights("random", rng, shape[0]) if has_weights else None
    result = solve_sample(X, Y, a, tol=0.01)
    check_proof(result, X, Y, a)
    assert result.status == "Converged"
    assert lost_share(result.plan, X, Y, a) <= 0.01


@pytest.mark.parametrize(
    ("metric", "scale", "shift"),
    [("euclidean", 1, 200), ("euclidean", 100, 0), ("cityblock", 1, [50, 0]), ("chebyshev", 1, 9)],
)
@pytest.mark.parametrize("m", [900, 700])
def test_other_costs(rng, metric, scale, shift, m):
    X, Y = scale * rng.normal(size=(900, 2)) + shift, rng.random((m, 2))
    result = solve_sample(X, Y, metric=metric, tol=0.01)
    check_proof(result, X, Y, metric=metric)
    assert lost_share(result.plan, X, Y, metric=metric) <= 0.01


def test_where_no_plan_gains_any_is_proven(rng):
    X, Y = rng.random((2, 900, 2))
    result = solve_sample(X + 5, Y, metric="cityblock", tol=0.01)
    assert result.status == "Converged" and result.gap < 1e-9


def test_an_early_stop_with_a_poor_plan_warns(rng):
    X, Y = rng.random((2, 3000, 2))
    with pytest.warns(UserWarning, match="what the plan gains"):
        result = solve_sample(X + 200, Y, metric="euclidean", max_iter=1)
    assert result.gap < 0.01


@pytest.mark.parametrize("n", [30, 400, 1500])
@pytest.mark.parametrize(
    "change", [lambda X: X, lambda X: 1e7 * X, lambda X: X + np.array([3e5, 4e6])]
)
def test_the_default_plan_of_small_clouds_is_the_optimal_one(rng, n, change):
    X, Y = rng.normal(size=(n, 2)), rng.random((n, 2))
    assert_array_equal(solve_sample(change(X), Y).log["perm"], linear_sum_assignment(-X @ Y.T)[1])


def test_the_default_is_exact_up_to_a_count_of_pairs_without_padding(rng):
    X, Y = rng.random((4097, 2)), rng.normal(size=(4097, 2))
    weights = np.r_[0, np.ones(4096)]
    assert solve_sample(X, Y, weights, weights).gap <= 1e-9 < solve_sample(X, Y).gap <= 0.01


def test_a_default_solve_that_is_stopped_within_a_percent_has_converged(rng):
    X, Y = rng.random((3000, 2)), rng.normal(size=(3000, 2))
    result = solve_sample(X, Y, max_iter=3)
    assert result.status == "Converged" and 1e-9 < result.gap <= 0.01


def test_srrm_between_unlike_clouds_of_unequal_size(rng):
    X, Y = 0.2 * rng.normal(size=(1500, 3)) + 3, rng.random((1100, 3)) ** 3
    assert lost_share(ot_srrm.srrm_plan(X, Y, seed=0), X, Y) <= 0.005


@pytest.mark.parametrize("shape", [(40, 3), (5, 40, 3), (800, 3)])
def test_srrm_is_optimal_on_small_clouds(rng, shape):
    X, Y = rng.random((2, *shape))
    result = solve_sample(X, Y, method="srrm")
    assert_array_equal(result.log["perm"], solve_sample(X, Y).log["perm"])
    assert result.potentials is result.gap is None
    assert not np.size(result.log["unresolved"])
