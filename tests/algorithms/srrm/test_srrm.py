"""SRRM between clouds of equal size: the default path and the paper's Algorithm 2."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import close_to, matching_cost, optimum
from samples import CLOUDS, perturbed_copy, two_clouds
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ot_srrm import rrm2, rrm_matching, srrm2, srrm_matching

both_paths = pytest.mark.parametrize("refine", [True, False])

# Zhang, Wang and Zhang: unresolved points by round, as two Gaussians move onto each other.
PUBLISHED_UNRESOLVED = {
    0.0: [1498.5, 1123.8, 847.8, 637.6, 477.1, 358.4, 268.5, 204.8, 156.2, 119.0],
    8 / 9: [1367.5, 963.2, 692.4, 509.8, 376.0, 282.5, 212.8, 156.8, 118.2, 89.8],
    1.0: [1214.1, 756.2, 486.5, 315.1, 211.9, 145.8, 101.1, 71.9, 49.1, 35.3],
}


@both_paths
@pytest.mark.parametrize("shape", CLOUDS)
def test_it_is_a_bijection_no_cheaper_than_the_optimum(rng, shape, refine):
    for n, d in (1, 2), (2, 1), (3, 3), (33, 2), (130, 3), (60, 40):
        X, Y = two_clouds(shape, rng, n, d)
        perm = srrm_matching(X, Y, refine=refine, n_rounds=3, n_plans=3, seed=0)
        assert matching_cost(X, Y, perm) >= optimum(X, Y) * (1 - 1e-12)


@pytest.mark.parametrize("shift", [0, 30])
@pytest.mark.parametrize("shape", CLOUDS)
def test_the_default_is_never_dearer_than_merged_rrm(rng, shape, shift):
    X, Y = two_clouds(shape, rng, 1500, 3)
    merged = rrm2(X, Y + shift, n_plans=10, seed=4)
    assert matching_cost(X, Y + shift, srrm_matching(X, Y + shift, seed=4)) <= merged * (1 + 1e-12)


@pytest.mark.parametrize("d", [2, 3, 20])
def test_it_resolves_a_perturbed_copy(simd_path, rng, d):
    X = rng.random((1000, d))
    Y = perturbed_copy(rng, X, 0.05 / 1000 ** (1 / d))
    best = optimum(X, Y)
    assert srrm2(X, Y, seed=0) <= 1.02 * best < rrm2(X, Y)


def test_it_is_near_the_optimum_once_points_move_less_than_their_spacing(rng):
    """Points that have gone part of the way along an optimal matching keep it."""
    X, Y = rng.random((2, 2000, 2))
    Y = Y[linear_sum_assignment(cdist(X, Y, "sqeuclidean"))[1]]
    X += 0.7 * (Y - X)
    assert srrm2(X, Y, seed=0) <= 1.02 * matching_cost(X, Y, np.arange(2000))


def test_the_papers_flow_onto_a_uniform_sample_arrives(rng):
    """By Adam's steps. If it stalls, a target is about 2e-3 from the nearest point."""
    X, Y = rng.normal(0.5, 0.14, (2000, 2)), rng.uniform(0.25, 0.75, (2000, 2))
    mean = square = 0
    for step in range(1, 121):
        gradient = 2 * (X - Y[srrm_matching(X, Y, seed=step)]) / len(X)
        mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
        X -= 0.01 * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
    assert cdist(X, Y).min(axis=0).mean() < 3e-4


def test_it_is_near_the_optimum_on_clouds_that_lie_apart(rng):
    X, Y = rng.random((600, 2)), 3 + rng.normal(size=(600, 2))
    assert srrm2(X, Y, seed=0) <= 1.01 * optimum(X, Y)


@both_paths
def test_a_shuffled_copy_costs_nothing(rng, refine):
    X = rng.normal(size=(500, 3))
    assert srrm2(X, rng.permutation(X), refine=refine, seed=0) == 0


def test_the_default_is_exact_in_one_dimension(rng):
    x, y = rng.normal(size=(2, 3000))
    assert srrm2(x, y, seed=0) == close_to(np.mean((np.sort(x) - np.sort(y)) ** 2))


@both_paths
def test_it_is_no_dearer_than_initial_perm(rng, refine):
    X, Y = two_clouds("gaussian", rng, 400, 3)
    start = rrm_matching(X, Y, n_plans=200, seed=0)
    cost = srrm2(X, Y, n_rounds=2, n_plans=1, refine=refine, initial_perm=start, seed=0)
    assert cost <= matching_cost(X, Y, start) * (1 + 1e-12)


@both_paths
@pytest.mark.parametrize("n_rounds", [1, 4])
def test_the_log_counts_unresolved_points_by_round(rng, refine, n_rounds):
    X = rng.random((2000, 2))
    Y = perturbed_copy(rng, X, 1e-3)
    _, log = srrm2(X, Y, n_rounds=n_rounds, n_plans=2, refine=refine, seed=0, log=True)
    counts = list(log["unresolved"])
    assert 1 <= len(counts) <= n_rounds
    assert counts == sorted(counts, reverse=True)
    assert 0 <= counts[-1] <= counts[0] < 2000


def test_algorithm_2_without_rounds_is_merged_rrm(rng):
    X, Y = two_clouds("uniform", rng, 300, 2)
    assert_array_equal(
        srrm_matching(X, Y, n_rounds=0, n_plans=6, refine=False, seed=2),
        rrm_matching(X, Y, n_plans=6, seed=2),
    )


@pytest.mark.parametrize("progress", PUBLISHED_UNRESOLVED)
def test_algorithm_2_reproduces_the_published_table(rng, progress):
    counts = []
    for seed in range(10):
        means = (start + progress * (0.5 - start) for start in (0.8, 0.2))
        X, Y = (rng.normal(mean, 0.1, (2000, 2)).clip(0, 1) for mean in means)
        _, log = srrm2(X, Y, n_anchors=1, n_plans=5, refine=False, seed=seed, log=True)
        counts.append(log["unresolved"])
    assert_allclose(np.mean(counts, axis=0), PUBLISHED_UNRESOLVED[progress], rtol=0.2)


def test_algorithm_2_assigns_a_large_residual_well(rng):
    X = rng.random((5000, 2))
    cost, log = srrm2(X, X[::-1] + 2, n_rounds=1, n_plans=2, refine=False, seed=0, log=True)
    assert log["unresolved"][-1] > 4000
    assert 8 * (1 - 1e-12) <= cost <= 8 * 1.02


@pytest.mark.parametrize("distance", [1e-6, 10])
def test_clouds_too_large_for_a_cost_matrix(rng, distance):
    X = rng.random((70_000, 2))
    Y = rng.permutation(X) + distance
    cost = matching_cost(X, Y, srrm_matching(X, Y, n_plans=2, seed=0))
    assert cost == close_to(2 * distance**2)


@pytest.mark.parametrize(
    ("n", "d", "noise", "refine"),
    [(9000, 2, 1e-3, True), (5000, 3, 1, True), (700, 30, 0.1, True), (1200, 2, 1e-2, False)],
)
def test_one_result_on_any_threads_and_paths(on_every_simd_path, rng, n, d, noise, refine):
    X = rng.random((n, d))
    Y = perturbed_copy(rng, X, noise)

    def match(n_threads):
        return srrm_matching(X, Y, n_plans=3, refine=refine, seed=5, n_threads=n_threads)

    assert (np.array([match(2), *on_every_simd_path(lambda: match(5))]) == match(1)).all()
