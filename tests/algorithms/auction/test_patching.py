"""Phases that stop early and patch their coupling still prove what they claim."""

import pytest
from oracles import METRICS, solve_and_check
from samples import two_clouds

from ot_srrm._algorithms.auction.patching import Patcher


@pytest.fixture
def relays(monkeypatch):
    """What each relay gave: a matching, or None if it was too dear."""
    outcomes, relay = [], Patcher._relay

    def recorded(*arguments):
        outcomes.append(relay(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(Patcher, "_relay", recorded)
    return outcomes


@pytest.mark.parametrize("metric", METRICS)
def test_a_relayed_coupling_is_exact_and_within_the_gap(relays, rng, metric):
    for shape in "uniform", "gaussian", "sphere":
        X, Y = two_clouds(shape, rng, 2000, 3 if shape == "sphere" else 2)
        solve_and_check(X, Y, metric=metric, tol=0.03)
    assert any(perm is not None for perm in relays)


def test_the_optimum_is_never_patched(relays, rng):
    solve_and_check(*two_clouds("uniform", rng, 2000, 2), tol=0)
    assert not relays
