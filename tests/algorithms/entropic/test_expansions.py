"""Sums through cells of partners, against those over every pair."""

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
from ot_srrm._algorithms.geometry.metric import SQEUCLIDEAN
from ot_srrm._algorithms.geometry.points import PointGeometry


def expanded(X, Y, b, reg, potential, accuracy):
    """The soft minimum, its exponents on every pair, and the costs."""
    given = SoftProblem(PointGeometry(X, Y, SQEUCLIDEAN, 2), (Side(np.ones(len(X))), Side(b)), reg)
    problem = SoftArranged(given, merges=False).problem
    g, costs = potential(problem.clouds.points[1]), problem.clouds.matrix()
    softmin = problem.expanded_softmin(0, g, accuracy)
    return softmin, (g - costs) / reg + problem.log_weights[1], costs


def check_every_row(rng):
    X, Y, _, b, _, reg, _ = draw(rng, 150, 1500, pick(rng, 1, 2, 3), (-2, 1), ("sqeuclidean",))
    slope, noise = rng.standard_normal(X.shape[1]) * reg**0.5, pick(rng, 0, 0.1, 5) * reg
    accuracy = pick(rng, 1e-3, 1e-5, 1e-8)
    softmin, logs, costs = expanded(
        X, Y, b + 1e-30, reg, lambda Y: Y @ slope + noise * rng.random(len(Y)), accuracy
    )
    room = accuracy + 1e-14 * abs(logs.max(1)) + 1e-13 * abs(logs + costs / reg).max()
    assert (abs(softmin.log_sums() - logsumexp(logs, 1)) <= room).all()
    values, shares = rng.random((len(Y), 6)), softmax(logs, 1)
    assert (abs(softmin.means(values)[0] - shares @ values) <= 2 * room[:, None]).all()
    assert_allclose(softmin.with_costs()[1], (shares * costs).sum(1), 50 * room.max(), 1e-2 * reg)


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_every_row_is_within_the_accuracy(rng):
    check_every_row(rng)


@pytest.mark.parametrize("seed", range(3))
def test_on_every_simd_path(simd_path, seed):
    check_every_row(np.random.default_rng(seed))


def test_partners_are_chosen_by_their_shares(rng, simd_path):
    X, Y, count = rng.random((3, 2)), rng.random((900, 2)), 20_000
    softmin, logs, _ = expanded(X, Y, rng.lognormal(size=900), 0.1, lambda Y: 2 * Y[:, 0], 1e-5)
    evenly = np.tile((np.arange(count) + 0.5) / count, 3)
    chosen = softmin.choices(count * indices(4).astype(np.int64), evenly).reshape(3, count)
    shares = [np.bincount(row, minlength=900) / count for row in chosen]
    assert_allclose(shares, softmax(logs, 1), atol=1.5 / count)
