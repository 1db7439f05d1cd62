"""What a result shares with POT's, and what it says about the weights."""

import warnings

import numpy as np
import ot
import pytest
from backends import differentiable
from numpy.testing import assert_allclose, assert_array_equal
from oracles import close_to, cost_matrix, solve_and_check
from samples import weighted_problem

import ot_srrm

X, Y, A, B = weighted_problem(np.random.default_rng(0), 30, 20)


def test_a_result_carries_pots_backend(backend):
    x, y = backend.array(X), backend.array(Y)
    assert ot_srrm.solve_sample(x, y)._backend is ot.backend.get_backend(x)


def test_potentials_are_pots(backend):
    result = ot_srrm.solve_sample(*map(backend.array, (X, Y, 7 * A, 7 * B)), tol=0)
    expected = ot.solve_sample(X, Y, 7 * A, 7 * B).potentials
    for found, theirs in zip(result.potentials, expected, strict=True):
        assert_allclose(backend.host(found), theirs, atol=1e-8)


@pytest.mark.parametrize("distance", [1e3, 1e6, 1e9])
def test_centring_loses_no_bound_beside_far_outliers(distance, rng):
    x, y = rng.random((2, 100, 2))
    x[0] = y[0] = distance
    result = solve_and_check(x, y)
    f, g = result.potentials
    assert f.mean() + g.mean() == close_to(result.lower_bound)


def test_a_result_does_not_follow_later_changes_to_its_inputs():
    arrays = [X.copy(), Y.copy(), np.r_[0, A[1:] / A[1:].sum()], B.copy()]
    expected, result = (ot_srrm.solve_sample(*arrays) for _ in range(2))
    f, g = expected.potentials
    for array in arrays:
        array[:] = np.nan
    assert_array_equal(np.hstack(result.potentials), np.r_[f, g])
    assert (f[:, None] + g <= cost_matrix(X, Y)).all()


@differentiable
@pytest.mark.parametrize(
    "cost",
    [
        ot_srrm.rrm_distance,
        ot_srrm.srrm2,
        lambda *arrays: ot_srrm.solve_sample(*arrays, method="srrm").value,
    ],
)
def test_weights_without_a_gradient_get_a_warning(backend, cost):
    y, b = backend.array(Y), backend.array(B)
    with pytest.warns(UserWarning, match="no gradient.*solve_sample"):
        backend.gradients(lambda x, a: cost(x, y, a, b) + a.sum(), X, A)


def test_weights_that_are_only_traced_get_none(jax, torch):
    arrays = [np.float32(array) for array in (X, Y, A, B)]
    batch = [torch.tensor(array)[None] for array in arrays]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no gradient")
        in_jax = jax.jit(jax.grad(ot_srrm.rrm2))(*arrays)
        in_torch = torch.func.vmap(torch.func.grad(ot_srrm.rrm2))(*batch)
    assert_allclose(in_jax, in_torch[0], atol=1e-7)
    with pytest.warns(UserWarning, match="no gradient"):
        jax.jit(jax.grad(ot_srrm.rrm2, 2))(*arrays)
    with pytest.warns(UserWarning, match="no gradient"):
        torch.func.vmap(ot_srrm.rrm2)(*batch[:3], batch[3].requires_grad_())
