"""`apply`, `sample` and `duals` on listed plans."""

import numpy as np
import pytest
from backends import differentiable
from numpy.testing import assert_allclose, assert_array_equal

from ot_srrm import solve, solve_bary_sample, solve_gromov_sample, solve_procrustes, solve_sample

rng = np.random.default_rng(0)
X, Y, A = rng.random((9, 2)), rng.random((7, 2)), rng.dirichlet(np.ones(9))
CALLS = {
    "balanced": lambda x, y, a: solve_sample(x, y, a),
    "partial": lambda x, y, a: solve_sample(x, y, a, mass=0.5),
    "rrm": lambda x, y, a: solve_sample(x, y, a, method="rrm"),
    "matrix": lambda x, y, a: solve(x @ y.T, a),
    "gromov": solve_gromov_sample,
    "procrustes": solve_procrustes,
    "barycentre": lambda x, y, a: solve_bary_sample([x, y], 7, [a, None]).list_res[0],
}


@pytest.mark.parametrize("name", CALLS)
def test_apply_and_sample_follow_the_plan(backend, name):
    x, y, a = map(backend.array, (X, Y, A))
    result = CALLS[name](x, y, a)
    plan = backend.host(result.plan)
    assert isinstance(result.apply(y), backend.array_type)
    assert_allclose(backend.host(result.apply(y)), plan @ Y)
    assert_allclose(backend.host(result.apply(x[:, 0], transpose=True)), X[:, 0] @ plan)
    assert_allclose(backend.host(result.apply([1] * 7)), plan.sum(1))
    counts = np.zeros(plan.shape)
    np.add.at(counts, tuple(backend.host(k).astype(int) for k in result.sample(10**5, 0)), 1e-5)
    assert abs(counts - plan / plan.sum()).sum() < 0.02 and not counts[plan == 0].any()
    assert result.duals is result.potentials


def test_batches():
    stacked, ragged = solve_sample(np.stack([X, -X]), Y), solve_sample([X, X[:4]], Y)
    assert_allclose(stacked.apply(Y), stacked.plan @ Y)
    assert_allclose(stacked.apply(np.stack([Y, -Y])), stacked.plan @ np.stack([Y, -Y]))
    assert stacked.sample(5)[0].shape == (2, 5)
    assert_allclose(ragged.apply([X, X[:4]], transpose=True)[1], ragged.plan[1].T @ X[:4])


@differentiable
def test_apply_is_differentiable_in_its_argument(backend):
    result = solve_sample(backend.array(X), backend.array(Y))
    (gradient,) = backend.gradients(lambda v: result.apply(v).sum(), Y)
    assert_allclose(gradient, np.full(Y.shape, 1 / 7))


def test_one_seed_gives_one_sample():
    result = solve_sample(X, Y)
    assert_array_equal(result.sample(50, seed=3), result.sample(50, seed=3))


def test_bad_arguments():
    result = solve_sample(X, Y)
    with pytest.raises(ValueError, match=r"V must have shape \(7,\)"):
        result.apply(X)
    with pytest.raises(ValueError, match="count must be at least 0"):
        result.sample(-1)
    with pytest.raises(ValueError, match="moves no mass"):
        solve_sample(X, Y, mass=0).sample(1)
