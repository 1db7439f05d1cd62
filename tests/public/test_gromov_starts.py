"""Gromov-Wasserstein's starts and its compiled descent, against POT and planted matchings."""

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from shapes import coupling_of, loss_by_entries, moved_copy

from ot_srrm import solve_gromov, solve_gromov_sample


def whitened(rng, n, d):
    """Its principal axes say nothing."""
    X = rng.normal(size=(n, d))
    return np.linalg.svd(X - X.mean(0), full_matrices=False)[0] * np.sqrt(n)


def hops(rng, n):
    links = rng.random((n, n)) < 2 / n
    links[np.arange(1, n), rng.integers(np.arange(1, n))] = True
    return shortest_path(links, directed=False, unweighted=True)


@given(
    st.integers(0, 2**32),
    st.tuples(*[st.sampled_from([6, 13, 40])] * 2),
    st.sampled_from(["sqeuclidean", "euclidean"]),
    st.booleans(),
    st.booleans(),
)
def test_without_ties_no_end_is_worse_than_pots(seed, sizes, metric, is_weighted, is_fused):
    rng = np.random.default_rng(seed)
    C, D = (cdist(X, X, metric) for X in (whitened(rng, n, 4) for n in sizes))
    a, b = (rng.dirichlet(np.full(n, 5)) if is_weighted else ot.unif(n) for n in sizes)
    M = C.var() * rng.random(sizes) if is_fused else None
    want = ot.solve_gromov(C, D, M, a, b).value
    result = solve_gromov(C, D, M, a, b, tol=0)
    plan = coupling_of(result, a, b)
    assert_allclose(result.value_quad, loss_by_entries(C, D, plan))
    assert result.value <= want * (1 + 1e-9)
    assert np.diff(result.log["loss"]).max(initial=0) <= 1e-12 * want


@pytest.mark.parametrize("n", [40, 300, 700])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_a_copy_of_a_whitened_cloud_is_matched(rng, n, metric):
    X = whitened(rng, n, 5)
    Y, perm = moved_copy(rng, X)
    assert_array_equal(solve_gromov_sample(X, Y, metric=metric).log["perm"], perm)


@pytest.mark.parametrize("n", [10, 25, 60])
def test_relabelled_graphs_are_matched(rng, n):
    for _ in range(10):
        C, order = hops(rng, n), rng.permutation(n)
        assert solve_gromov(C, C[np.ix_(order, order)]).value < 1e-20


@pytest.mark.parametrize("n", [60, 200, 600])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_a_descent_that_was_cut_off_says_so(rng, n, metric):
    X, Y = rng.normal(size=(2, n, 6))
    result = solve_gromov_sample(X, Y, metric=metric, n_init=1, max_iter=1, tol=1e-9)
    coupling_of(result)
    assert result.status.startswith("Not converged")


@pytest.mark.parametrize("m", [37, 50])
def test_every_simd_path_finds_the_same_plan(rng, on_every_simd_path, m):
    C, D = hops(rng, 50), hops(rng, m)
    plans = on_every_simd_path(lambda: solve_gromov(C, D).plan)
    assert_array_equal(plans, plans[:1] * len(plans))


def test_a_plan_in_half_precision_starts_as_a_coupling(rng):
    x, y = rng.normal(size=(2, 30, 3))
    first = solve_gromov_sample(x, y)
    again = solve_gromov_sample(x, y, plan_init=first.plan.astype(np.float16))
    assert again.value <= 1.01 * first.value
    assert abs(np.r_[again.marginals] - 1 / 30).max() < 1e-12
