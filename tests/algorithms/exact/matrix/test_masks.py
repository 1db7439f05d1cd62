"""Matrices that forbid most pairs, or mask them by a huge cost."""

import numpy as np
import ot
import pytest
import scipy.sparse
from backends import differentiable
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linear_sum_assignment, linprog

from ot_srrm import emd, pairwise, solve, solve_sample

seeds, sizes = st.integers(0, 2**32), st.sampled_from([1, 4, 15, 40])


def only(costs, is_allowed, is_sparse):
    if is_sparse:
        return scipy.sparse.coo_array((costs[is_allowed], is_allowed.nonzero()), costs.shape)
    return np.where(is_allowed, costs, np.inf)


def cheapest_of_the_most(costs, is_allowed, a, b):
    """The mass and the cost, by a linear program that rewards each unit."""
    (rows, cols), (n, m) = is_allowed.nonzero(), costs.shape
    if not len(rows):
        return 0, 0
    ends = np.r_[np.eye(n)[:, rows], np.eye(m)[:, cols]]
    flows = linprog(costs[is_allowed] - 1e3, ends, np.r_[a, b]).x
    return flows.sum(), flows @ costs[is_allowed]


@given(seeds, sizes, sizes, st.sampled_from([0, 0.05, 0.3, 1]), st.booleans(), st.booleans())
def test_the_most_mass_at_the_least_cost(seed, n, m, density, is_sparse, are_counts):
    rng = np.random.default_rng(seed)
    costs, is_allowed = rng.normal(size=(n, m)), rng.random((n, m)) < density
    a, b = (rng.integers(3, size=k) if are_counts else rng.lognormal(size=k) for k in (n, m))
    mass, cost = cheapest_of_the_most(costs, is_allowed, a, b)
    M = only(costs, is_allowed, is_sparse)
    result = solve(M, 1.0 * a, 1.0 * b, mass="max")
    assert [result.plan.sum(), result.value] == approx([mass, cost], abs=1e-6)
    assert result.status == "Converged" and not result.plan[~is_allowed].any()
    f, g = result.potentials
    assert (f[:, None] + g <= costs)[is_allowed].all()
    shares = [w @ h - (w.sum() - mass) * h.max() for w, h in ((a, f), (b, g))]
    assert sum(shares) == approx(cost, abs=1e-6)
    with pytest.raises(ValueError, match="can carry") as refusal:
        solve(M, 1.0 * a, 1.0 * b, mass=mass + 0.1)
    named = float(str(refusal.value).split("can carry ")[1].split()[0])
    assert solve(M, 1.0 * a, 1.0 * b, mass=named).value == approx(cost, abs=1e-6)


def test_between_clouds_the_most_is_the_lighter_total(rng):
    X, Y, a, b = rng.random((30, 2)), rng.random((50, 2)), np.ones(30), np.ones(50)
    want = ot.dist(X, Y)[linear_sum_assignment(ot.dist(X, Y))].sum()
    assert solve_sample(X, Y, a, b, mass="max").value == approx(want)
    assert pairwise([X], [Y], a=[a], b=[b], method="certified", mass="max") ** 2 == approx(want)
    with pytest.raises(ValueError, match="a number or 'max'"):
        solve_sample(X, Y, mass="most")


@differentiable
@pytest.mark.parametrize("density", [0.25, 1])
def test_the_most_mass_moves_with_the_weights(backend, rng, density):
    M = only(rng.random((8, 9)), rng.random((8, 9)) < density, False)
    weights, way = rng.uniform(0.5, 2, 17), rng.normal(size=17)
    (slope,) = backend.gradients(
        lambda w: solve(backend.array(M), w[:8], w[8:], mass="max").value, weights
    )
    up, down = (solve(M, w[:8], w[8:], mass="max") for w in (weights + 1e-6 * way, weights))
    assert slope @ way == approx((up.value - down.value) / 1e-6, rel=1e-5)


@pytest.mark.parametrize(("kind", "value"), [("KL", 14), ("TV", 14), ("L2", 7)])
def test_a_penalty_where_no_pair_is_allowed(kind, value):
    result = solve(np.full((3, 4), np.inf), np.ones(3), np.ones(4), None, None, "KL", 2, kind)
    assert [result.value, result.lower_bound] == approx([value, value])


@given(
    seeds,
    st.sampled_from([6, 30, 280]),
    st.sampled_from([1e12, 1e18, 3e38, 1e300]),
    st.sampled_from(["rows", "columns", "most pairs"]),
    st.sampled_from(["assignment", "counts", "partial"]),
)
def test_huge_costs_that_must_be_paid_leave_the_others_optimal(seed, n, huge, masked, kind):
    rng, m = np.random.default_rng(seed), n + 3 * (kind == "partial")
    shape = {"rows": (n, 1), "columns": (1, m), "most pairs": (n, m)}[masked]
    is_masked = rng.random(shape) > (1.5 / n if masked == "most pairs" else 0.6)
    costs = rng.normal(size=(n, m))
    M, bearable = (np.where(is_masked, each, costs) for each in (huge, 1e4))
    if kind == "counts":
        a = rng.integers(1, 5, n) * 1.0
        b = rng.multinomial(a.sum(), np.full(m, 1 / m)) * 1.0
        plan, want = emd(a, b, M), ot.emd2(a, b, bearable)
    else:
        plan = solve(M, np.ones(n), np.ones(m), mass=n if kind == "partial" else None).plan
        want = bearable[linear_sum_assignment(bearable)].sum()
    assert_allclose((plan * bearable).sum(), want, rtol=1e-11)


def test_stored_diagonals_keep_their_zeros():
    M = scipy.sparse.dia_array(([[0.0] * 4, [1.0] * 4], [0, 1]), shape=(4, 4))
    assert_allclose(emd([], [], M).toarray(), np.eye(4) / 4)
