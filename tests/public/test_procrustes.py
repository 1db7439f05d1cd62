"""Rigid alignment against known motions and `ot.emd2`."""

import pickle

import numpy as np
import ot
import pytest
from backends import Jax, NumPy, Torch, differentiable
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from shapes import coupling_of, lump, moved_copy, orthogonal

from ot_srrm import solve_procrustes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def moved(result, X):
    return result.scale * X @ result.rotation.T + result.translation


@given(
    st.integers(0, 2**32),
    st.tuples(*[st.sampled_from([1, 2, 7, 100])] * 2),
    st.integers(1, 4),
    st.tuples(*[st.booleans()] * 3),
    st.sampled_from([None, 0.6, 1.0]),
)
@example(1723, (2, 7), 4, (True, False, True), 0.6)  # one point holds all the mass
def test_the_plan_and_the_motion_are_best_for_each_other(seed, sizes, d, flags, mass):
    rng, (is_weighted, reflection, scale) = np.random.default_rng(seed), flags
    X, Y = (lump(rng, n, d) for n in sizes)
    a, b = (rng.dirichlet(np.ones(n)) if is_weighted else ot.unif(n) for n in sizes)
    result = solve_procrustes(
        X, Y, a, b, mass=mass, reflection=reflection, scale=scale, tol=0, n_init=4
    )
    Z, plan = moved(result, X), result.plan
    M = ((Z[:, None] - Y) ** 2).sum(2)
    want = ot.partial.partial_wasserstein2(a, b, M, mass) if mass == 0.6 else ot.emd2(a, b, M)
    assert_allclose([result.value, (plan * M).sum()], want, 1e-7, 1e-12)
    assert_allclose(result.rotation @ result.rotation.T, np.eye(d), atol=1e-12)
    assert reflection or np.linalg.det(result.rotation) > 0
    assert scale or result.scale == 1
    assert_allclose(plan.sum(1) @ Z, plan.sum(0) @ Y, atol=1e-6)  # no force
    assert_allclose(Z.T @ plan @ Y, Y.T @ plan.T @ Z, atol=1e-6)  # and no torque


@pytest.mark.parametrize(("n", "d"), [(4, 2), (300, 3), (3000, 3), (200, 50), (20, 50)])
@pytest.mark.parametrize("determinant", [1, -1])
def test_a_moved_copy_is_put_back(rng, n, d, determinant):
    X = lump(rng, n, d)
    Y, perm = moved_copy(rng, X, determinant)
    result = solve_procrustes(X, 3 * Y, reflection=determinant < 0, scale=True)
    assert_array_equal(result.log["perm"], perm)
    assert_allclose(moved(result, X), 3 * Y[perm], atol=1e-10)
    assert result.value < 1e-20


@pytest.mark.parametrize(
    "X",
    [
        np.indices((12, 12)).reshape(2, -1).T * 1.0,
        np.indices((5, 5, 5)).reshape(3, -1).T * 1.0,
        np.outer(np.arange(120) ** 2, [1, 2, 3]) / 1e4,
        lump(np.random.default_rng(0), 7).repeat(20, 0),
        np.ones((130, 2)),
    ],
)
def test_awkward_shapes(rng, X):
    result = solve_procrustes(X, moved_copy(rng, X, 1)[0])
    coupling_of(result)
    assert result.value < 1e-20


@pytest.mark.parametrize("mass", [None, 0.7])
def test_other_samples_are_aligned_from_any_pose_on_any_threads(rng, mass):
    X, Y, turn = lump(rng, 1500), lump(rng, 1500), orthogonal(rng, 3)
    if mass:
        X, Y = X[X[:, 0] < 1.7], Y[Y[:, 1] < 1.3]
    result = solve_procrustes(X + 1e6, Y @ turn.T, mass=mass, n_threads=1)
    assert_allclose(result.rotation, turn, atol=0.1)
    assert result.lower_bound <= result.value <= 1.01 * result.lower_bound
    assert solve_procrustes(X + 1e6, Y @ turn.T, mass=mass, n_threads=3).value == result.value
    assert_allclose(solve_procrustes(X[::-1], Y, mass=mass).value, result.value, rtol=2e-3)


@pytest.mark.parametrize("size", [1e-100, 1e100])
def test_extreme_scales_beside_a_constant_axis(rng, size):
    X, Y = (np.c_[lump(rng, 20, 2), np.full(20, 5)] for _ in range(2))
    assert_allclose(
        solve_procrustes(X * size, Y * size).value, solve_procrustes(X, Y).value * size**2
    )


def test_padding_unequal_totals_and_no_mass(rng):
    X = lump(rng, 150)
    Y, padded = moved_copy(rng, X, 1)[0], np.r_[X, np.full((1, 3), np.nan)]
    result = solve_procrustes(padded, Y, np.r_[np.ones(150), 0], np.full(150, 2), mass=150)
    assert result.value < 1e-20
    assert_allclose(result.marginal_a.sum(), 150)
    assert solve_procrustes(X, Y, mass=0).value == 0


@pytest.mark.parametrize("backend", [NumPy, Torch, Jax], indirect=True)
def test_backends_and_pickles(rng, backend):
    X, Y = lump(rng, 12), lump(rng, 9)
    want, source = solve_procrustes(X, Y), backend.array(X, "float32")
    result = solve_procrustes(source, backend.array(Y, "float32"), b=[1 / 9] * 9)
    for got in result, pickle.loads(pickle.dumps(result)):
        for name in "value", "rotation", "translation", "scale", "plan":
            assert getattr(got, name).dtype == source.dtype
            assert_allclose(backend.host(getattr(got, name)), getattr(want, name), atol=1e-5)


@differentiable
def test_gradients(rng, backend):
    X, Y = lump(rng, 12), lump(rng, 9)
    result = solve_procrustes(X, Y, scale=True)
    Z, plan = moved(result, X), result.plan

    def value(x, y):
        return solve_procrustes(x, y, scale=True).value

    got = backend.gradients(backend.jax.jit(value) if type(backend) is Jax else value, X, Y)
    assert_allclose(got[0], 2 * result.scale * (Z / 12 - plan @ Y) @ result.rotation, atol=1e-10)
    assert_allclose(got[1], 2 * (Y / 9 - plan.T @ Z), atol=1e-10)


def test_errors(rng):
    X = lump(rng, 5)
    for arguments, options, message in [
        ((X, X[:, :2]), {}, "X_a and X_b must have the same dimension"),
        ((X * np.nan, X), {}, "X_a must be finite"),
        ((X, X[None]), {}, "X_b must have shape"),
        ((X, X, np.ones((2, 5))), {}, "a must have one value for each"),
        ((X, X), {"mass": 2}, "mass must not exceed"),
        ((X, X), {"scale": 2.0}, "scale must be True or False"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            solve_procrustes(*arguments, **options)
