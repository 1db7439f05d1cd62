"""Plain and merged RRM between clouds of equal size and equal weights."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METRICS, close_to, matching_cost, optimum, plain_tree_order
from samples import CLOUDS, two_clouds, unit_weights

import ot_srrm
from ot_srrm import rrm2, rrm_distance, rrm_matching


@pytest.mark.parametrize("shape", CLOUDS)
def test_it_pairs_the_two_orders_rank_by_rank(simd_path, rng, shape):
    X, Y = two_clouds(shape, rng, 150, 3)
    assert_array_equal(rrm_matching(X, Y)[plain_tree_order(X)], plain_tree_order(Y))


@pytest.mark.parametrize("n_plans", [1, 5])
@pytest.mark.parametrize(("n", "d"), [(1, 1), (2, 2), (33, 3), (200, 2), (100, 20), (20, 2000)])
def test_it_is_a_bijection_no_cheaper_than_the_optimum(rng, n, d, n_plans):
    X, Y = two_clouds("gaussian", rng, n, d)
    perm = rrm_matching(X, Y, n_plans=n_plans, seed=0)
    assert matching_cost(X, Y, perm) >= optimum(X, Y) * (1 - 1e-12)


@pytest.mark.parametrize("family", ["rrm", "srrm"])
def test_the_functions_of_a_family_describe_one_matching(rng, family):
    X, Y = two_clouds("uniform", rng, 90, 2)

    def call(suffix, **options):
        return getattr(ot_srrm, family + suffix)(X, Y, n_plans=3, seed=1, **options)

    perm = call("_matching")
    cost, log = call("2", log=True)
    assert cost == close_to(matching_cost(X, Y, perm))
    assert_array_equal(log["perm"], perm)
    assert call("_distance") == close_to(cost**0.5)
    assert_allclose(call("_plan"), np.eye(90)[perm] / 90)
    assert_array_equal(call("_plan", dense=False).toarray(), call("_plan"))


@pytest.mark.parametrize("metric", METRICS)
def test_it_is_exact_in_one_dimension(rng, metric):
    x, y = rng.normal(size=200), rng.random(200)
    assert rrm2(x, y, metric=metric) == close_to(optimum(x, y, metric=metric))


@pytest.mark.parametrize("shape", CLOUDS)
def test_a_shuffled_copy_costs_nothing(rng, shape):
    X = CLOUDS[shape](rng, 1000, 3)
    assert rrm2(X, rng.permutation(X)) == 0


@pytest.mark.parametrize("shape", ["gaussian", "lattice"])
def test_shuffling_the_rows_changes_no_value(rng, shape):
    X, Y = two_clouds(shape, rng, 500, 2)
    assert rrm2(rng.permutation(X), rng.permutation(Y)) == close_to(rrm2(X, Y), 1e-12)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_metric_axioms(rng, metric, is_weighted):
    sizes = rng.integers(2, 40, len(CLOUDS)) if is_weighted else [24] * len(CLOUDS)
    clouds = [
        (draw(rng, n, 2), unit_weights("random", rng, n) if is_weighted else None)
        for draw, n in zip(CLOUDS.values(), sizes, strict=True)
    ]
    D = np.array([[rrm_distance(X, Y, a, b, metric=metric) for Y, b in clouds] for X, a in clouds])
    assert_array_equal(D == 0, np.eye(len(D), dtype=bool))
    assert_allclose(D, D.T, rtol=1e-12)
    for i, j, k in permutations(range(len(D)), 3):
        assert D[i, k] <= (D[i, j] + D[j, k]) * (1 + 1e-12)


@pytest.mark.parametrize("d", [2, 3, 40])
def test_more_plans_lower_the_cost(rng, d):
    X, Y = two_clouds("uniform", rng, 500, d)
    one, few, many = (rrm2(X, Y, n_plans=count, seed=0) for count in (1, 4, 32))
    assert one > few > many


def test_an_optimal_initial_perm_stays_optimal(rng):
    X = rng.random((300, 2))
    assert rrm2(X, X[::-1] * [1, 9], initial_perm=np.arange(300)[::-1]) == close_to(
        64 * np.mean(X[:, 1] ** 2)
    )


@pytest.mark.parametrize("make_seed", [int, np.random.default_rng, np.random.RandomState])
def test_the_seed_decides_the_rotations(rng, make_seed):
    X, Y = two_clouds("uniform", rng, 300, 2)
    first, again, other = (rrm_matching(X, Y, n_plans=4, seed=make_seed(s)) for s in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).any()


def test_no_seed_means_fresh_rotations_but_one_plan_needs_none(rng):
    X, Y = two_clouds("uniform", rng, 300, 3)
    assert (rrm_matching(X, Y, n_plans=4) != rrm_matching(X, Y, n_plans=4)).any()
    assert_array_equal(rrm_matching(X, Y), rrm_matching(X, Y))


@pytest.mark.parametrize(("n", "d", "n_plans"), [(70_000, 2, 1), (9000, 3, 7), (600, 50, 5)])
def test_one_result_on_any_threads_and_paths(on_every_simd_path, rng, n, d, n_plans):
    X, Y = two_clouds("gaussian", rng, n, d)
    perms = on_every_simd_path(
        lambda: [rrm_matching(X, Y, n_plans=n_plans, seed=3, n_threads=t) for t in (1, 2, 5)]
    )
    assert (np.array(perms) == perms[0][0]).all()
