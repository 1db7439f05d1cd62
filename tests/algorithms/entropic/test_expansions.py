"""Sums through cells of partners or through a grid, against those over every pair."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from unruly import draw, pick

from ot_srrm._algorithms.arrays import indices
from ot_srrm._algorithms.core.problem import Side
from ot_srrm._algorithms.entropic.arranged import SoftArranged
from ot_srrm._algorithms.entropic.problem import SoftProblem
from ot_srrm._algorithms.geometry.expansions import ExpandedSoftmin
from ot_srrm._algorithms.geometry.grid import GridSoftmin
from ot_srrm._algorithms.geometry.metric import SQEUCLIDEAN
from ot_srrm._algorithms.geometry.points import PointGeometry


def expanded(X, Y, b, reg, potential, accuracy, kind=ExpandedSoftmin):
    """The soft minimum, its exponents on every pair, and the costs."""
    given = SoftProblem(PointGeometry(X, Y, SQEUCLIDEAN, 2), (Side(np.ones(len(X))), Side(b)), reg)
    problem = SoftArranged(given, merges=False).problem
    g, costs = potential(problem.clouds.points[1]), problem.clouds.matrix()
    softmin = kind(problem.clouds, 0, g, problem.log_weights[1], reg, accuracy)
    return softmin, (g - costs) / reg + problem.log_weights[1], costs


def on_a_grid(*arguments):
    return GridSoftmin(*arguments, otherwise=lambda: ExpandedSoftmin(*arguments))


def check_every_row(rng, kind):
    X, Y, _, b, _, reg, _ = draw(rng, 150, 1500, pick(rng, 1, 2, 3), (-2, 1), ("sqeuclidean",))
    if kind is on_a_grid:  # strays would make it huge
        X = X * pick(rng, 1, 0.1, np.arange(X.shape[1]))
        reg = max(reg, np.ptp(X, 0).max() * np.ptp(Y, 0).max() / pick(rng, 3, 30, 200))
    slope, noise = rng.standard_normal(X.shape[1]) * reg**0.5, pick(rng, 0, 0.1, 5) * reg
    accuracy = pick(rng, 1e-3, 1e-5, 1e-8)
    softmin, logs, costs = expanded(
        X, Y, b + 1e-30, reg, lambda Y: Y @ slope + noise * rng.random(len(Y)), accuracy, kind
    )
    room = accuracy + 1e-14 * abs(logs.max(1)) + 1e-13 * abs(logs + costs / reg).max()
    assert (abs(softmin.log_sums() - logsumexp(logs, 1)) <= room).all()
    values, shares = rng.random((len(Y), 6)), softmax(logs, 1)
    assert (abs(softmin.means(values)[0] - shares @ values) <= 2 * room[:, None]).all()
    assert_allclose(softmin.with_costs()[1], (shares * costs).sum(1), 50 * room.max(), 1e-2 * reg)


@pytest.mark.parametrize("kind", [ExpandedSoftmin, on_a_grid])
@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_every_row_is_within_the_accuracy(kind, rng):
    check_every_row(rng, kind)


@pytest.mark.parametrize("kind", [ExpandedSoftmin, on_a_grid])
@pytest.mark.parametrize("seed", range(3))
def test_on_every_simd_path(simd_path, seed, kind):
    check_every_row(np.random.default_rng(seed), kind)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-8, 1e-12])
def test_a_grid_is_as_true_for_each_pair_as_for_their_sum(rng, accuracy):
    """One partner has all the weight, at a corner, and the queries reach to the far one."""
    X, Y = 5 * rng.random((400, 3)), np.array([[5.0] * 3, [0] * 3])
    softmin, logs, _ = expanded(
        X,
        Y,
        np.array([1, 1e-60]),
        1.0,
        lambda Y: 0 * Y[:, 0],
        accuracy,
        partial(GridSoftmin, otherwise=None),
    )
    assert_allclose(softmin.log_sums(), logsumexp(logs, 1), 0, accuracy)


def test_sums_below_the_grids_floor_are_found_otherwise(rng):
    X, Y = 30 * rng.random((2, 200, 1))
    softmin, logs, _ = expanded(X, Y, np.ones(200), 1.0, lambda Y: 60 * Y[:, 0], 1e-5, on_a_grid)
    assert_allclose(softmin.log_sums(), logsumexp(logs, 1), 0, 1e-5)


def test_partners_are_chosen_by_their_shares(rng, simd_path):
    X, Y, count = rng.random((3, 2)), rng.random((900, 2)), 20_000
    softmin, logs, _ = expanded(X, Y, rng.lognormal(size=900), 0.1, lambda Y: 2 * Y[:, 0], 1e-5)
    evenly = np.tile((np.arange(count) + 0.5) / count, 3)
    chosen = softmin.choices(count * indices(4).astype(np.int64), evenly).reshape(3, count)
    shares = [np.bincount(row, minlength=900) / count for row in chosen]
    assert_allclose(shares, softmax(logs, 1), atol=1.5 / count)
