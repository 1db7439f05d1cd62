"""Clouds of equal weights and nearly one size."""

import numpy as np
import pytest
from oracles import METRICS, solve_and_check
from samples import two_clouds

from ot_srrm._algorithms.certified import spare_sources


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("n", "m"), [(2101, 2100), (2100, 2102)])
def test_a_row_or_two_are_dropped(rng, n, m, metric):
    solve_and_check(rng.random((n, 2)), rng.random((m, 2)), metric=metric)


@pytest.mark.parametrize("shape", ["uniform", "clusters", "heavy tails", "curve"])
@pytest.mark.parametrize("n_dropped", [3, 7, 200])
def test_any_number_of_spares_leaves_a_true_certificate(monkeypatch, rng, shape, n_dropped):
    monkeypatch.setattr(spare_sources, "_SPARE_SHARE", 1e4)
    X, Y = two_clouds(shape, rng, 800, 2)
    solve_and_check(X, Y[n_dropped:])


def test_subtree_sums_count_every_descendant(rng):
    parents = np.array([rng.integers(max(node - 3, -1), node) for node in range(200)])
    values = rng.integers(100, size=200)
    expected = values.copy()
    for node in np.flatnonzero(parents >= 0)[::-1]:
        expected[parents[node]] += expected[node]
    assert spare_sources._subtree_sums(parents, values).tolist() == expected.tolist()
