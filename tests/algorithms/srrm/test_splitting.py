"""SRRM stays near the optimum on close clouds whose sizes or weights differ."""

import numpy as np
import pytest
from oracles import optimum, plan_cost
from samples import perturbed_copy, unit_weights

from ot_srrm import srrm_plan
from ot_srrm._algorithms.srrm import refinement


def changed(rng, weights, by):
    weights = weights * rng.normal(1, by, len(weights))
    return weights / weights.sum()


CLOSE = {
    "rows dropped": lambda rng, X, a: (X, X[3:], None, None),
    "noise, and a row dropped": lambda rng, X, a: (X, perturbed_copy(rng, X, 3e-3)[1:], None, None),
    "noise, with weights": lambda rng, X, a: (X, X + rng.normal(0, 3e-3, X.shape), a, a),
    "each row thrice": lambda rng, X, a: (X, perturbed_copy(rng, X, 3e-3).repeat(3, 0), None, None),
    "weights changed": lambda rng, X, a: (X, X, a, changed(rng, a, 0.02)),
}


@pytest.mark.parametrize("d", [2, 3, 12])
@pytest.mark.parametrize("case", CLOSE)
def test_close_clouds(rng, case, d):
    problem = CLOSE[case](rng, rng.random((700, d)), unit_weights("random", rng, 700))
    cost = plan_cost(srrm_plan(*problem, seed=0, dense=False), *problem)
    assert cost <= 1.2 * optimum(*problem)


@pytest.mark.parametrize("case", CLOSE)
def test_close_clouds_too_large_to_scan(monkeypatch, rng, case):
    monkeypatch.setattr(refinement, "_MOST_CELLS_WITHOUT_TREE", 300)
    problem = CLOSE[case](rng, rng.random((700, 30)), unit_weights("random", rng, 700))
    cost = plan_cost(srrm_plan(*problem, seed=0, dense=False), *problem)
    assert cost <= 1.5 * optimum(*problem)


def test_threads_change_nothing(rng):
    X, Y = rng.random((2, 9000, 2))
    one, many = (srrm_plan(X, Y[9:], seed=0, dense=False, n_threads=k) for k in (1, 4))
    assert np.array_equal(one.coords, many.coords)
