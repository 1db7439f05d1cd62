"""Partial and unbalanced transport, against linear programs and the bound's formula."""

import pickle
import warnings

import numpy as np
import ot
import pytest
import scipy.sparse
from backends import differentiable
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from relaxed_oracles import PENALTIES, assert_proven
from samples import CLOUDS, WEIGHTS
from scipy.optimize import linear_sum_assignment, linprog
from scipy.spatial.distance import cdist

from ot_srrm import pairwise, solve_sample
from ot_srrm.da import SRRMTransport

_rng = np.random.default_rng(0)
X, Y = _rng.random((40, 2)), _rng.random((30, 2)) + 0.2
A, B = _rng.random(40) + 0.1, _rng.random(30) + 0.1
RELAXATIONS = [{"mass": 7.0}, *({"unbalanced": 0.1, "unbalanced_type": k} for k in PENALTIES)]
each_relaxation = pytest.mark.parametrize("options", RELAXATIONS, ids=["mass", *PENALTIES])


@pytest.mark.parametrize("share", [1e-12, 0.01, 0.5, 1])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "canberra"])
@pytest.mark.usefixtures("with_and_without_matrices")
def test_partial_transport_is_proven(share, metric):
    mass = share * B.sum()
    result = solve_sample(X, Y, A, B, metric, mass=mass, tol=0)
    assert_proven(result, cdist(X, Y, metric), A, B, 0, mass)


@pytest.mark.usefixtures("with_and_without_matrices")
def test_partial_transport_agrees_with_pot():
    expected = ot.partial.partial_wasserstein2(A, B, ot.dist(X, Y), m=7.0)
    assert_allclose(solve_sample(X, Y, A, B, mass=7, tol=0).value, expected)


@pytest.mark.parametrize(("n", "m"), [(49, 30), (30, 49), (900, 700)])
def test_the_whole_of_the_smaller_side_is_a_rectangular_assignment(n, m, rng):
    x, y = rng.random((n, 2)), rng.random((m, 2))
    result = solve_sample(x, y, np.ones(n), np.ones(m), mass=min(n, m), tol=0)
    costs = cdist(x, y, "sqeuclidean")
    assert_allclose(result.value, costs[linear_sum_assignment(costs)].sum())
    assert_array_equal(result.sparse_plan.data, 1)


@pytest.mark.parametrize("rho", [1e-6, 1e-2, 1, 1e6, (0.1, np.inf), (np.inf, 0.3), (0.02, 0.5)])
@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("metric", ["sqeuclidean", "canberra"])
def test_unbalanced_transport_is_proven(rho, kind, metric):
    options = {"unbalanced": rho, "unbalanced_type": kind}
    result = solve_sample(X, Y, A, B, metric, tol=1e-6, **options)
    assert_proven(result, cdist(X, Y, metric), A, B, 1e-6, **options)


def test_total_variation_agrees_with_a_linear_program():
    sums = scipy.sparse.vstack(
        [scipy.sparse.kron(np.eye(40), np.ones(30)), scipy.sparse.kron(np.ones(40), np.eye(30))]
    )
    costs = np.r_[cdist(X, Y, "sqeuclidean").ravel(), np.full(140, 0.05)]
    equations = scipy.sparse.hstack([sums, np.eye(70), -np.eye(70)])
    result = solve_sample(X, Y, A, B, unbalanced=0.05, unbalanced_type="TV", tol=0)
    assert_allclose(result.value, linprog(costs, A_eq=equations, b_eq=np.r_[A, B]).fun)


@each_relaxation
@pytest.mark.usefixtures("with_and_without_matrices")
def test_outliers_a_billion_units_away_are_left_out(options):
    x, y = np.r_[X[:-2], X[-2:] + 1e9], np.r_[Y[:-1], Y[-1:] - 1e9]
    result = solve_sample(x, y, A, B, tol=1e-4, **options)
    assert_proven(result, cdist(x, y, "sqeuclidean"), A, B, 1e-4, **options)
    assert not result.marginal_a[-2:].any()


@each_relaxation
@pytest.mark.parametrize("metric", ["euclidean", "canberra"])
def test_padding_changes_nothing(options, metric):
    x, y, a, b = np.r_[X, [[9, 9]]], np.r_[[[0.5, 0.5]], Y], np.r_[A, 0], np.r_[0, B]
    result = solve_sample(x, y, a, b, metric, **options)
    assert_proven(result, cdist(x, y, metric), a, b, 1e-2, **options)
    x[-1] = np.nan
    values = (
        solve_sample(*given, metric, **options).value for given in [(x, y, a, b), (X, Y, A, B)]
    )
    assert set(values) == {result.value}


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_units_change_nothing(scale):
    scaled = solve_sample(X * scale, Y * scale, A, B, unbalanced=0.1 * scale**2, tol=1e-7)
    assert_allclose(scaled.value / scale**2, solve_sample(X, Y, A, B, unbalanced=0.1, tol=0).value)


@given(st.integers(0, 2**32), st.sampled_from(["mass", *PENALTIES]), st.floats(-3, 0))
def test_any_small_problem_is_proven(seed, kind, exponent):
    rng = np.random.default_rng(seed)
    sizes, d = rng.integers(1, 40, 2), rng.integers(1, 5)
    x, y = (CLOUDS[rng.choice(list(CLOUDS))](rng, n, d) for n in sizes)
    a, b = (WEIGHTS[rng.choice(["equal", "random", "counts", "zeros"])](rng, n) for n in sizes)
    options = {"unbalanced": 10 ** (exponent + 1), "unbalanced_type": kind}
    options = {"mass": 10**exponent * min(a.sum(), b.sum())} if kind == "mass" else options
    result = solve_sample(x, y, a, b, **options)
    assert_proven(result, cdist(x, y, "sqeuclidean"), a, b, 1e-2, **options)


