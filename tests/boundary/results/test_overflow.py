"""A value that overflows is no reason to withhold a plan."""

import numpy as np
import pytest
from backends import differentiable
from numpy.testing import assert_allclose, assert_array_equal

import ot_srrm

X, Y = np.random.default_rng(0).random((2, 20, 2))
PERM = ot_srrm.solve_sample(X, Y).log["perm"]
SIZES = pytest.mark.parametrize(("dtype", "size"), [("float32", 1e25), ("float64", 1e200)])


@SIZES
def test_clouds(backend, dtype, size):
    x, y = (backend.array(size * cloud, dtype) for cloud in (X, Y))
    with pytest.warns(UserWarning, match="overflows"):
        result = ot_srrm.solve_sample(x, y)
    assert float(result.value) == np.inf and np.isfinite(float(result.lower_bound))
    assert_array_equal(result.log["perm"], PERM)
    assert_array_equal(ot_srrm.srrm_matching(x, y), PERM)
    with pytest.raises(ValueError, match="overflow"):
        ot_srrm.srrm2(x, y)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_matrices(dtype):
    M, ones = np.finfo(dtype).max / (1 + np.eye(3, dtype=dtype)), np.ones(3, dtype)
    assert_array_equal(ot_srrm.emd(ones, ones, M), np.eye(3))
    with pytest.warns(UserWarning, match="overflows"):
        assert ot_srrm.emd(ones, ones, M, log=True)[1]["cost"] == np.inf
    with pytest.raises(ValueError, match="overflows"):
        ot_srrm.emd2(ones, ones, M)


@pytest.mark.parametrize(
    "solve",
    [
        lambda x, y: ot_srrm.solve_sample(x, y, reg=1e49),
        ot_srrm.solve_gromov_sample,
        ot_srrm.solve_procrustes,
        lambda x, y: ot_srrm.solve_bary_sample([x, y], 5).list_res[0],
    ],
)
def test_other_results(solve):
    with pytest.warns(UserWarning, match="overflows"):
        result = solve(*(1e25 * cloud.astype(np.float32) for cloud in (X, Y)))
    assert result.value == np.inf
    assert_allclose(result.plan.sum(1), 1 / 20, rtol=1e-3)


@differentiable
def test_the_gradient_stays(backend):
    def value(x):
        return ot_srrm.solve_sample(x, backend.array(1e25 * Y, "float32")).value

    with pytest.warns(UserWarning, match="overflows"):
        (slope,) = backend.gradients(value, 1e25 * X, dtype="float32")
    assert_allclose(slope, 1e24 * (X - Y[PERM]), atol=1e19)
