"""Small problems of many coordinates, which are solved on lower bounds of their costs."""

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import ot_srrm

TROUBLES = {
    "none": lambda X, Y, rng: (X, Y),
    "sparse": lambda X, Y, rng: ((X > 1) * 1.0, (Y > 1) * 1.0),
    "apart": lambda X, Y, rng: (X, Y + 3),
    "far frame": lambda X, Y, rng: (X + 1e6, Y + 1e6),
    "tails": lambda X, Y, rng: [Z * rng.lognormal(size=(len(Z), 1)) for Z in (X, Y)],
    "tight clusters": lambda X, Y, rng: [
        Z + 100 * (np.arange(len(Z)) % 2)[:, None] for Z in (X, Y)
    ],
    "near copies": lambda X, Y, rng: (X, np.resize(X, Y.shape) + 1e-4 * Y),
    "on a line": lambda X, Y, rng: (X[:, :1] + 1e-3 * X, Y[:, :1] + 1e-3 * Y),
    "tiny units": lambda X, Y, rng: (1e-30 * X, 1e-30 * Y),
}


@given(
    seed=st.integers(0, 2**32),
    trouble=st.sampled_from(list(TROUBLES)),
    metric=st.sampled_from(["sqeuclidean", "euclidean"]),
    n=st.integers(32, 90),
    m=st.none() | st.integers(32, 90),
    d=st.integers(256, 300),
)
def test_the_plan_is_optimal_and_proven(seed, trouble, metric, n, m, d):
    rng = np.random.default_rng(seed)
    X, Y = TROUBLES[trouble](rng.normal(size=(n, d)), rng.normal(size=(m or n, d)), rng)
    a, b = (rng.dirichlet(np.full(len(Z), 3)) if m else ot.unif(n) for Z in (X, Y))
    costs, result = cdist(X, Y, metric), ot_srrm.solve_sample(X, Y, a, b, metric)
    (f, g), unit = result.potentials, costs.mean()
    assert_allclose(result.value / unit, ot.emd2(a, b, costs / unit), rtol=1e-9)
    assert_allclose((result.plan * costs).sum(), result.value, rtol=1e-12)
    assert_allclose(a @ f + b @ g, result.value, rtol=1e-8)
    assert (f[:, None] + g <= costs).all()


def test_every_path_gives_one_result(on_every_simd_path, rng):
    X, Y = rng.integers(2, size=(2, 70, 300)) * 1.0
    first, *others = on_every_simd_path(lambda: ot_srrm.solve_sample(X, Y))
    for other in others:
        assert_array_equal(other.plan, first.plan)
        assert_array_equal(other.potentials, first.potentials)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_a_coordinate_that_is_no_number_is_refused(rng, bad, side, metric):
    clouds = rng.normal(size=(2, 40, 300))
    clouds[side, 17, 5] = bad
    with pytest.raises(ValueError, match=["X_a", "X_b"][side]):
        ot_srrm.solve_sample(*clouds, metric=metric)
