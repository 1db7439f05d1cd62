"""Incremental pricing, on which proofs in high dimension rest, against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import METRICS, cost_matrix, solve_and_check
from samples import two_clouds

from ot_srrm._algorithms.core.integer_problem import Cloud, CloudProblem
from ot_srrm._algorithms.exact.auction.pricing import IncrementalPricing
from ot_srrm._algorithms.geometry.metric import Kind, Metric
from ot_srrm._algorithms.geometry.search import Search


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", ["gaussian", "clusters", "lattice", "heavy tails"])
@pytest.mark.parametrize("swing", [0.03, 0.3, 3])
def test_least_values_stay_true_as_prices_drift(rng, shape, metric, swing):
    n = 300
    X, Y = two_clouds(shape, rng, n, 12)
    costs, rows, prices = cost_matrix(X, Y, metric), np.arange(n)[:, None], np.zeros(n)
    problem = CloudProblem(Cloud.uniform(X), Cloud.uniform(Y), Metric(Kind[metric.upper()]), 1)
    pricing, edges = IncrementalPricing(problem.geometry), np.zeros((n, n), bool)
    found = pricing.shortlists(prices, 0)
    edges[rows, found.points] = True
    spread = np.median(found.last - found.least)
    for _ in range(20):
        prices += swing * spread * rng.normal(size=n) * (rng.random(n) < rng.random())
        known = np.where(edges, costs + prices, np.inf).min(axis=1)
        least = pricing.least_values(prices, known, 0)
        assert_allclose(least, (costs + prices).min(axis=1), rtol=1e-12, atol=1e-12)
        if rng.random() < 0.7:
            lacking = np.flatnonzero(least < known).astype(np.int32)
            listed, wanted = pricing.new_edges(lacking, prices, 0)
            edges[listed[:, None], wanted] = True


@pytest.mark.usefixtures("without_matrices")
@pytest.mark.parametrize(("tol", "d", "most"), [(1e-2, 40, 2.5), (0, 8, 3)])
def test_a_proof_in_high_dimension_looks_at_each_pair_about_twice(monkeypatch, rng, tol, d, most):
    n_pairs, best = [], Search.best

    def counted(search, queries, prices, *options):
        n_pairs.append(len(queries) * len(prices))
        return best(search, queries, prices, *options)

    monkeypatch.setattr(Search, "best", counted)
    X, Y = rng.normal(size=(2, 3000, d))
    solve_and_check(X, Y * np.linspace(0.5, 1.5, d), tol=tol)
    assert sum(n_pairs) < most * 3000**2
