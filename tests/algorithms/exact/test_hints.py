"""Warm starts."""

import numpy as np
import pytest
from oracles import solve_and_check
from samples import two_clouds, unit_weights

from ot_srrm import solve_sample
from ot_srrm._algorithms.exact.hints import Hint


@pytest.fixture
def calls(monkeypatch):
    """A function that starts to list a method's calls, as their arguments."""

    def watch(kind, name):
        seen, method = [], getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *given: seen.append(given) or method(*given))
        return seen

    return watch


def test_a_matching_skips_the_coarse_levels(rng):
    X, Y = two_clouds("uniform", rng, 3000, 2)
    cold = solve_sample(X, Y)
    moved = X + 0.02 * (Y[cold.log["perm"]] - X)
    assert solve_and_check(moved, Y, potentials_init=cold.potentials).log["n_iter"] <= 2
    assert cold.log["n_iter"] > 2


def test_with_weights_they_replace_the_potentials_of_the_coarse_levels(calls, rng):
    X, Y = two_clouds("uniform", rng, 5000, 2, 4000)
    problem = X, Y + 0.02, unit_weights("random", rng, 5000)
    potentials = solve_sample(*problem, tol=0).potentials
    rivals = calls(Hint, "better_of")
    solve_and_check(*problem, potentials_init=potentials)
    ((hint, coarse_g, slack),) = rivals
    assert hint.better_of(coarse_g, slack) is hint.g


def test_between_clouds_of_unlike_shape_the_potentials_are_the_proof(calls, rng):
    X, Y = rng.random((6000, 2)), rng.normal(1, 1, (6000, 2))
    potentials, proofs = solve_sample(X, Y, tol=1e-4).potentials, calls(Hint, "certify")
    solve_and_check(X + 1e-4, Y, potentials_init=potentials)
    assert len(proofs) == 1


@pytest.mark.parametrize("m", [2000, 1500])
@pytest.mark.parametrize("size", [1e-2, 1, 1e200])
def test_useless_potentials_change_nothing(rng, size, m):
    X, Y = two_clouds("uniform", rng, 2000, 2, m)
    potentials = size * rng.normal(size=2000), size * rng.normal(size=m)
    warm, cold = solve_and_check(X, Y, potentials_init=potentials), solve_and_check(X, Y)
    assert np.array_equal(warm.potentials[1], cold.potentials[1])
