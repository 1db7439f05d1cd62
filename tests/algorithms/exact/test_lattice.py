"""The city-block cost on a lattice, which is solved as a flow between neighbours."""

import numpy as np
import pytest
from oracles import close_to, matching_cost, optimum, plan_cost, solve_and_check
from samples import WEIGHTS, grid, unit_weights

from ot_srrm import srrm_plan
from ot_srrm._algorithms import routes

pytestmark = pytest.mark.usefixtures("without_matrices")


@pytest.fixture
def without_searches():
    with routes.choosing(without=routes.NAMES[routes.NAMES.index("lattice") + 1 :]):
        yield


def uneven_lattice(rng, shape):
    axes = [np.cumsum(rng.uniform(0.1, 2, size)) for size in shape]
    return np.stack(np.meshgrid(*axes), -1).reshape(-1, len(shape))


@pytest.mark.parametrize("pattern", [name for name in WEIGHTS if name != "equal"])
@pytest.mark.parametrize("shape", [(16, 16), (5, 37), (1, 9, 7), (5, 6, 7), (2, 3, 2, 3)])
def test_histograms_are_exact(without_searches, rng, shape, pattern):
    X = uneven_lattice(rng, shape)
    a, b = unit_weights("random", rng, len(X)), unit_weights(pattern, rng, len(X))
    result = solve_and_check(X, X, a, b, "cityblock", tol=0)
    assert result.value == close_to(optimum(X, X, a, b, "cityblock"), 1e-8)


def test_equal_weights_give_a_matching(without_searches, rng):
    X, Y = rng.integers(14, size=(2, 380, 2))
    result = solve_and_check(X, Y, metric="cityblock", tol=0)
    cost = matching_cost(X, Y, result.log["perm"], "cityblock")
    assert cost == close_to(optimum(X, Y, metric="cityblock"))


@pytest.mark.parametrize("tol", [0.1, 1e-2, 0])
def test_images_of_several_stages_on_threads(without_searches, rng, tol):
    X = grid(60) + 1e6
    a, b = (np.exp(np.sin(grid(60) @ wave)) for wave in rng.random((2, 2)) / 8)
    problem = X, X, a / a.sum(), b / b.sum()
    bound = solve_and_check(*problem, "cityblock", tol).lower_bound
    plan = srrm_plan(*problem, metric="cityblock", seed=0, dense=False)
    assert plan_cost(plan, *problem, "cityblock") <= (1.05 + tol) * bound
