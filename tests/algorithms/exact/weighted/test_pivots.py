"""The simplex on candidate edges, against POT's exact solver and its own proofs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import METRICS, assert_same_plan, close_to, optimum, solve_and_check
from relaxed_oracles import assert_proven
from samples import CLOUDS, WEIGHTS, grid, perturbed_copy, two_clouds, unit_weights

from ot_srrm import solve, solve_sample

pytestmark = pytest.mark.usefixtures("without_matrices")


@given(
    st.integers(0, 2**32).map(np.random.default_rng),
    st.sampled_from(["lattice", "few values", "uniform", "clusters"]),
    st.tuples(st.integers(2, 200), st.integers(2, 200), st.integers(2, 3)),
    st.tuples(*2 * [st.sampled_from(list(WEIGHTS))]),
    st.sampled_from(METRICS),
)
def test_ties_copies_zeros_and_many_magnitudes_are_exact(rng, shape, sizes, patterns, metric):
    n, m, d = sizes
    X, Y = two_clouds(shape, rng, n, d, m)
    Y, a, b = Y + 0.5, unit_weights(patterns[0], rng, n), unit_weights(patterns[1], rng, m)
    result = solve_and_check(X, Y, a, b, metric, tol=0)
    assert result.value == close_to(optimum(X, Y, a, b, metric), 1e-8)


@pytest.mark.parametrize("shape", CLOUDS)
def test_several_levels_and_stages(rng, shape):
    X, Y = two_clouds(shape, rng, 2300, 2, 1700)
    solve_and_check(X, Y, unit_weights("random", rng, 2300), unit_weights("zeros", rng, 1700))


def test_a_large_tree_on_any_threads(rng):
    X = grid(110)
    a, b = (np.exp(np.sin(X @ wave)) * (1 + rng.random(len(X))) for wave in rng.random((2, 2)) / 20)
    problem = X, X, a / a.sum(), b / b.sum()
    result = solve_and_check(*problem, tol=0, n_threads=3)
    assert result.sparse_plan.nnz < 2 * len(X)
    assert_same_plan(solve_sample(*problem, tol=0, n_threads=1).sparse_plan, result.sparse_plan)


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("n_dropped", [1, 30])
def test_a_copy_with_rows_dropped(rng, n_dropped, noise):
    X = rng.random((1500, 3))
    solve_and_check(X, perturbed_copy(rng, X, noise)[n_dropped:], tol=0)


def test_a_few_depots(rng):
    solve_and_check(rng.normal(size=(20_000, 2)), rng.normal(size=(7, 2)), tol=0)


@pytest.mark.parametrize("metric", ["euclidean", "chebyshev"])
def test_many_gains_too_small_for_a_pivot_end_the_pivots(rng, metric):
    X = rng.standard_normal((1500, 5))
    Y = rng.random((9, 5))[rng.integers(9, size=1500)] + 1e-5 * rng.standard_normal((1500, 5))
    X[0] += 1e4
    assert solve_sample(X, Y, metric=metric, tol=1e-4).gap <= 1e-4


@given(
    st.integers(0, 2**32).map(np.random.default_rng),
    st.sampled_from([(300, 300), (900, 12), (5, 400)]),
    st.sampled_from([(1, np.inf), (np.inf, 1), (1, 1), (1, 100)]),
    st.sampled_from(["KL", "L2"]),
)
def test_leaves_find_their_hubs_under_a_smooth_penalty(rng, shape, rhos, kind):
    """All pairs tie but those of a cheap row and a cheap column, whose points are heavy."""
    n, m = shape
    M = 1 + rng.random((n, 1)) + rng.random(m)
    M[0], M[:, 0] = rng.random(m), rng.random(n)
    a, b = (np.r_[rng.random(), rng.lognormal(0, 2, k - 1) / (7 * k)] for k in shape)
    unbalanced = tuple(10 ** rng.uniform(-1, 2) * np.array(rhos))
    options = {"unbalanced": unbalanced, "unbalanced_type": kind}
    assert_proven(solve(M, a, b, tol=0, **options), M, a, b, 0, is_extreme=True, **options)
