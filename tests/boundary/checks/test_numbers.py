"""Units, origins and the corners of floating point."""

from functools import partial

import numpy as np
import pytest
from oracles import METHODS, METRICS, close_to, matching_cost, optimum, solve_and_check, solve_by
from samples import two_clouds, weighted_problem

from ot_srrm import (
    merge_matchings,
    rrm2,
    rrm_distance,
    solve_sample,
    srrm2,
    srrm_distance,
)

every_metric = pytest.mark.parametrize("metric", METRICS)
every_method = pytest.mark.parametrize("method", METHODS)

# Rounding may break a tie the other way and so lead a heuristic to another plan of like cost.
HEURISTICS = {
    "rrm": (rrm2, 1e-9),
    "merged rrm": (partial(rrm2, n_plans=6, seed=0), 0.03),
    "srrm": (partial(srrm2, seed=0), 0.03),
    "algorithm 2": (partial(srrm2, n_rounds=3, n_plans=3, refine=False, seed=0), 0.1),
}

DEGENERATE = {
    "constant axis": lambda X: X * [1, 0, 1] + [0, 5, 0],
    "huge constant axis": lambda X: X * [0, 1, 1] + [1e100, 0, 0],
    "only one axis varies": lambda X: X * [0, 0, 1],
    "unlike axes": lambda X: X * [1e-12, 1, 1e12],
    "collinear": lambda X: X[:, :1] * [1, -2, 3] + 1,
    "one repeated point": lambda X: np.full_like(X, 0.1),
    "signed zeros": lambda X: np.where(X < 0.7, np.copysign(0, X - 0.35), 1),
    "subnormal axis": lambda X: X * [1e-310, 1, 1],
    "subnormal among normal": lambda X: np.where(X < 0.5, X * 1e-320, X),
    "neighbouring floats": lambda X: 1 + np.floor(8 * X) * 2.0**-52,
}


def power_of(metric):
    return 2 if metric == "sqeuclidean" else 1


@every_metric
@pytest.mark.parametrize("scale", [1e-100, 1e-20, 1e20, 1e100])
@pytest.mark.parametrize("name", HEURISTICS)
def test_units_change_no_heuristic(rng, name, scale, metric):
    cost, rel = HEURISTICS[name]
    X, Y = two_clouds("uniform", rng, 300, 2)
    expected = scale ** power_of(metric) * cost(X, Y, metric=metric)
    assert cost(scale * X, scale * Y, metric=metric) == close_to(expected, rel)


@pytest.mark.parametrize("shift", [1e7, -1e9, 1e12])
@pytest.mark.parametrize("name", HEURISTICS)
def test_the_origin_changes_no_heuristic(rng, name, shift):
    cost, rel = HEURISTICS[name]
    X, Y = rng.random((2, 1000, 2)) + shift
    assert cost(X, Y) == close_to(cost(X - shift, Y - shift), rel)


@every_metric
@pytest.mark.parametrize(("m", "d"), [(300, 2), (220, 3), (300, 24)])
@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-100, 0), (1e-20, 0), (1e20, 0), (1e100, 0), (1, 1e7), (1, -1e9)]
)
def test_certificates_in_any_units_and_origin(rng, scale, shift, m, d, metric):
    X, Y, a, b = weighted_problem(rng, 300, m, d, "equal" if m == 300 else "zeros")
    solve_and_check(scale * X + shift, scale * Y + shift, a, b, metric)


@pytest.mark.parametrize("d", [2, 24])
def test_the_optimum_far_from_the_origin(rng, d):
    X, Y = rng.random((2, 200, d)) + 1e9
    assert solve_and_check(X, Y, tol=0).value == close_to(optimum(X - 1e9, Y - 1e9))


@every_method
@every_metric
@pytest.mark.parametrize("kind", DEGENERATE)
def test_degenerate_clouds(rng, kind, metric, method):
    for m in 200, 130:
        X, Y = map(DEGENERATE[kind], two_clouds("uniform", rng, 200, 3, m))
        solve_by(method, X, Y, metric=metric)


@pytest.mark.parametrize("kind", DEGENERATE)
def test_algorithm_2_on_degenerate_clouds(rng, kind):
    X, Y = map(DEGENERATE[kind], two_clouds("uniform", rng, 100, 3))
    cost, log = srrm2(X, Y, n_rounds=3, n_plans=3, refine=False, seed=0, log=True)
    assert cost == close_to(matching_cost(X, Y, log["perm"]))


@every_method
def test_the_sign_of_zero_costs_nothing(rng, method):
    X = rng.integers(2, size=(100, 3)).astype(float)
    assert solve_by(method, X, rng.permutation(np.where(X == 0, -0.0, X))).value == 0


@pytest.mark.parametrize("distance", [rrm_distance, srrm_distance])
@pytest.mark.parametrize("scale", [2.0**-600, 2.0**-1040])
def test_a_distance_survives_when_its_square_underflows(rng, scale, distance):
    X, Y = rng.integers(1000, size=(2, 100, 2))
    expected = scale * distance(X, Y, seed=0)
    assert distance(scale * X, scale * Y, seed=0) == close_to(expected, 0.03)


def test_subnormal_clouds_are_matched_optimally(rng):
    X, Y = rng.integers(1000, size=(2, 100, 2))
    perm = solve_sample(5e-324 * X, 5e-324 * Y, tol=0).log["perm"]
    assert matching_cost(X, Y, perm) == close_to(optimum(X, Y))


@every_method
@pytest.mark.parametrize("metric", METRICS)
def test_distances_that_overflow_are_refused(metric, method):
    X = np.full((5, 2), 1e308)
    with pytest.raises(ValueError, match="overflow"):
        solve_sample(X, -X, metric=metric, method=method)


def test_a_total_cost_that_overflows_is_refused():
    with pytest.raises(ValueError, match="overflow"):
        rrm2([0], [1e100], [1e200], [1e200])


@every_method
def test_large_costs_that_fit_are_served(rng, method):
    X, Y = rng.random((2, 100, 2))
    result = solve_sample(1e200 * X, 1e200 * Y, metric="euclidean", method=method, random_state=0)
    assert result.value == close_to(1e200 * matching_cost(X, Y, result.log["perm"], "euclidean"))


@pytest.mark.parametrize("scale", [1e-200, 1e-100, 1e100])
def test_merging_in_any_units(scale):
    x = scale * np.arange(4)
    assert merge_matchings(x, x, [[1, 0, 2, 3], [0, 1, 3, 2]]).tolist() == [0, 1, 2, 3]
