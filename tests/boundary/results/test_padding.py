"""A point of zero weight changes nothing for the others, whatever it holds."""

import numpy as np
import ot
import pytest
from backends import differentiable
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METHODS, METRICS, cost_matrix
from samples import weighted_problem

import ot_srrm

X, Y, A, B = weighted_problem(np.random.default_rng(0), 30, 20)


def padded(filler, scale=1):
    clouds = [np.r_[np.full((3, 2), filler), scale * cloud] for cloud in (X, Y)]
    return *clouds, np.r_[0, 0, 0, A], np.r_[0, 0, 0, B]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("filler", [-9999, 1e30, -1e308, np.inf, np.nan])
def test_values_and_plans(filler, method):
    plain = ot_srrm.solve_sample(X, Y, A, B, method=method, random_state=0)
    result = ot_srrm.solve_sample(*padded(filler), method=method, random_state=0)
    assert (result.value, result.gap) == (plain.value, plain.gap)
    assert_array_equal(result.plan, np.pad(plain.plan, (3, 0)))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
@pytest.mark.parametrize("filler", [0.5, 1e30, [1e150, -1e150], np.nan])
def test_potentials_stay_finite_and_feasible(filler, scale, metric):
    x, y, a, b = padded(filler, scale)
    f, g = ot_srrm.solve_sample(x, y, a, b, metric).potentials
    assert np.isfinite(f).all() and np.isfinite(g).all()
    assert not (f[:, None] + g > cost_matrix(x, y, metric)).any()


@differentiable
@pytest.mark.parametrize("filler", [-9999, 1e30, np.nan])
def test_gradients(backend, filler):
    def loss(*arrays):
        return 1e4 * ot_srrm.solve_sample(*arrays, tol=0).value

    plain = backend.gradients(loss, X, Y, A, B, dtype="float32")
    found = backend.gradients(loss, *padded(filler), dtype="float32")
    for gradient, expected in zip(found, plain, strict=True):
        assert np.isfinite(gradient).all()
        assert_allclose(gradient[3:], expected, rtol=1e-5)
    assert not found[0][:3].any()


def test_orders_and_estimators():
    x, y, a, b = padded(np.nan)
    assert_array_equal(ot_srrm.tree_order(x, a), [*ot_srrm.tree_order(X, A) + 3, 0, 1, 2])
    weights = {len(w): w for w in (a, b, A, B)}
    transport = ot_srrm.da.SRRMTransport(distribution_estimation=lambda x: weights[len(x)], seed=0)
    assert_allclose(transport.fit_transform(Xs=x, Xt=y)[3:], transport.fit_transform(Xs=X, Xt=Y))


def test_a_bad_point_beside_padding_keeps_its_row():
    x, y, a, b = padded(np.nan)
    x[7] = np.inf
    with pytest.raises(ValueError, match="row 7 holds infinity"):
        ot_srrm.rrm2(x, y, a, b)


def texts(rng, count):
    """Words, and the weights of texts that hold a few of them."""
    weights = rng.random((count, 300)) * (rng.random((count, 300)) < 0.05)
    return rng.normal(size=(300, 12)), weights / weights.sum(1, keepdims=True)


@pytest.mark.parametrize("metric", METRICS)
def test_clouds_that_are_mostly_padding(rng, metric):
    words, weights = texts(rng, 6)
    costs, result = (
        cost_matrix(words, words, metric),
        ot_srrm.solve_sample(words, words, weights[0], weights[1:], metric),
    )
    words[:] = 0  # before the padding's potentials are worked out
    for b, value, plan, f, g in zip(
        weights[1:], result.value, result.plan, *result.potentials, strict=True
    ):
        assert_allclose([value, (plan * costs).sum()], ot.emd2(weights[0], b, costs))
        assert_allclose((costs - g).min(1), f, atol=1e-9)
        assert (f[:, None] + g <= costs).all()


@differentiable
def test_the_slopes_of_weights_that_are_mostly_zero(backend, rng):
    words, (a, b) = texts(rng, 2)
    cloud, way = backend.array(words), np.eye(300)[a.argmin()] - a
    (slope,) = backend.gradients(
        lambda w: ot_srrm.solve_sample(cloud, cloud, backend.array(b), w).value, a
    )
    values = [ot.emd2(b, w, cost_matrix(words, words)) for w in (a, a + 1e-7 * way)]
    assert_allclose(slope @ way, np.diff(values) / 1e-7, rtol=1e-4)


def test_mostly_padding_under_jit(jax, rng):
    words, (a, b) = texts(rng, 2)
    f, g = jax.jit(lambda x: ot_srrm.solve_sample(x, x, a.tolist(), b.tolist()).potentials)(words)
    assert_allclose((cost_matrix(words, words) - g).min(1), f, atol=1e-4)


@differentiable
def test_a_far_point_without_weight_has_no_slope_under_l2(backend):
    def value(a):
        return ot_srrm.solve_sample([0, 9], [0, 1], a, unbalanced=2, unbalanced_type="L2").value

    assert backend.gradients(value, [1.0, 0.0])[0][1] == 0
