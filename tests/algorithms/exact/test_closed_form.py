"""Points on a line, and a single point on one side."""

import numpy as np
import ot
import pytest
from oracles import METRICS, close_to, cost_matrix, solve_and_check
from samples import WEIGHTS, two_clouds, unit_weights

pytestmark = pytest.mark.usefixtures("without_matrices")


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("pattern", WEIGHTS)
@pytest.mark.parametrize("shape", ["gaussian", "lattice", "heavy tails"])
def test_a_line_is_solved_in_one_step(rng, shape, pattern, metric):
    X, Y = two_clouds(shape, rng, 900, 1, 900 if pattern == "equal" else 700)
    a, b = (unit_weights(pattern, rng, len(cloud)) for cloud in (X, Y))
    result = solve_and_check(X, Y + 0.25, a, b, metric, tol=0)
    assert result.value == close_to(ot.emd2_1d(X[:, 0], Y[:, 0] + 0.25, a, b, metric=metric), 1e-8)
    assert result.log["n_iter"] == 1


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_line_and_its_close_copy(rng, offset, metric):
    X = offset + rng.random((2000, 1))
    solve_and_check(X, X + 1e-6 * rng.normal(size=X.shape), metric=metric, tol=0)


@pytest.mark.parametrize("metric", METRICS)
def test_a_single_point_on_either_side(rng, metric):
    X, point, a = rng.random((3000, 4)), rng.random((1, 4)), unit_weights("zeros", rng, 3000)
    expected = a @ cost_matrix(X, point, metric)[:, 0]
    assert solve_and_check(X, point, a, None, metric, tol=0).value == close_to(expected)
    assert solve_and_check(point, X, None, a, metric, tol=0).value == close_to(expected)


def test_equal_weights_on_a_line_give_the_sorted_matching(rng):
    X, Y = rng.normal(size=(2, 1000, 1))
    perm = solve_and_check(X, Y).log["perm"]
    assert np.array_equal(perm[np.argsort(X[:, 0])], np.argsort(Y[:, 0]))
