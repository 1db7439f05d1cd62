"""Our own products of matrices, and what is built on them."""

import numpy as np
import pytest
from entropic_oracles import assert_solved
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from samples import rngs
from scipy.spatial.distance import cdist
from unruly import pick

from ot_srrm import solve_sample
from ot_srrm._algorithms.geometry.metric import SQEUCLIDEAN
from ot_srrm._algorithms.geometry.points import PointGeometry
from ot_srrm._algorithms.products import product


@given(rngs)
def test_any_shapes_layouts_and_zeros(rng):
    n, k, m = (pick(rng, 1, 6, 33, int(rng.integers(1, 600))) for _ in range(3))
    left, right = rng.standard_normal((n, k)), rng.standard_normal((k, m))
    left[:, rng.integers(k) :] *= pick(rng, 0, 1)
    left, right = (pick(rng, x, np.asfortranarray(x), x[::-1, ::-1]) for x in (left, right))
    assert_allclose(product(left, right, 2), left @ right, atol=1e-12)


def test_on_any_path_and_count_of_threads(rng, simd_path):
    left, right = rng.random((500, 700)), rng.random((700, 130))
    assert_allclose(product(left, right, 1), left @ right, 1e-13)
    assert_array_equal(product(left, right, 1), product(left, right, 3))


@given(rngs)
def test_wide_clouds_have_true_costs_however_near_or_far(rng):
    towns = pick(rng, 0, 1, 1e6) * rng.standard_normal((pick(rng, 2, 20), 80)) + pick(rng, 0, 1e8)
    X = towns[np.arange(40) % len(towns)] + rng.standard_normal((40, 80))
    Y = pick(rng, X, X + 1e-7 * rng.standard_normal(X.shape), rng.standard_normal((30, 80)))
    assert_allclose(
        PointGeometry(X, Y, SQEUCLIDEAN, 1).soft_matrix(), cdist(X, Y, "sqeuclidean"), 1e-13
    )


@pytest.mark.parametrize(("d", "reg"), [(2, 1e-4), (2, 0.1), (20, 0.1), (100, 0.2)])
def test_a_plan_pushes_many_columns(rng, d, reg):
    (X, Y), a, V = rng.random((2, 300, d)), rng.dirichlet([1] * 300), rng.random((300, 150))
    result = solve_sample(X, Y, a, a, reg=reg)
    plan = assert_solved(result, cdist(X, Y, "sqeuclidean"), a, a, reg)
    assert_allclose(result.apply(V), plan @ V, 1e-9)
    assert_allclose(result.apply(V, transpose=True), plan.T @ V, 1e-9)
