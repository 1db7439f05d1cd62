"""`mass` beside `reg`, on unruly problems, judged on all of their rows."""

import pickle
import warnings

import numpy as np
import ot
import pytest
import scipy.sparse
from entropic_oracles import plan_of
from hypothesis import given, settings
from numpy.testing import assert_allclose
from samples import rngs
from scipy.optimize import brentq
from scipy.special import logsumexp, xlogy
from unruly import draw, pick

from ot_srrm import solve, solve_sample
from ot_srrm._algorithms import routes

fewer = settings(max_examples=settings().max_examples // 4)
CLOSELY = {"numItermax": 10**5, "stopThr": 1e-15}


def fitted_loads(logs, weights, mass):
    """Loads in proportion to exp(logs), up to the weights, that sum to the mass."""

    def loads(level):
        return np.exp(np.minimum(logs + level, np.log(weights)))

    low, high = np.log(mass) - logsumexp(logs) - 1, (np.log(weights) - logs).max() + 1
    if loads(high).sum() <= mass * (1 + 1e-13):
        return weights
    return loads(brentq(lambda level: loads(level).sum() - mass, low, high, maxiter=2000))


def read(duals, M, a, b, reg, mass, reg_type):
    """The plan, its marginal error, and a lower bound on the optimum. No weight is 0."""
    f, g = duals
    logs = (f[:, None] + g - M) / reg + np.log(a)[:, None] + np.log(b)
    plan, errors = np.exp(logs), []
    bound = reg * (mass - plan.sum())
    for axis, weights, potential in (1, a, f), (0, b, g):
        prices = potential + reg * np.log(weights) * (reg_type == "entropy")
        wanted = fitted_loads(logsumexp(logs, axis) - prices / reg, weights, mass)
        errors.append(abs(plan.sum(axis) - wanted).sum() / mass)
        order = prices.argsort()
        bound += prices[order] @ np.diff(weights[order].cumsum().clip(max=mass), prepend=0)
    return plan, max(errors), bound


def check(drawn, mass, reg_type, tol=1e-3):
    (M, a, b, reg, _), options = drawn.densely, {"mass": mass, "reg_type": reg_type}
    result = solve_sample(*drawn[:4], drawn.metric, reg=reg, tol=tol, **options)
    with warnings.catch_warnings(action="ignore"):
        closer = solve(M, a, b, reg, tol=1e-10, **options)
    mass = min(a.sum(), b.sum()) if mass == "max" else mass
    given = M[a > 0][:, b > 0], a[a > 0], b[b > 0], reg, mass, reg_type
    (plan, error, bound), (_, _, best) = (
        read((x.duals[0][a > 0], x.duals[1][b > 0]), *given) for x in (result, closer)
    )
    widest, share, best = M.max() + 50 * reg, 0.01 * (tol / 1e-3) ** 0.5, max(bound, best)
    assert result.status == "Converged"
    assert error <= 1.02 * tol + 1e-15 * widest / reg
    assert abs(result.value - best) <= share * abs(best) + 1e-12 * widest * mass
    paid = (plan * given[0]).sum()
    assert (
        abs(result.value_linear - paid) <= share * (paid + 1e-4 * abs(best)) + 1e-12 * widest * mass
    )
    return result


def any_mass(rng, drawn):
    lighter = min(drawn.a.sum(), drawn.b.sum())
    return pick(rng, "max", *lighter * np.array([1e-6, 0.1, 0.5, rng.random(), 0.9, 0.9999]))


@pytest.mark.parametrize("name", ["quadrature", "sampled newton", "exact start", "slow cooling"])
@settings(max_examples=settings().max_examples // 2)
@given(rngs)
def test_small_clouds_converge(name, rng):
    n, m = pick(rng, (120, 90), (5, 200), (150, 3))
    drawn = draw(rng, n, m, pick(rng, 1, 2, 3, 9), (-0.5, 1) if name == "quadrature" else (-3, 1))
    with routes.choosing(name):
        check(drawn, any_mass(rng, drawn), pick(rng, "KL", "entropy"), pick(rng, 1e-3, 1e-5))


@settings(max_examples=settings().max_examples // 16)
@given(rngs)
def test_clouds_that_are_large_enough_for_expansions(rng):
    drawn = draw(rng, 2200, 2000, pick(rng, 1, 2, 3), (-1, 1), ("sqeuclidean",))
    check(drawn, any_mass(rng, drawn), pick(rng, "KL", "entropy"))


@fewer
@given(rngs)
def test_the_plan_is_pots_and_the_value_is_its_own(rng):
    M, a, b = rng.random((12, 9)), rng.uniform(0.2, 1, 12), rng.uniform(0.2, 1, 9)
    mass, reg = rng.uniform(0.1, 0.9) * min(a.sum(), b.sum()), rng.uniform(0.1, 1)
    plain, relative = (solve(M, a, b, reg, mass=mass, reg_type=x) for x in ("entropy", "KL"))
    for result, reference in (plain, 1), (relative, np.outer(a, b)):
        costs = M - reg * np.log(reference)
        want = ot.partial.entropic_partial_wasserstein(a, b, costs, reg, mass, **CLOSELY)
        assert_allclose(result.plan, want, atol=1e-7)
        assert_allclose(result.value, (want * costs + reg * xlogy(want, want)).sum(), atol=1e-7)
        assert_allclose(plan_of(result.duals, M, a, b, reg), want, atol=1e-7)
        log_u, log_v = result.potentials
        assert_allclose(np.exp(log_u[:, None] + log_v - M / reg), want, atol=1e-7)


@pytest.mark.parametrize("mask", [np.inf, 1e12, "sparse"])
def test_pairs_within_a_caliper(rng, mask):
    costs, a = ot.dist(*rng.random((2, 60, 2))), ot.unif(60)
    forbidding = np.where(costs < 0.01, costs, np.inf)
    M = np.minimum(forbidding, 1e12) if mask == 1e12 else forbidding
    M = scipy.sparse.coo_array(costs * (costs < 0.01)) if mask == "sparse" else M
    most = solve(forbidding, mass="max").plan.sum()
    result = solve(M, a, a, 1e-3, mass=most / 2)
    far = np.minimum(forbidding, 0.1)  # in place of inf, whose empty rows POT would divide by
    want = ot.partial.entropic_partial_wasserstein(a, a, far, 1e-3, most / 2, **CLOSELY)
    assert_allclose(result.plan, want, atol=1e-7)
    if mask != 1e12:
        assert_allclose(solve(M, a, a, 1e-3, mass="max", tol=1e-4).plan.sum(), most)
        with pytest.raises(ValueError, match=f"can carry {most:.10g} at most"):
            solve(M, a, a, 1e-3, mass=1.01 * most)


def test_a_stored_result_draws_the_same_pairs(rng):
    result = solve_sample(rng.random((9, 2)), 1 + rng.random((7, 2)), reg=0.1, mass=0.4, tol=1e-8)
    for each in result, pickle.loads(pickle.dumps(result)):
        counts = np.zeros((9, 7))
        np.add.at(counts, each.sample(10**5, seed=0), 0.4e-5)
        assert abs(counts - result.plan).sum() < 0.01
