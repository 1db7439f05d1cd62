"""Each entropic row of the table of routes, judged by the plan that its potentials define."""

import numpy as np
import ot
import pytest
import scipy.sparse
from entropic_oracles import FIXED, assert_solved, log_domain_sinkhorn, objective
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from ot_srrm import sinkhorn, solve, solve_sample
from ot_srrm._algorithms import routes
from ot_srrm._algorithms.entropic import quadrature

METRICS = "sqeuclidean", "sqeuclidean", "euclidean", "cityblock", "chebyshev", "minkowski"
SMALL_ROUTES = st.sampled_from(["scaling", "sampled newton"])


def cloud(rng, n, d):
    points = rng.standard_normal((n, d))
    blobs = rng.standard_normal((6, d))[rng.integers(6, size=n)] + 0.05 * points
    return [points, blobs, rng.standard_t(3, (n, d)), points.round(1) + 100][rng.integers(4)]


def weights(rng, n):
    padded = np.r_[1, rng.random(n - 1) < 0.7]
    drawn = [np.ones(n), rng.lognormal(0, 2, n), padded][rng.integers(3)]
    return drawn / drawn.sum()


def penalties(rng, scale):
    rho_a, rho_b = scale * 10 ** rng.uniform(-1.5, 2, 2)
    choices = FIXED, FIXED, FIXED, (rho_a, rho_b), (rho_a, np.inf), (np.inf, rho_b), (0, rho_b)
    return choices[rng.integers(len(choices))]


def on_clouds(rng, n, m, d, coldest):
    X, Y, metric = cloud(rng, n, d), cloud(rng, m, d), METRICS[rng.integers(len(METRICS))]
    options = {"metric": metric} | ({"p": 3} if metric == "minkowski" else {})
    M, a, b = cdist(X, Y, **options), weights(rng, n), weights(rng, m)
    scale = M.mean() or 1.0
    reg, rho = scale * 10 ** rng.uniform(coldest, 0.5), penalties(rng, scale)
    total = rng.choice([1, 1, 7.0])
    a, b = total * a, (total if rho == FIXED else rng.choice([1, 0.1, 50])) * b
    return (X, Y, a, b), options | {"reg": reg, "unbalanced": rho}, (M, a, b, reg, rho)


@given(
    st.integers(0, 2**32),
    SMALL_ROUTES,
    st.integers(1, 150),
    st.integers(1, 150),
    st.sampled_from([1, 2, 3, 8, 40]),
    st.sampled_from([1e-3, 1e-8]),
)
def test_small_clouds(seed, route, n, m, d, tol):
    arrays, options, problem = on_clouds(np.random.default_rng(seed), n, m, d, -4)
    with routes.choosing(route):
        result = solve_sample(*arrays, tol=tol, **options)
    plan = assert_solved(result, *problem, tol)
    assert_allclose(result.plan, plan, rtol=1e-7, atol=1e-12 * plan.sum())
    values = arrays[0][:, :2]
    assert_allclose(
        result.apply(values, transpose=True), plan.T @ values, rtol=1e-6, atol=1e-9 * plan.sum()
    )


