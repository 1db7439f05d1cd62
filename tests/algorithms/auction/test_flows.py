"""Bids on masses that split, which only large levels get unless they are forced as here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import METRICS, assert_same_plan, close_to, optimum, solve_and_check
from samples import CLOUDS, WEIGHTS, two_clouds, unit_weights

from ot_srrm import solve_sample
from ot_srrm._algorithms.auction import flows
from ot_srrm._algorithms.simplex import exchange


@pytest.fixture(autouse=True, scope="module")
def _bids_on_small_levels():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flows, "_FEWEST_SOURCES", 0)
        patch.setattr(flows, "_ROUTES", 10)
        yield


@given(
    shape=st.sampled_from(sorted(CLOUDS)),
    patterns=st.tuples(*[st.sampled_from(sorted(WEIGHTS))] * 2),
    metric=st.sampled_from(METRICS),
    tol=st.sampled_from([1e-2, 1e-4]),
    seed=st.integers(0, 1000),
)
def test_any_weights_get_a_true_certificate(shape, patterns, metric, tol, seed):
    rng = np.random.default_rng(seed)
    X, Y = two_clouds(shape, rng, 700, 3)
    a, b = (unit_weights(pattern, rng, 700) for pattern in patterns)
    solve_and_check(X, Y, a, b, metric, tol)


def test_bids_alone_prove_the_gap_on_any_threads(monkeypatch, rng):
    monkeypatch.setattr(exchange, "Regions", None)
    monkeypatch.setattr(exchange, "COLD_STEP", np.inf)
    X, Y = rng.random((900, 3)), rng.random((700, 3))
    plan = solve_and_check(X, Y, n_threads=1).sparse_plan
    assert_same_plan(plan, solve_sample(X, Y, n_threads=3).sparse_plan)


@pytest.mark.parametrize("patience", [1e-9, 10])
def test_pivots_finish_what_bids_leave(monkeypatch, rng, patience):
    monkeypatch.setattr(flows, "_ROUTES", patience)
    monkeypatch.setattr(flows, "_TRIAL_ROUTES", 1)
    X, Y = rng.random((900, 3)), rng.random((700, 3))
    assert solve_and_check(X, Y, tol=0).value == close_to(optimum(X, Y))
