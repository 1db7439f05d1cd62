"""The ground costs and `scaler`."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_array_equal
from oracles import METHODS, METRICS, close_to, matching_cost, optimum, solve_and_check, solve_by
from samples import two_clouds, weighted_problem

from ot_srrm import (
    merge_matchings,
    rrm2,
    rrm_distance,
    rrm_matching,
    solve_sample,
    srrm2,
    srrm_distance,
    srrm_matching,
)

every_metric = pytest.mark.parametrize("metric", METRICS)


@every_metric
def test_the_names_mean_what_they_do_in_pot(rng, metric):
    problem = weighted_problem(rng, 60, 45, 3)
    expected = ot.solve_sample(*problem, metric=metric).value
    assert solve_and_check(*problem, metric, tol=0).value == close_to(expected)


@every_metric
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("m", "d"), [(140, 2), (100, 3), (140, 33)])
def test_the_value_is_the_chosen_cost_of_the_plan(simd_path, rng, m, d, method, metric):
    solve_by(method, *two_clouds("gaussian", rng, 140, d, m), metric=metric)


@every_metric
@pytest.mark.parametrize(("cost", "distance"), [(rrm2, rrm_distance), (srrm2, srrm_distance)])
def test_only_the_squared_cost_has_its_root_taken(rng, cost, distance, metric):
    X, Y = two_clouds("gaussian", rng, 50, 2, 40)
    power = 2 if metric == "sqeuclidean" else 1
    expected = cost(X, Y, metric=metric, seed=0)
    assert distance(X, Y, metric=metric, seed=0) ** power == close_to(expected)


@every_metric
def test_plain_rrm_does_not_depend_on_the_cost(rng, metric):
    X, Y = two_clouds("gaussian", rng, 200, 3)
    assert_array_equal(rrm_matching(X, Y, metric=metric), rrm_matching(X, Y))


@every_metric
def test_merging_and_polishing_choose_by_the_chosen_cost(rng, metric):
    for X, Y in rng.normal(size=(30, 2, 2, 3)):
        best = close_to(optimum(X, Y, metric=metric))
        merged = merge_matchings(X, Y, [[0, 1], [1, 0]], metric=metric)
        assert matching_cost(X, Y, merged, metric) == best
        assert srrm2(X, Y, n_plans=1, metric=metric, seed=0) == best


@pytest.mark.parametrize("match", [rrm_matching, srrm_matching])
def test_each_cost_is_served_best_by_its_own_matching(rng, match):
    X, Y = two_clouds("heavy tails", rng, 800, 4)
    perms = {metric: match(X, Y, n_plans=20, metric=metric, seed=0) for metric in METRICS}
    for metric in METRICS:
        assert min(perms, key=lambda name: matching_cost(X, Y, perms[name], metric)) == metric


@every_metric
def test_algorithm_2_takes_every_cost(rng, metric):
    X, Y = two_clouds("uniform", rng, 120, 2)
    cost, log = srrm2(X, Y, metric=metric, refine=False, seed=0, log=True)
    assert cost == close_to(matching_cost(X, Y, log["perm"], metric))
    assert cost >= optimum(X, Y, metric=metric)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["minmax", "standard"])
def test_a_fitted_scaler_is_applied_to_both_clouds(rng, kind, method):
    X, Y = rng.normal(5, [1, 300], (2, 100, 2))
    scaler = ot.utils.DataScaler(kind).fit([X, Y])
    value = solve_sample(X, Y, method=method, scaler=scaler, random_state=0).value
    assert value == close_to(solve_by(method, scaler.transform(X), scaler.transform(Y)).value)


@pytest.mark.parametrize("cost", [rrm2, srrm2])
def test_a_scaler_may_be_a_function(rng, cost):
    X, Y = two_clouds("uniform", rng, 100, 2)
    assert cost(X, Y, scaler=np.sqrt, seed=0) == cost(np.sqrt(X), np.sqrt(Y), seed=0)
