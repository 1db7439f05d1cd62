"""`tree_order` against a plain version of its definition."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import plain_tree_order
from samples import CLOUDS, WEIGHTS, grid

from ot_srrm import tree_order


@pytest.fixture
def check_order(on_every_simd_path):
    def check(X, a=None):
        expected = plain_tree_order(X, a)
        for order in on_every_simd_path(lambda: tree_order(X, a)):
            assert_array_equal(order[: len(expected)], expected)
            assert_array_equal(np.sort(order), np.arange(len(X)))

    return check


@pytest.mark.parametrize("d", [1, 2, 3, 7])
def test_every_small_size(check_order, rng, d):
    for n in range(1, 70):
        check_order(rng.normal(size=(n, d)))
        check_order(rng.integers(3, size=(n, d)))


@pytest.mark.parametrize("n", [2**k + step for k in (7, 8, 10, 12) for step in (-1, 0, 1)])
def test_sizes_around_powers_of_two(check_order, rng, n):
    check_order(rng.normal(size=(n, 3)))


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("shape", CLOUDS)
def test_shapes(check_order, rng, shape, d):
    check_order(CLOUDS[shape](rng, 1100, d))


@pytest.mark.parametrize(("n", "d"), [(600, 16), (300, 65), (40, 3000)])
def test_high_dimension(check_order, rng, n, d):
    X = rng.normal(size=(n, d))
    check_order(X)
    check_order(X, rng.random(n))
    X[:, :-1] = 0  # only the last axis breaks the ties
    check_order(X)


@pytest.mark.parametrize("spacing", [1e-9, 2.0**-52])
@pytest.mark.parametrize("n", [30, 2000])
def test_near_ties_below_float32_resolution(check_order, rng, n, spacing):
    X = rng.choice([-1.0, 1.0], (n, 2)) + spacing * rng.integers(40, size=(n, 2))
    check_order(X)
    check_order(X, rng.random(n))


@pytest.mark.parametrize(
    "values",
    [[0.0, -0.0], [0.0, -0.0, 5e-324, -5e-324, 1e-310], [-1.7e308, -1e40, 1e-300, 1, 1.7e308]],
    ids=["signed zeros", "subnormal", "whole range"],
)
def test_extreme_coordinates(check_order, rng, values):
    X = rng.choice(values, (500, 3))
    check_order(X)
    check_order(X, rng.random(500))


def test_sorted_reversed_and_gridded_points(check_order):
    ramp = np.arange(1500.0)
    for line in ramp, ramp[::-1], np.minimum(ramp, ramp[::-1]), ramp % 17:
        check_order(np.column_stack([line, -line]))
    check_order(grid(40))
    check_order(grid(11, 3))


def test_large_sorted_or_repeated_clouds_keep_their_rows_in_order(simd_path):
    rows = np.arange(200_000)
    assert_array_equal(tree_order(np.column_stack([rows, rows])), rows)
    assert_array_equal(tree_order(np.ones((len(rows), 3))), rows)


def test_a_line_is_sorted_stably(simd_path, rng):
    x = rng.normal(size=100_000).round(3)
    assert_array_equal(tree_order(x), np.argsort(x, kind="stable"))


def test_threads_and_paths_agree_with_the_definition_on_a_large_cloud(on_every_simd_path, rng):
    X = rng.normal(size=(65_536 + 1001, 3)).round(2)
    orders = on_every_simd_path(lambda: [tree_order(X, n_threads=count) for count in (1, 2, 3)])
    assert (np.array(orders) == plain_tree_order(X)).all()


@pytest.mark.parametrize("is_weighted", [False, True])
def test_many_threads_give_one_order(rng, is_weighted):
    X = rng.integers(300, size=(270_001, 2))
    a = rng.random(len(X)) if is_weighted else None
    assert_array_equal(tree_order(X, a, n_threads=8), tree_order(X, a, n_threads=1))


@pytest.mark.parametrize("shape", ["gaussian", "lattice", "few values"])
@pytest.mark.parametrize("pattern", WEIGHTS)
def test_weighted(check_order, rng, pattern, shape):
    for n, d in (1, 2), (2, 2), (3, 1), (31, 2), (32, 3), (33, 2), (100, 1), (257, 3):
        check_order(CLOUDS[shape](rng, n, d), WEIGHTS[pattern](rng, n))


def test_rounding_of_the_masses_moves_no_cut(check_order, rng):
    for n in range(4, 200, 7):
        check_order(rng.random((n, 2)), rng.choice([0.1, 0.2, 0.3], n))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("ratio", [0.3, 0.5, 0.9])
def test_steeply_decaying_weights_on_a_diagonal(check_order, rng, ratio, direction):
    ranks = rng.permutation(250)
    X = direction * np.column_stack([ranks, ranks])
    check_order(X, ratio**ranks)
    check_order(X * [1, -1], ratio**ranks)
    check_order(X + 3 * rng.normal(size=X.shape), ratio**ranks)


def test_a_long_diagonal_of_decaying_weights_is_listed_along_it():
    ranks = np.arange(100_000)
    weights = np.maximum(0.5**ranks, 1e-300)
    assert_array_equal(tree_order(np.column_stack([ranks, ranks]), weights), ranks)


def test_equal_weights_given_or_not(rng):
    X = rng.integers(20, size=(999, 2))
    assert_array_equal(tree_order(X, np.full(999, 0.1)), tree_order(X))


def test_shuffling_the_rows_lists_the_same_weighted_points(rng):
    rows = rng.integers(1, 6, (700, 3))
    first, second = (r[tree_order(r[:, :2], r[:, 2])] for r in (rows, rng.permutation(rows)))
    assert_array_equal(first, second)


@pytest.mark.parametrize("d", [1, 2, 3, 5, 6])
@pytest.mark.parametrize("noise", [0, 1e-12])
def test_few_values_on_each_axis_with_and_without_near_ties(check_order, rng, d, noise):
    check_order(rng.integers(4, size=(500, d)) / 255 + noise * (rng.random((500, d)) < 0.02))