@differentiable
@each_relaxation
def test_gradients_agree_with_finite_differences(backend, options, rng):
    def value(*arrays):
        return solve_sample(*arrays, tol=0, **options).value

    arrays = X, Y, A, B
    for k, gradient in enumerate(backend.gradients(value, *arrays)):
        step = 1e-5 * rng.normal(size=gradient.shape)
        up, down = (value(*arrays[:k], arrays[k] + s, *arrays[k + 1 :]) for s in (step, -step))
        assert_allclose((gradient * step).sum(), (up - down) / 2, rtol=1e-2)


def test_an_empty_plan_under_jit(jax):
    def loss(x, a):
        result = solve_sample(x, Y.tolist(), a, unbalanced=1e-3, unbalanced_type="TV")
        return result.value, (result.value_linear, result.plan)

    x, a = jax.numpy.array(np.r_[[[np.nan, 0]], X + 9]), jax.numpy.array(np.r_[0, A])
    (value, outputs), (in_x, in_a) = jax.jit(jax.value_and_grad(loss, (0, 1), True))(x, a)
    assert_allclose(value, 1e-3 * (A.sum() + 1), rtol=1e-5)
    assert not any(np.any(array) for array in (*outputs, in_x))
    assert_allclose(in_a[1:], 1e-3, rtol=1e-5)


def test_an_empty_plan(backend):
    result = solve_sample(*map(backend.array, (X + 9, Y)), unbalanced=1e-3, unbalanced_type="TV")
    for each in result, pickle.loads(pickle.dumps(result)):
        assert_allclose(backend.host(each.value), 2e-3)
        for array in each.value_linear, each.plan, backend.densify(each.sparse_plan):
            assert not backend.host(array).any()


@each_relaxation
def test_batches_and_pairwise(options):
    clouds, weights = [X, Y, X[:25] + 0.1], [A, B, A[:25]]
    options = options | {"tol": 1e-8}
    matrix = pairwise(clouds, a=weights, method="certified", **options)
    for row, x, a in zip(matrix, clouds, weights, strict=True):
        assert_allclose(row**2, solve_sample(x, clouds, a, weights, **options).value, atol=1e-12)


def test_pairwise_is_symmetric_only_if_rho_is():
    matrix = pairwise([X, Y], a=[A, B], method="certified", unbalanced=(0.1, 5))
    assert_allclose(matrix[1, 0] ** 2, solve_sample(Y, X, B, A, unbalanced=(0.1, 5)).value)
    assert abs(matrix[1, 0] - matrix[0, 1]) > 0.01


def test_a_source_that_sends_nothing_is_not_moved():
    transport = SRRMTransport(method="certified", mass=0.5).fit(Xs=[[0.0], [50]], Xt=[[1.0], [-70]])
    for each in transport, pickle.loads(pickle.dumps(transport)):
        assert_allclose(each.transform(Xs=[[0.0], [50]]), [[1], [50]])
        assert_allclose(each.transform(Xs=[[2.0], [48]]), [[3], [48]])
        assert_allclose(each.inverse_transform(Xt=[[1.0], [-70]]), [[0], [-70]])
        assert_allclose(each.mu_s, 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mass": 1.1}, "mass must not exceed either total"),
        ({"mass": -1}, "mass must be finite and at least 0"),
        ({"mass": 0.5, "unbalanced": 1}, "only one of them"),
        ({"unbalanced": -1}, "unbalanced must be at least 0"),
        ({"unbalanced": 1, "unbalanced_type": "entropy"}, "unbalanced_type must be"),
        ({"mass": 0.5, "method": "srrm"}, "mass needs method='certified'"),
        ({"unbalanced": 1, "method": "rrm"}, "unbalanced needs method='certified'"),
    ],
)
def test_bad_options(options, message):
    options = {"method": "certified"} | options
    for call in (
        lambda: solve_sample(X, Y, **options),
        lambda: pairwise([X, Y], **options),
        lambda: SRRMTransport(**options).fit(Xs=X, Xt=Y),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_unequal_totals_point_to_both_options():
    with pytest.raises(ValueError, match="mass= or unbalanced="):
        solve_sample(X, Y, A, B)
    with pytest.raises(ValueError, match=r"a\[1\] and a\[0\].*mass= or unbalanced="):
        pairwise([X, Y], a=[A, B])


@pytest.mark.parametrize("kind", ["KL", "TV"])
def test_a_penalty_far_below_the_costs_warns(rng, kind):
    X, Y = 100 * rng.random((2, 50, 30))
    with pytest.warns(UserWarning, match="next to nothing moves"):
        solve_sample(X, Y, unbalanced=1, unbalanced_type=kind)
    with warnings.catch_warnings(action="error"):
        solve_sample(X, Y, unbalanced=5e4, unbalanced_type=kind)


@pytest.mark.parametrize("weight", [3e-15, 1e-13])
def test_a_light_point_that_kl_makes_heavy_keeps_its_digits(weight):
    X, Y, a, b = [[0.0], [5.0]], [[0.1], [0.3]], np.array([weight, 1]), np.full(2, 0.5)
    options = {"unbalanced": (0.02, 0.5), "unbalanced_type": "KL"}
    result = solve_sample(X, Y, a, b, tol=1e-4, **options)
    assert_proven(result, cdist(X, Y, "sqeuclidean"), a, b, 1e-4, **options)
