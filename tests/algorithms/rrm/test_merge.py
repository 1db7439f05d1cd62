"""`merge_matchings`."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import METRICS, close_to, cost_matrix, matching_cost, optimum
from samples import CLOUDS, two_clouds
from scipy.optimize import linear_sum_assignment

from ot_srrm import merge_matchings


def cheaper_side_of_each_cycle(costs, first, second):
    owner, unseen, total = np.argsort(first), set(range(len(first))), 0
    while unseen:
        cycle = [unseen.pop()]
        while (row := owner[second[cycle[-1]]]) in unseen:
            unseen.remove(row)
            cycle.append(row)
        total += min(costs[cycle, first[cycle]].sum(), costs[cycle, second[cycle]].sum())
    return total / len(first)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", CLOUDS)
def test_it_never_raises_the_cost(rng, shape, metric):
    for n, count in (1, 2), (2, 3), (17, 2), (300, 6):
        X, Y = two_clouds(shape, rng, n, 3)
        perms = [rng.permutation(n) for _ in range(count)]
        merged = matching_cost(X, Y, merge_matchings(X, Y, perms, metric=metric), metric)
        assert merged <= min(matching_cost(X, Y, perm, metric) for perm in perms) * (1 + 1e-12)


@pytest.mark.parametrize("metric", METRICS)
def test_it_is_no_dearer_than_the_cheaper_side_of_each_cycle(rng, metric):
    X, Y = two_clouds("gaussian", rng, 240, 2)
    first = rng.permutation(240)
    second = rng.permuted(first.reshape(-1, 4), axis=1).ravel()
    merged = merge_matchings(X, Y, [first, second], metric=metric)
    bound = cheaper_side_of_each_cycle(cost_matrix(X, Y, metric), first, second)
    assert matching_cost(X, Y, merged, metric) <= bound * (1 + 1e-12)


def test_losing_edges_suggest_swaps_inside_one_long_cycle(rng):
    X, Y = two_clouds("uniform", rng, 200, 2)
    first = np.arange(200)
    second = np.roll(first, 1)
    merged = matching_cost(X, Y, merge_matchings(X, Y, [first, second]))
    assert merged < 0.9 * cheaper_side_of_each_cycle(cost_matrix(X, Y), first, second)


@pytest.mark.parametrize("position", range(3))
def test_an_optimal_matching_survives(rng, position):
    X, Y = two_clouds("uniform", rng, 120, 2)
    perms = [rng.permutation(120) for _ in range(3)]
    perms[position] = linear_sum_assignment(cost_matrix(X, Y))[1]
    assert matching_cost(X, Y, merge_matchings(X, Y, perms)) == close_to(optimum(X, Y))


@pytest.mark.parametrize("copies", [1, 3])
def test_one_matching_comes_back_unchanged(rng, copies):
    X, Y = two_clouds("uniform", rng, 50, 2)
    perm = rng.permutation(50)
    assert_array_equal(merge_matchings(X, Y, [perm] * copies), perm)


def test_a_cycle_through_a_large_cloud():
    rows = np.arange(200_000)
    assert_array_equal(merge_matchings(rows, rows, [np.roll(rows, 1), rows]), rows)
