"""Weights and unequal sizes in every solver, against POT's exact solver."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from oracles import (
    METHODS,
    METRICS,
    assert_same_plan,
    check_above_optimum,
    close_to,
    cost_matrix,
    optimum,
    plain_rrm_plan,
    plan_cost,
    solve_and_check,
    solve_by,
)
from samples import WEIGHTS, grid, two_clouds, unit_weights, weighted_problem

from ot_srrm import rrm2, rrm_plan, solve_sample, srrm2, srrm_plan

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("pattern", WEIGHTS)
def test_rrm_is_the_corner_rule_along_the_two_orders(rng, pattern):
    problem = weighted_problem(rng, 70, 45, 3, pattern)
    assert_allclose(rrm_plan(*problem), plain_rrm_plan(*problem), atol=1e-14)
    assert rrm_plan(*problem, dense=False).nnz <= 70 + 45 - 1


@pytest.mark.parametrize("pattern", WEIGHTS)
def test_a_shuffled_weighted_copy_costs_nothing(rng, pattern):
    X, a = rng.integers(6, size=(200, 2)), unit_weights(pattern, rng, 200)
    rows = rng.permutation(200)
    assert rrm2(X, X[rows], a, a[rows]) == 0
    assert solve_and_check(X, X[rows], a, a[rows]).value == 0


def test_a_shuffled_copy_with_halving_weights_costs_nothing(rng):
    ranks, rows = np.arange(250), rng.permutation(250)
    X, a = np.column_stack([ranks, -ranks]), 0.5**ranks
    assert rrm2(X, X[rows], a, a[rows]) == 0


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("pattern", WEIGHTS)
def test_each_rung_is_a_sparse_coupling_no_dearer_than_the_last(rng, pattern, metric):
    problem = weighted_problem(rng, 350, 280, 2, pattern)
    plain, merged, refined = (
        plan_cost(plan(*problem, n_plans=k, metric=metric, seed=0, dense=False), *problem, metric)
        for plan, k in ((rrm_plan, 1), (rrm_plan, 5), (srrm_plan, 5))
    )
    assert refined <= merged * (1 + 1e-12) <= plain * (1 + 2e-12)
    check_above_optimum(refined, *problem, metric)


def test_srrm_is_within_a_quarter_of_the_optimum(rng):
    problem = weighted_problem(rng, 1000, 800)
    assert srrm2(*problem, seed=0) <= 1.25 * optimum(*problem)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("d", "tol"), [(2, 1e-2), (3, 0), (20, 1e-2)])
@pytest.mark.parametrize("pattern", WEIGHTS)
def test_certificates(rng, pattern, d, tol, metric):
    solve_and_check(*weighted_problem(rng, 240, 300, d, pattern), metric, tol)


@pytest.mark.parametrize("pattern", ["random", "zeros", "many magnitudes"])
def test_certificates_over_several_levels(simd_path, rng, pattern):
    solve_and_check(*weighted_problem(rng, 1500, 1200, 2, pattern))


@every_method
@pytest.mark.parametrize("pattern", ["equal", "random"])
@pytest.mark.parametrize(("n", "m"), [(1, 40), (40, 1), (300, 2), (5, 1000), (101, 100)])
def test_lopsided_sizes(rng, n, m, pattern, method):
    solve_by(method, *weighted_problem(rng, n, m, 2, pattern))


@every_method
@pytest.mark.parametrize("points_type", [np.float32, np.float64])
def test_float32_weights_whose_sums_differ_by_rounding(rng, points_type, method):
    X, Y = (cloud.astype(points_type) for cloud in two_clouds("uniform", rng, 150, 2, 110))
    a, b = (w / w.sum() for w in (rng.random(n, np.float32) for n in (150, 110)))
    assert a.sum(dtype=float) != b.sum(dtype=float)
    result = solve_sample(X, Y, a, b, method=method, random_state=0)
    assert result.value == close_to(plan_cost(result.sparse_plan, X, Y, a, b, rel=1e-5), 1e-5)
    check_above_optimum(result.value, X, Y, a, b, rel=1e-5)
    if method == "certified":
        assert result.value <= 1.0101 * optimum(X, Y, a, b)


@every_method
def test_integer_counts(rng, method):
    a, b = (rng.multinomial(500, np.full(n, 1 / n)) for n in (120, 90))
    solve_by(method, *two_clouds("uniform", rng, 120, 2, 90), a, b)


@pytest.mark.parametrize("total", [1e-30, 0.25, 7, 1e30])
@pytest.mark.parametrize("pattern", ["equal", "random"])
def test_the_value_scales_with_the_total(rng, pattern, total):
    X, Y, a, b = weighted_problem(rng, 60, 60, 2, pattern)
    exact = total * ot.emd2(a, b, cost_matrix(X, Y))
    assert solve_and_check(X, Y, total * a, total * b, tol=0).value == close_to(exact)
    # Scaling rounds the weights, which can tip SRRM's choice between plans of like cost.
    for method, rel in ("rrm", 1e-9), ("srrm", 1e-9 if total == 0.25 else 1e-3):
        scaled = solve_by(method, X, Y, total * a, total * b)
        assert scaled.value == close_to(total * solve_by(method, X, Y, a, b).value, rel)


@every_method
@pytest.mark.parametrize("m", [90, 70])
def test_equal_weights_given_empty_or_left_out(rng, m, method):
    X, Y = two_clouds("uniform", rng, 90, 2, m)
    expected = solve_by(method, X, Y).plan
    for a, b in ([], []), (ot.unif(90), ot.unif(m)), (ot.unif(90), None), ([], ot.unif(m)):
        assert_allclose(solve_by(method, X, Y, a, b).plan, expected, rtol=1e-12)


@every_method
def test_points_of_zero_weight_take_no_part(rng, method):
    X, Y, a, b = weighted_problem(rng, 130, 100, 2, "zeros")
    X[a == 0] *= 1e6
    without = solve_by(method, X[a > 0], Y[b > 0], a[a > 0], b[b > 0])
    assert solve_by(method, X, Y, a, b).value == close_to(without.value)


@every_method
def test_strided_weights(rng, method):
    X, Y, a, b = weighted_problem(rng, 80, 50)
    strided = solve_by(method, X, Y, a.repeat(3)[::3], b[::-1].copy()[::-1])
    assert_same_plan(strided.sparse_plan, solve_by(method, X, Y, a, b).sparse_plan)


@every_method
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("width", [1.5, 5])
def test_histograms_on_a_pixel_grid(width, metric, method):
    pixels = grid(18)
    a, b = np.exp(-cost_matrix([[5, 6], [11, 9]], pixels) / (2 * width**2))
    solve_by(method, pixels, pixels, a / a.sum(), b / b.sum(), metric)


@every_method
@pytest.mark.parametrize("metric", METRICS)
def test_unsorted_points_on_a_line_are_solved_exactly(rng, metric, method):
    X, Y, a, b = weighted_problem(rng, 170, 230, 1, "zeros")
    value = solve_by(method, X.ravel(), Y.ravel(), a, b, metric).value
    assert value == close_to(optimum(X, Y, a, b, metric))


@pytest.mark.parametrize("plan", [rrm_plan, srrm_plan])
def test_one_result_on_any_threads(rng, plan):
    problem = weighted_problem(rng, 5000, 4000)
    first, *others = (
        plan(*problem, n_plans=4, seed=1, n_threads=count, dense=False) for count in (1, 2, 5)
    )
    for other in others:
        assert_same_plan(other, first)
