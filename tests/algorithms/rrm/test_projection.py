"""The projection on rotated axes, against NumPy's product."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ot_srrm._cython.core.clouds import project


@pytest.mark.parametrize(
    ("n", "d", "n_axes"),
    [(1, 1, 1), (2, 2, 2), (100, 3, 3), (7, 9, 8), (50, 30, 17), (2000, 400, 9)],
)
def test_every_simd_path_gives_the_product_far_from_the_origin(
    rng, on_every_simd_path, n, d, n_axes
):
    offsets, axes = rng.integers(-99, 99, (n, d)) / 8, rng.normal(size=(n_axes, d))
    first, *others = on_every_simd_path(lambda: project(offsets + 2.0**40, axes))
    assert_allclose(first - first[0], (offsets - offsets[0]) @ axes.T, atol=1e-10)
    assert_array_equal([first, *others], [first] * (1 + len(others)))
