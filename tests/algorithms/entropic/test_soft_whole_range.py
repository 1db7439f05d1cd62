"""Every entropic row of the table of routes, on unruly problems, judged on all of their rows."""

import warnings
from unittest.mock import patch

import numpy as np
import ot
import pytest
from entropic_oracles import assert_solved, best_known, plan_of
from hypothesis import given, settings
from numpy.testing import assert_allclose
from samples import rngs
from scipy.spatial.distance import cdist
from unruly import draw, pick

from ot_srrm import pairwise, solve_sample
from ot_srrm._algorithms import routes
from ot_srrm._algorithms.entropic import quadrature

pytestmark = pytest.mark.filterwarnings("ignore:next to nothing")
fewer = settings(max_examples=settings().max_examples // 4)

# What a row needs of a problem. All else is drawn.
NEEDS = {
    "one fit": {"kind": "free"},
    "scaling": {},
    "quadrature": {"regs": (-0.5, 1)},
    "averaging": {"kind": "symmetric"},
    "sampled newton": {},
    "exact start": {},
    "slow cooling": {},
}


def test_every_soft_row_is_drawn():
    assert set(NEEDS) == {row.name for row in routes.SOFT_DIRECT + routes.SOFT_ITERATIVE}


def check(drawn, tol=1e-3, **options):
    result = solve_sample(*drawn[:4], tol=tol, **drawn.options, **options)
    return result, assert_solved(result, *drawn.densely, tol)


@pytest.mark.parametrize("name", NEEDS)
@given(rngs)
def test_small_clouds_converge(name, rng):
    n, m = pick(rng, (120, 90), (5, 200), (150, 3))
    drawn = draw(rng, n, m, pick(rng, 1, 2, 3, 9), **NEEDS[name])
    with routes.choosing(name):
        check(drawn, pick(rng, 1e-3, 1e-3, 1e-5))


@settings(max_examples=settings().max_examples // 10)
@given(rngs)
def test_clouds_that_are_large_enough_for_expansions(rng):
    check(draw(rng, 2400, 2000, pick(rng, 1, 2, 3), (-1, 1), ("sqeuclidean",)))


@given(rngs)
def test_clouds_that_are_too_large_for_a_sample(rng):
    drawn = draw(rng, 400, 300, pick(rng, 1, 2, 4), (-0.5, 1))
    with routes.choosing("quadrature"), patch.object(quadrature, "is_sample_large", bool):
        check(drawn, pick(rng, 1e-3, 1e-5))


@fewer
@given(rngs)
def test_any_start_will_do(rng):
    drawn = draw(rng, 70, 60, 2)
    start = [10 ** rng.uniform(0, 9) * rng.standard_normal(len(side)) for side in drawn[:2]]
    with routes.choosing(pick(rng, "scaling", "sampled newton")):
        check(drawn, potentials_init=start)


@fewer
@given(rngs)
def test_a_sparse_plan_has_nearly_all_of_each_row_and_column(rng):
    result, plan = check(draw(rng, 300, 200, 2))
    for axis in 0, 1:
        assert_allclose(result.sparse_plan.sum(axis), plan.sum(axis), 1e-3, 1e-290)


@fewer
@given(rngs)
def test_the_divergence_between_near_copies(rng):
    X = rng.standard_normal((80, 2)) + pick(rng, 0, 30) * rng.integers(2, size=(80, 1))
    size, reg, a = 10 ** rng.uniform(-4, -1), 10 ** rng.uniform(-1, 1), ot.unif(80)
    Y, b = X + size * rng.standard_normal(X.shape), a * (1 + size * rng.random(80))
    Y, b = pick(rng, (Y, a), (X, b / b.sum()))
    ab, aa, bb = (
        best_known(cdist(P, Q, "sqeuclidean"), p, q, reg)
        for P, Q, p, q in ((X, Y, a, b), (X, X, a, a), (Y, Y, b, b))
    )
    result = solve_sample(X, Y, a, b, reg=reg, debias=True)
    in_a_table = pairwise([X, Y], a=[a, b], method="certified", reg=reg, debias=True)[0, 1] ** 2
    assert result.status == "Converged"
    assert_allclose([result.value, in_a_table], ab - (aa + bb) / 2, 0.01, 1e-11)


def test_the_divergence_in_float32_is_not_that_of_rounded_terms(rng):
    X, Y = np.float32(rng.standard_normal((60, 2)) + 1e-4 * rng.standard_normal((2, 60, 2)))
    narrow, wide = (
        solve_sample(X.astype(kind), Y.astype(kind), reg=1.0, debias=True) for kind in "fd"
    )
    assert 0 < wide.value < 1e-7
    assert_allclose(narrow.value, wide.value, 1e-6)


def two_towns(rng, n):
    """A ten thousandth of the mass must cross, and is most of the value."""
    X, Y = rng.standard_normal((2, n, 3)) + 500 * (np.arange(n)[:, None] % 2)
    return X, Y, ot.unif(n), (1 + 2e-4 * (-1) ** np.arange(n)) / n


@pytest.mark.parametrize("n", [100, 1600])
def test_a_little_mass_that_must_go_far_is_paid_for(rng, n):
    X, Y, a, b = two_towns(rng, n)
    exact = ot.emd2(a, b, ot.dist(X, Y))
    assert 0.99 * exact <= solve_sample(X, Y, a, b, reg=0.3).value <= exact + 0.3 * np.log(n)


def test_where_mass_goes_is_known_if_the_value_is_all_entropy(rng):
    """Each point keeps its mass, but for a little that must cross and makes the gradient."""
    X, a = rng.standard_normal((300, 10)) + 3 * (np.arange(300)[:, None] % 2), ot.unif(300)
    b, M = a * (1 + 1e-4 * (-1) ** np.arange(300)), cdist(X, X, "sqeuclidean")
    closer = solve_sample(X, X, a, b, reg=0.3, tol=1e-10)
    right = a[:, None] * X - assert_solved(closer, M, a, b, 0.3, tol=1e-10) @ X
    with routes.choosing("sampled newton"):
        found = a[:, None] * X - solve_sample(X, X, a, b, reg=0.3).apply(X)
    assert np.linalg.norm(found - right) <= 0.1 * np.linalg.norm(right)


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_next_to_nothing_holds_together_need_no_other_start(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((400, 10)) + 14 * np.eye(10)[np.arange(400) % 4] / 2**0.5
    Y, a = X + 1e-3 * rng.standard_normal(X.shape), ot.unif(400)
    with routes.choosing("sampled newton"):
        result = solve_sample(X, Y, reg=3.0, debias=True)
    assert result.log["route"] == "sampled newton" and result.status == "Converged"
    assert_allclose(plan_of(result.duals, cdist(X, Y, "sqeuclidean"), a, a, 3.0).sum(0), a, 1e-4)


def test_a_value_that_is_not_known_is_not_converged(rng):
    X, Y, a, b = two_towns(rng, 100)
    start = solve_sample(X, Y, reg=0.3, tol=1e-6).potentials
    with pytest.warns(UserWarning, match="marginal error is only .* may be over 1 % off"):
        result = solve_sample(X, Y, a, b, reg=0.3, potentials_init=start, max_iter=1)
    assert result.marginal_error < 1e-3 and result.status.startswith("Not converged")


def test_no_few_costs_say_how_large_reg_may_be(rng):
    X, a = rng.random((30, 2)), ot.unif(30)
    M = cdist(X, X[::-1], "sqeuclidean") + 1e-18
    with warnings.catch_warnings(action="error"):
        assert_solved(solve_sample(X, X[::-1] + 1e-9, reg=1.0), M, a, a, 1.0)


@pytest.mark.parametrize("rho", [np.inf, (1.0, 0)])
def test_a_cost_that_is_far_below_reg(rng, rho):
    X = rng.integers(8, size=(700, 1)) / 8
    Y, a = X + 1e-4 * rng.standard_normal(X.shape), ot.unif(700)
    with routes.choosing("sampled newton"):
        result = solve_sample(X, Y, reg=5e-4, unbalanced=rho)
    costs = cdist(X, Y, "sqeuclidean")
    assert_allclose(
        result.value_linear, (plan_of(result.duals, costs, a, a, 5e-4) * costs).sum(), 0.01
    )


@pytest.mark.parametrize("short", [0.01, 0.05, 0.3])
def test_a_stray_target_that_only_an_emptied_source_reaches(rng, short):
    """Its load is below any float, so the penalty on raising that is no bound on the error."""
    X, Y = rng.random((2, 2000, 1))
    X[0], Y[0] = 3, 1000
    M, a = cdist(X, Y, "sqeuclidean"), ot.unif(2000)
    options = {"reg": 0.01, "unbalanced": (0.001, np.inf)}
    start = solve_sample(X, Y, **options).potentials
    start[1][0] *= 1 - short
    with routes.choosing("sampled newton"):
        result = solve_sample(X, Y, potentials_init=start, **options)
    assert_solved(result, M, a, a, 0.01, options["unbalanced"])