@settings(max_examples=settings().max_examples // 5)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 3, 5]), st.sampled_from([7, 900, 2100]))
def test_clouds_with_trees(seed, d, m):
    arrays, options, problem = on_clouds(np.random.default_rng(seed), 3100, m, d, -5)
    with routes.choosing(without=["scaling", "quadrature"]):
        assert_solved(solve_sample(*arrays, **options), *problem)


@given(st.integers(0, 2**32), SMALL_ROUTES, st.integers(1, 80), st.integers(1, 80), st.booleans())
def test_matrices_with_forbidden_pairs(seed, route, n, m, is_sparse):
    rng = np.random.default_rng(seed)
    a, b, rho = weights(rng, n), weights(rng, m), penalties(rng, 1)
    is_allowed = (rng.random((n, m)) < rng.choice([0.1, 1])) | (
        ot.emd(a, b, rng.random((n, m))) > 0
    )
    costs = rng.random((n, m)) + (rng.choice([0, -3, 1000]) if rho == FIXED else 0)
    M, reg = np.where(is_allowed, costs, rng.choice([np.inf, 1e12])), 10 ** rng.uniform(-3, 0)
    given = M
    if is_sparse:
        given = scipy.sparse.coo_array((costs[is_allowed], is_allowed.nonzero()), shape=(n, m))
        M = np.where(is_allowed, costs, np.inf)
    with routes.choosing(route):
        result = solve(given, a, b, reg, unbalanced=rho, tol=1e-6)
    plan = assert_solved(result, M, a, b, reg, rho, 1e-6)
    assert_allclose(result.plan, plan, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize("rho", [FIXED, (0.5, 3.0)])
def test_few_points_stand_for_many(rng, metric, rho):
    X, Y = rng.random((2200, 2)), 0.3 * rng.standard_normal((2600, 2))
    a, b = weights(rng, 2200), np.full(2600, 1 / 2600)
    reg = 0.1 if metric == "sqeuclidean" else 0.5
    result = solve_sample(X, Y, a, b, metric, reg, unbalanced=rho)
    # Only expansions can measure the points' error without a pass over all pairs.
    route = "quadrature" if metric == "sqeuclidean" else "quadrature, sampled newton"
    assert result.log["route"] == route
    assert_solved(result, cdist(X, Y, metric), a, b, reg, rho)


@pytest.mark.parametrize("rho", [FIXED, (0.5, 3.0)])
def test_the_nodes_mend_what_is_too_large_for_a_sample(rng, monkeypatch, rho):
    X, Y, a = rng.random((2200, 2)), 0.3 * rng.standard_normal((2200, 2)), weights(rng, 2200)
    monkeypatch.setattr(quadrature, "is_sample_large", bool)
    result = solve_sample(X, Y, a, a, "euclidean", 0.5, unbalanced=rho, tol=1e-6)
    assert result.log["route"] == "quadrature"
    assert_solved(result, cdist(X, Y), a, a, 0.5, rho, 1e-6)


@pytest.mark.parametrize("reg, route", [(1e-4, "averaging"), (0.1, "quadrature")])
def test_a_cloud_against_itself(rng, reg, route):
    X, a = rng.random((2500, 2)), weights(rng, 2500)
    with routes.choosing(without=["scaling"]):
        result = solve_sample(X, X, a, a, reg=reg)
    assert result.log["route"] == route
    assert_solved(result, cdist(X, X, "sqeuclidean"), a, a, reg)


@pytest.mark.parametrize("rho", [FIXED, (30.0, 50.0), (np.inf, 50.0)])
@pytest.mark.parametrize("n, m", [(32, 32), (200, 10), (90, 90)])
def test_few_targets_need_no_other_route_at_a_small_reg(rng, n, m, rho):
    M, a, b = ot.dist(rng.random((n, 2)), rng.random((m, 2))), ot.unif(n), ot.unif(m)
    result = solve(M, a, b, reg=5e-4, unbalanced=rho, tol=1e-9)
    assert result.log["route"] == "scaling"
    assert_solved(result, M, a, b, 5e-4, rho, 1e-9)


def test_tight_clusters_that_few_pairs_join(rng):
    X = rng.standard_normal((2500, 2))
    Y = rng.integers(-1, 2, (2500, 2)) + 0.02 * rng.standard_normal((2500, 2))
    M, a = cdist(X, Y, "sqeuclidean"), np.full(2500, 1 / 2500)
    assert_solved(solve_sample(X, Y, reg=1e-4), M, a, a, 1e-4)


@pytest.mark.parametrize("route", ["scaling", "sampled newton"])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine", "canberra"])
@pytest.mark.parametrize("rho, tol", [(FIXED, 1e-3), (FIXED, 1e-10), ((0.3, 2.0), 1e-10)])
def test_against_a_plain_sinkhorn(rng, simd_path, route, metric, rho, tol):
    X, Y, a, b = (
        rng.random((45, 3)),
        rng.random((37, 3)),
        np.full(45, 1 / 45),
        rng.dirichlet([3] * 37),
    )
    M = cdist(X, Y, metric)
    plan = log_domain_sinkhorn(M, a, b, 0.2, rho)
    with routes.choosing(route):
        result = solve_sample(X, Y, a, b, metric, 0.2, unbalanced=rho, tol=tol)
    assert result.log["route"] == route
    assert abs(result.plan - plan).sum() < 20 * tol
    assert_allclose(result.value, objective(plan, M, a, b, 0.2, rho), rtol=max(10 * tol**2, 1e-11))


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
def test_the_tree_drops_nothing_on_any_simd_path(rng, simd_path, metric):
    X, Y = rng.standard_normal((2100, 3)), rng.standard_normal((600, 3)) * [1, 2, 0]
    with routes.choosing("sampled newton"):
        result = solve_sample(X, Y, metric=metric, reg=0.02)
    plan = assert_solved(result, cdist(X, Y, metric), ot.unif(2100), ot.unif(600), 0.02)
    assert_allclose(result.apply(Y), plan @ Y, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("reg", [0.03, 0.3, 3])
def test_the_closed_form_between_gaussians(reg):
    """For deviations s and t, the plan's covariance is (sqrt(16 s^2 t^2 + reg^2) - reg) / 4."""
    steps, (s, t), shift = np.linspace(-7, 7, 20_001), (1.0, 0.5), 2.0
    a = np.exp(-(steps**2) / 2) / np.exp(-(steps**2) / 2).sum()
    result = solve_sample(s * steps, shift + t * steps, a, a, reg=reg, tol=1e-6)
    covariance = (np.sqrt(16 * s**2 * t**2 + reg**2) - reg) / 4
    linear = shift**2 + s**2 + t**2 - 2 * covariance
    assert_allclose(result.value_linear, linear, rtol=1e-5)
    assert_allclose(
        result.value, linear - reg / 2 * np.log(1 - (covariance / s / t) ** 2), rtol=1e-6
    )


@pytest.mark.parametrize("reg", [1e-5, 1e-9])
def test_the_exact_plan_as_reg_falls(rng, reg):
    X, Y, a, b = rng.random((30, 2)), rng.random((25, 2)), rng.dirichlet([3] * 30), ot.unif(25)
    exact = ot.emd(a, b, ot.dist(X, Y))
    for result in (
        solve_sample(X, Y, a, b, reg=reg, tol=1e-5),
        solve(ot.dist(X, Y), a, b, reg, tol=1e-5),
    ):
        assert abs(result.plan - exact).sum() < 1e-3


@pytest.mark.parametrize("reg", [1e-17, 1e-300])
def test_a_reg_below_rounding_warns_and_gives_the_exact_plan(rng, reg):
    X, Y = rng.random((2, 30, 2))
    with pytest.warns(UserWarning, match="below the rounding of the costs; the plan is that of"):
        result = solve_sample(X, Y, reg=reg)
    assert abs(result.plan - ot.emd([], [], ot.dist(X, Y))).sum() < 0.05
    assert np.isfinite([*result.duals, *result.potentials]).all()


@pytest.mark.parametrize("reg", [1e6, 1e15, 1e300])
def test_the_product_of_the_weights_as_reg_grows(rng, reg):
    X, Y, a, b = rng.random((30, 2)), rng.random((25, 2)), rng.dirichlet([3] * 30), ot.unif(25)
    result = solve_sample(X, Y, a, b, reg=reg)
    assert_allclose(result.plan, np.outer(a, b), rtol=1e-5)
    assert_allclose([result.value, result.value_linear], a @ ot.dist(X, Y) @ b, rtol=1e-5)


def test_clouds_so_far_apart_that_the_moved_mass_underflows(rng):
    X, Y = rng.random((2, 40, 2))
    with pytest.warns(UserWarning, match="next to nothing"):
        result = solve_sample(X, Y + 100, reg=0.1, unbalanced=1)
    assert result.status == "Converged" and not result.plan.any()
    assert_allclose(result.value, 2.1)


@pytest.mark.parametrize("reg", [0.1, 2e-4])
def test_threads_change_nothing(rng, reg):
    X, Y = rng.random((2, 6000, 2))
    one, many = (solve_sample(X, Y, reg=reg, n_threads=count) for count in (1, 3))
    assert one.value == many.value
    assert_array_equal(one.duals, many.duals)
    assert_array_equal(one.apply(Y), many.apply(Y))


@pytest.mark.parametrize("max_iter", [1, 2, 5])
def test_a_solve_that_is_cut_off_says_by_how_much(rng, max_iter):
    X, Y = rng.random((2, 60, 2))
    with pytest.warns(UserWarning, match=r"max_iter reached; the marginal error is \d"):
        result = solve_sample(X, Y, reg=1e-3, max_iter=max_iter)
    assert result.log["n_iter"] <= max_iter
    assert_allclose(result.marginal_error, abs(result.plan.sum(0) - 1 / 60).sum(), rtol=0.01)


def test_a_start_at_the_answer_ends_at_once(rng):
    M = rng.random((40, 50))
    plan, log = sinkhorn([], [], M, 0.01, log=True)
    again, log = sinkhorn([], [], M, 0.01, log=True, warmstart=(log["log_u"], log["log_v"]))
    assert log["niter"] == 1
    assert_allclose(again, plan, atol=1e-12)
    far = 1e6 * rng.random(40), 1e6 * rng.random(50)
    assert_allclose(sinkhorn([], [], M, 0.01, warmstart=far), plan, atol=1e-8)
