"""No result depends on the state of the thread that asks for it, and that state is left alone."""

import ctypes
import ctypes.util
import platform

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ot_srrm
from ot_srrm._algorithms.geometry.median_order import median_order

_rng = np.random.default_rng(0)
RECTIFIED = _rng.normal(size=(2, 1500, 3)).clip(0)
X, Y = _rng.random((9, 2)), _rng.random((7, 2))
M = ot.dist(X, Y)
CALLS = {
    "srrm": lambda x, y: ot_srrm.srrm2(x, y, seed=0),
    "certified": lambda x, y: ot_srrm.solve_sample(x, y[:1200], tol=0.01).value,
    "entropic": lambda x, y: ot_srrm.solve_sample(x, y, reg=0.1).value,
    "procrustes": lambda x, y: ot_srrm.solve_procrustes(x[:150], y[:150]).value,
    "gromov": lambda x, y: ot_srrm.solve_gromov_sample(x[:400], y[:400]).value,
    "barycentre": lambda x, y: ot_srrm.solve_bary_sample([x, y], 20).value,
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def flushes():
    return float("1e-310") * float("1") == 0


@pytest.fixture
def flushing(torch):
    """A function that switches it on until the test ends."""
    yield lambda: torch.set_flush_denormal(True) or pytest.skip("this processor never flushes")
    torch.set_flush_denormal(False)


@every_call
def test_a_thread_that_flushes_denormals(flushing, call):
    want = call(*RECTIFIED)
    flushing()
    assert call(*RECTIFIED) == want
    assert flushes()


@every_call
def test_the_threads_of_jit(jax, call):
    clouds = RECTIFIED.astype(np.float32)
    assert_allclose(jax.jit(call)(*clouds), call(*clouds), rtol=1e-4)


def test_an_error_gives_the_mode_back(flushing):
    flushing()
    with pytest.raises(ValueError, match="finite"):
        ot_srrm.rrm2(X * np.nan, Y)
    assert flushes()


def test_the_median_order_needs_no_denormals(flushing):
    want = median_order(RECTIFIED[0], 2)
    flushing()
    assert_array_equal(median_order(RECTIFIED[0], 2), want)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the constant is that of x86")
def test_a_thread_that_rounds_upwards():
    library, upwards = ctypes.CDLL(ctypes.util.find_library("m")), 0x800
    want = ot_srrm.solve_sample(X, Y).potentials
    library.fesetround(upwards)
    try:
        got, mode = ot_srrm.solve_sample(X, Y).potentials, library.fegetround()
    finally:
        library.fesetround(0)
    assert mode == upwards
    assert_array_equal(np.concatenate(got), np.concatenate(want))


def test_underflow_that_numpy_is_told_to_raise():
    want = ot_srrm.solve(M, reg=1e-4).plan
    with np.errstate(all="raise"):
        assert_array_equal(ot_srrm.solve(M, reg=1e-4).plan, want)


@pytest.mark.parametrize("mode", ["no_grad", "inference_mode"])
@pytest.mark.parametrize("name", ["plan", "sparse_plan", "marginal_a", "value_linear"])
def test_reading_without_gradients_first(torch, mode, name):
    def slope(is_logged):
        costs = torch.tensor(M, requires_grad=True)
        result = ot_srrm.solve(costs, reg=0.2, unbalanced=1.0)
        if is_logged:
            with getattr(torch, mode)():
                getattr(result, name), result.apply(torch.tensor(Y))
        loss = getattr(result, name).to_dense().square().sum() + result.apply(Y).square().sum()
        return torch.autograd.grad(loss, costs)[0]

    assert slope(False).any()
    assert_array_equal(slope(True), slope(False))


def test_a_plan_that_was_read_for_inference_can_meet_a_gradient(torch):
    result, weights = ot_srrm.solve(torch.tensor(M)), torch.ones(7, dtype=float, requires_grad=True)
    with torch.inference_mode():
        result.plan.sum()
    (result.plan @ weights).sum().backward()
    assert_allclose(weights.grad, 1 / 7)


@pytest.mark.parametrize("name", ["plan", "potential_a", "marginal_b"])
@pytest.mark.parametrize("reg", [None, 0.2])
def test_reading_inside_a_trace_first(jax, reg, name):
    result = ot_srrm.solve(jax.numpy.asarray(M), reg=reg)
    inside = jax.jit(lambda factor: factor * getattr(result, name))(1.0)
    assert_array_equal(getattr(result, name), inside)


def test_reading_in_another_precision(jax):
    from backends import Jax

    with Jax().double_precision():
        clouds = [jax.numpy.asarray(cloud) for cloud in (X, Y)]
        result, barycentre = ot_srrm.solve_sample(*clouds), ot_srrm.solve_bary_sample(clouds, 3)
    late = result.plan, result.potential_a, result.marginal_a, result.gap, barycentre.gap
    assert {array.dtype for array in late} == {np.dtype(np.float64)}


@pytest.mark.parametrize("options", [{}, {"reg": 0.2}])
def test_no_tracer_is_kept(jax, options):
    with jax.checking_leaks():
        slope = jax.jit(jax.grad(lambda x: ot_srrm.solve_sample(x, Y.tolist(), **options).value))(X)
    assert slope.any()


def test_batched_cotangents(torch):
    def jacobian(vectorize):
        def plan(costs):
            return ot_srrm.solve(costs, reg=0.2).plan[:2]

        return torch.autograd.functional.jacobian(plan, torch.tensor(M), vectorize=vectorize)

    assert_allclose(jacobian(True), jacobian(False), atol=1e-12)
