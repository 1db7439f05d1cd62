"""`solve_sample`: every certificate is checked on every pair."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    METHODS,
    METRICS,
    assert_same_plan,
    check_above_optimum,
    close_to,
    matching_cost,
    optimum,
    plan_cost,
    solve_and_check,
    solve_by,
    solve_or_admit,
)
from samples import CLOUDS, grid, perturbed_copy, two_clouds, weighted_problem

from ot_srrm import rrm2, solve_sample, srrm2

pytestmark = pytest.mark.usefixtures("with_and_without_matrices")
every_metric = pytest.mark.parametrize("metric", METRICS)
loose_and_exact = pytest.mark.parametrize("tol", [1e-2, 0])


@every_metric
@pytest.mark.parametrize(("n", "d"), [(300, 1), (530, 2), (300, 3), (200, 12)])
@pytest.mark.parametrize("shape", CLOUDS)
def test_two_samples_of_one_distribution(rng, shape, n, d, metric):
    solve_and_check(*two_clouds(shape, rng, n, d), metric=metric)


@every_metric
@pytest.mark.parametrize("d", [2, 3, 5, 8, 65, 1500])
def test_every_dimension_on_every_path(simd_path, rng, d, metric):
    solve_and_check(*two_clouds("gaussian", rng, 150 if d > 100 else 270, d), metric=metric)


@pytest.mark.parametrize("shape", ["uniform", "gaussian", "heavy tails", "clusters", "curve"])
def test_several_levels(rng, shape):
    solve_and_check(*two_clouds(shape, rng, 2500, 2))


@every_metric
@pytest.mark.parametrize("distance", [1, 1000])
def test_clouds_that_lie_apart(rng, distance, metric):
    solve_and_check(rng.random((2000, 3)), rng.normal(distance, 0.3, (2000, 3)), metric=metric)


@pytest.mark.parametrize("tol", [10, 0.3, 1e-4, 1e-7])
def test_any_tolerance(rng, tol):
    solve_and_check(*two_clouds("uniform", rng, 400, 2), tol=tol)


@every_metric
@pytest.mark.parametrize("d", [1, 2, 16])
@pytest.mark.parametrize("shape", ["uniform", "heavy tails", "clusters", "lattice"])
def test_zero_tolerance_gives_the_optimum(rng, shape, d, metric):
    X, Y = two_clouds(shape, rng, 200, d)
    result = solve_and_check(X, Y, metric=metric, tol=0)
    assert result.value == close_to(optimum(X, Y, metric=metric))


@every_metric
@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 2), (2, 1), (2, 2), (3, 2), (9, 9)])
def test_a_few_points(rng, n, m, metric):
    for d in 1, 2, 30:
        solve_and_check(*two_clouds("gaussian", rng, n, d, m), metric=metric, tol=0)


@pytest.mark.parametrize("shape", CLOUDS)
def test_equal_clouds_have_no_cost_and_no_gap(rng, shape):
    X = CLOUDS[shape](rng, 500, 3)
    result = solve_and_check(X, rng.permutation(X))
    assert result.value == result.lower_bound == result.gap == 0


def test_an_optimum_of_zero_between_clouds_of_different_sizes(rng):
    X = rng.random((101, 2))
    assert solve_and_check(X, rng.permutation(X.repeat(3, axis=0))).value == 0


@every_metric
@loose_and_exact
@pytest.mark.parametrize("shift", [(0.5, 0.5), (1, 0)])
def test_lattices_with_many_optima(shift, tol, metric):
    solve_and_check(grid(18), grid(18) + shift, metric=metric, tol=tol)


@pytest.mark.parametrize("d", [2, 40])
@pytest.mark.parametrize("noise", [1e-3, 1e-8, 1e-14])
def test_nearly_identical_clouds(rng, noise, d):
    X = rng.random((400, d))
    solve_and_check(X, perturbed_copy(rng, X, noise))


@every_metric
def test_a_copy_with_one_point_moved(rng, metric):
    X = rng.random((400, 2))
    solve_and_check(X, np.vstack([X[1:], [0.5, 0.5]]), metric=metric)


@every_metric
@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize("distance", [1e4, 1e12])
@pytest.mark.parametrize("sides", [[0], [1], [0, 1]], ids=["source", "target", "both"])
def test_a_far_outlier(rng, sides, distance, d, metric):
    clouds = rng.random((2, 300, d))
    clouds[sides, 7] += distance
    solve_and_check(*clouds, metric=metric)


@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize("distance", [1e6, 1e14])
def test_it_claims_no_more_than_rounding_lets_it_prove(rng, distance, d):
    X, Y = clouds = rng.random((2, 200, d))
    clouds[:, ::2] += distance
    result = solve_or_admit(X, Y, tol=0)
    check_above_optimum(result.value, X, Y, lower_bound=result.lower_bound)


def test_a_tolerance_below_rounding_is_admitted_to_be_missed(rng):
    result = solve_or_admit(*two_clouds("uniform", rng, 100, 2), tol=1e-30)
    assert "rounding" in result.status
    assert result.gap <= 1e-9


def test_eight_bit_pixels(rng):
    X, Y = (rng.normal(mean, 3, (3000, 3)).astype(np.uint8) for mean in (100, 102))
    result = solve_and_check(X, Y)
    assert matching_cost(X, Y, result.log["perm"]) == close_to(result.value)


def test_two_large_groups_of_identical_points():
    ends = np.array([[0.0, 0], [3, 4]])
    X, Y = ends.repeat([100_000, 100_000], axis=0), ends.repeat([50_000, 150_000], axis=0)
    result = solve_sample(X, Y)
    assert matching_cost(X, Y, result.log["perm"]) == close_to(25 / 4)
    f, g = result.potentials
    for source, target in np.ndindex(2, 2):
        highest = f[X[:, 0] == ends[source, 0]].max() + g[Y[:, 0] == ends[target, 0]].max()
        assert highest <= 25 * (source != target)
    assert f.mean() + g.mean() >= result.value / 1.01


@every_metric
def test_one_repeated_point_against_a_cloud(rng, metric):
    X, Y = np.ones((1500, 2)), rng.random((1500, 2))
    solve_and_check(X, Y, metric=metric)
    solve_and_check(Y, X, metric=metric)


@pytest.mark.parametrize(("n", "m", "d"), [(1100, 1100, 2), (500, 400, 3), (300, 300, 20)])
@pytest.mark.parametrize("max_iter", [1, 2, 3, 5])
def test_max_iter_leaves_a_coupling_and_a_true_gap(rng, max_iter, n, m, d):
    result = solve_or_admit(*two_clouds("gaussian", rng, n, d, m), tol=0, max_iter=max_iter)
    assert result.log["n_iter"] <= max_iter
    assert result.gap <= 1e-9 or "max_iter" in result.status


def test_stopping_early_warns(rng):
    with pytest.warns(UserWarning, match="max_iter"):
        result = solve_sample(*two_clouds("uniform", rng, 2000, 2), tol=1e-6, max_iter=1)
    assert result.gap > 1e-6


@loose_and_exact
@pytest.mark.parametrize("size", [0, 1e-3, 1, 1e200])
def test_a_useless_warm_start_does_no_harm(rng, size, tol):
    potentials = size * rng.normal(size=300), size * rng.normal(size=300)
    solve_and_check(*two_clouds("uniform", rng, 300, 2), tol=tol, potentials_init=potentials)


@pytest.mark.parametrize("offset", [1e3, 1e12])
def test_a_warm_start_may_carry_any_constant(rng, offset):
    X, Y = two_clouds("uniform", rng, 300, 2)
    f, g = solve_sample(X, Y).potentials
    solve_and_check(X, Y, tol=0, potentials_init=(f + offset, g - offset))


@pytest.mark.parametrize(("n", "m", "d"), [(9000, 9000, 2), (3000, 2400, 3), (900, 900, 24)])
def test_one_result_on_any_threads(rng, n, m, d):
    X, Y, a, b = weighted_problem(rng, n, m, d, "equal" if n == m else "random")
    first, *others = (solve_sample(X, Y, a, b, n_threads=count) for count in (1, 2, 5))
    for other in others:
        assert_same_plan(other.sparse_plan, first.sparse_plan)
        assert_array_equal(np.hstack(other.potentials), np.hstack(first.potentials))
        assert (other.value, other.gap) == (first.value, first.gap)


@pytest.mark.parametrize("method", METHODS)
def test_the_result_stands_in_for_that_of_pot(rng, method):
    X, Y = two_clouds("uniform", rng, 80, 2)
    result = solve_by(method, X, Y)
    assert isinstance(result, ot.utils.OTResult)
    assert result.value_linear == result.value == close_to(plan_cost(result.plan, X, Y))
    assert_allclose(result.plan, np.eye(80)[result.log["perm"]] / 80)
    assert_allclose(result.marginals, 1 / 80)
    assert (result.gap is not None) == (method == "certified")


@pytest.mark.parametrize(("method", "cost"), [("rrm", rrm2), ("srrm", srrm2)])
def test_the_other_methods_take_their_own_options(rng, method, cost):
    X, Y = two_clouds("uniform", rng, 700, 3)
    result = solve_sample(X, Y, method=method, n_plans=3, random_state=8)
    assert result.value == cost(X, Y, n_plans=3, seed=8)


def test_only_verbose_shows_the_gap(rng, capsys):
    X, Y = two_clouds("uniform", rng, 300, 2)
    solve_sample(X, Y)
    assert capsys.readouterr() == ("", "")
    solve_sample(X, Y, verbose=True)
    assert "gap" in capsys.readouterr().err
