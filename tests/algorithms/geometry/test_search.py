"""The search for the least cost + price, on which every certificate rests, against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METRICS, cost_matrix
from samples import CLOUDS, two_clouds
from scipy.spatial.distance import cdist

from ot_srrm._algorithms.geometry.metric import Kind, Metric
from ot_srrm._algorithms.geometry.search import Search, search_once

PRICES = {
    "flat": lambda rng, points: np.zeros(len(points)),
    "rough": lambda rng, points: rng.random(len(points)),
    "steep": lambda rng, points: 50 * points[:, 0] - (points**2).sum(axis=1),
}


def check_shortlists(found, values, k):
    ranked = np.sort(values, axis=1)[:, :k]
    listed = np.take_along_axis(values, found.points, axis=1)
    assert_allclose(listed, ranked, rtol=1e-13, atol=1e-13)
    assert_allclose(np.c_[found.least, found.last], ranked[:, [0, -1]], rtol=1e-13, atol=1e-13)
    assert np.diff(np.sort(found.points), axis=1).all()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("prices", PRICES)
@pytest.mark.parametrize(("m", "d"), [(3, 2), (129, 1), (2100, 2), (1025, 3), (1400, 4), (70, 20)])
def test_shortlists_are_the_best(simd_path, rng, m, d, prices, metric):
    queries, points = two_clouds("heavy tails", rng, 203, d, m)
    prices = PRICES[prices](rng, points)
    values = cost_matrix(queries, points, metric) + prices
    for k in 1, 4, 8:
        found = search_once(points, prices, queries, Metric(Kind[metric.upper()]), 1, k)
        check_shortlists(found, values, k)


@pytest.mark.parametrize("metric", METRICS)
def test_scattered_queries_among_ties_agree_on_every_path(on_every_simd_path, rng, metric):
    queries, points = two_clouds("lattice", rng, 301, 3, 20_000)
    prices = np.zeros(len(points))
    first, *others = on_every_simd_path(
        lambda: Search(points, Metric(Kind[metric.upper()]), 1).best(queries, prices, 8)
    )
    check_shortlists(first, cost_matrix(queries, points, metric), 8)
    for other in others:
        assert_array_equal(other.points, first.points)


@pytest.mark.parametrize("prices", PRICES)
@pytest.mark.parametrize(("m", "d"), [(700, 2), (1025, 3), (1400, 4), (70, 20)])
@pytest.mark.parametrize("p", [1.3, 3, 40, 1e9, np.inf])
def test_any_norm(simd_path, rng, p, m, d, prices):
    queries, points = two_clouds("heavy tails", rng, 61, d, m)
    moves, prices = np.abs(queries[:, None] - points), PRICES[prices](rng, points)
    largest = moves.max(axis=2)
    values = largest * np.linalg.norm(moves / largest[..., None], p, axis=2) + prices
    metric = Metric(Kind.MINKOWSKI, p) if p < np.inf else Metric(Kind.CHEBYSHEV)
    for k in 1, 8:
        check_shortlists(search_once(points, prices, queries, metric, 1, k), values, k)


@pytest.mark.parametrize("slope", [0, 1, -5])
def test_arcs_up_to_the_antipodes(simd_path, rng, slope):
    points = CLOUDS["sphere"](rng, 2000, 3)
    queries, prices = np.vstack([points[:40], -points[:40]]), slope * points[:, 0]
    values = 2 * np.arctan2(cdist(queries, points), cdist(queries, -points)) + prices
    check_shortlists(search_once(points, prices, queries, Metric(Kind.ARC), 1, 8), values, 8)
