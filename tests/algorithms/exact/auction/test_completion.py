"""Phases that stop early and complete their coupling still prove what they claim."""

import pytest
from oracles import METRICS, solve_and_check
from samples import two_clouds

from ot_srrm._algorithms.exact.auction.completion import Completion


@pytest.fixture
def paths(monkeypatch):
    """What each search for augmenting paths gave: a matching, or None if it was too dear."""
    outcomes, augment = [], Completion._augment

    def recorded(*arguments):
        outcomes.append(augment(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(Completion, "_augment", recorded)
    return outcomes


@pytest.mark.parametrize("metric", METRICS)
def test_a_completed_coupling_is_exact_and_within_the_gap(paths, rng, metric):
    for shape in "uniform", "gaussian", "sphere":
        X, Y = two_clouds(shape, rng, 2000, 3 if shape == "sphere" else 2)
        solve_and_check(X, Y, metric=metric, tol=0.03)
    assert any(perm is not None for perm in paths)


def test_the_optimum_is_never_completed_early(paths, rng):
    solve_and_check(*two_clouds("uniform", rng, 2000, 2), tol=0)
    assert not paths
