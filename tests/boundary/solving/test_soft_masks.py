"""Huge costs under reg, against plain Sinkhorn on a matrix that has the same plan without them."""

import numpy as np
import ot
import pytest
import scipy.sparse
from entropic_oracles import FIXED, log_domain_sinkhorn, objective
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import rngs
from unruly import pick

from ot_srrm import accelerate_pot, sinkhorn, sinkhorn2, sinkhorn_unbalanced, solve, solve_sample

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CLOSE = {"rtol": 1e-5, "atol": 1e-9}


def problem(rng):
    n, m = rng.integers(6, 30, 2)
    return rng.random((n, m)), rng.dirichlet([4] * n), rng.dirichlet([4] * m)


@given(rngs, st.sampled_from([1e7, 1e12, 1e30, 1e300, -1e20]))
def test_a_constant_line_of_a_fixed_side_changes_no_other(rng, huge):
    (M, a, b), side = problem(rng), rng.integers(2)
    rho = pick(rng, FIXED, (2.0, np.inf) if side else (np.inf, 2.0))
    flat, line = M.copy(), (slice(None), 2) if side else 2
    M[line], flat[line] = huge, 0
    result, plan = solve(M, a, b, 0.2, unbalanced=rho), log_domain_sinkhorn(flat, a, b, 0.2, rho)
    paid = huge * (a, b)[side][2]
    assert_allclose(result.plan, plan, **CLOSE)
    assert_allclose(result.value, objective(plan, flat, a, b, 0.2, rho) + paid, 1e-12)
    assert_allclose(result.value_linear, (plan * flat).sum() + paid, 1e-12)


@given(rngs, st.sampled_from([1e9, 1e30, 1.7e308]), st.booleans())
def test_masks_that_some_mass_must_cross(rng, huge, is_sparse):
    M, a, b = problem(rng)
    rows, cols = np.arange(len(a))[:, None], np.arange(len(b))
    is_masked = pick(rng, (rows < 3) | (cols < 2), rows % 2 != cols % 2, rows % 3 != cols % 3)
    costs = np.where(is_masked, huge, M)
    given = scipy.sparse.coo_array(costs) if is_sparse else costs
    result = solve(given, a, b, 0.3)
    assert_allclose(result.plan, solve(np.where(is_masked, 100, M), a, b, 0.3).plan, **CLOSE)
    assert_allclose(result.value, huge * ot.emd2(a, b, 1.0 * is_masked), 1e-5)


@pytest.mark.parametrize("mask", [np.inf, 1e8, 3e38])
@given(rngs)
def test_the_remainder_of_float32_stays_unmoved(mask, rng):
    M, a, b = problem(rng)
    for w in a, b:
        for kind in range(3):
            w[kind::3] /= 3 * w[kind::3].sum()
    costs = np.where(np.arange(len(a))[:, None] % 3 == np.arange(len(b)) % 3, M, mask)
    result, plan = solve(costs, np.float32(a), np.float32(b), 0.2), np.zeros_like(M)
    for k in range(3):
        plan[k::3, k::3] = log_domain_sinkhorn(M[k::3, k::3], a[k::3], b[k::3], 0.2)
    assert_allclose(result.plan, plan, 1e-4, 1e-7)
    assert_allclose(result.value_linear, (plan * M).sum(), 1e-5)


def test_gradients_beside_a_masked_column_and_padding(rng, torch):
    M, a, b = problem(rng)
    a[1] += a[0]
    a[0] = 0

    def slopes(constant, name):
        arrays = [torch.tensor(x, requires_grad=True) for x in (M, a, b)]
        costs = arrays[0] + constant * (torch.arange(len(b)) == 2)
        return torch.autograd.grad(getattr(solve(costs, *arrays[1:], 0.2), name), arrays)

    for name in "value", "value_linear":
        plain, masked = slopes(0, name), slopes(2.0**20, name)
        shift = 2.0**20 * ((np.arange(len(b)) == 2) - 1 / len(b))
        for got, want, extra in zip(masked, plain, (0, 0, shift), strict=True):
            assert_allclose(got.numpy() - extra, want, atol=1e-6)


def test_totals_within_1e_4_are_made_equal(rng):
    M, a, b = problem(rng)
    assert_allclose(sinkhorn2(a, b * (1 + 9e-5), M, 0.2), sinkhorn2(a, b, M, 0.2), 1e-12)
    with pytest.raises(ValueError, match="equal totals"):
        sinkhorn2(a, b * (1 + 2e-4), M, 0.2)


@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_a_plan_is_at_least_float32(rng, library):
    convert = pytest.importorskip(library).asarray
    result = solve_sample(*convert(rng.random((2, 400, 2)).astype(np.float16)), reg=1.0)
    for plan in result.plan, result.lazy_plan[:], result.sparse_plan:
        assert plan.dtype.itemsize == 4
    assert result.value.dtype.itemsize == 2


@pytest.mark.parametrize("total", [1, 5])
def test_infinite_penalties_keep_the_unbalanced_log(rng, total):
    M, a, b = problem(rng)
    a, b = total * a, total * b
    plan, log = sinkhorn_unbalanced(a, b, M, 0.2, np.inf, log=True)
    assert_allclose(np.outer(a, b) * np.exp(log["logu"][:, None] + log["logv"] - M / 0.2), plan)


def test_a_matrix_may_be_overwritten_before_the_backward_pass(rng, torch):
    M, a, b = problem(rng)

    def slope(factor):
        weights, costs = torch.tensor(a, requires_grad=True), torch.tensor(M)
        loss = sinkhorn(weights, torch.tensor(b), costs, 0.2).square().sum()
        costs *= factor
        return torch.autograd.grad(loss, weights)[0]

    assert_allclose(slope(5), slope(1))


def test_the_slope_in_padding_has_no_unit(rng, torch):
    (X, Y), a = rng.random((2, 6, 2)), np.r_[0, ot.unif(5)]

    def slope(unit):
        weights = torch.tensor(a, requires_grad=True)
        value = solve_sample(*torch.tensor(unit * np.array([X, Y])), weights, reg=unit**2).value
        return torch.autograd.grad(value, weights)[0] / unit**2

    assert_allclose(slope(2.0**40), slope(1.0), 1e-6)


@pytest.mark.parametrize("shift, reg", [(0, 0.5), (8, 0.05), (300, 0.05)])
def test_pots_estimator_can_read_our_log(rng, shift, reg):
    X, Y = rng.random((25, 2)), rng.random((20, 2))
    new, plain = X[:4] + 1e-3, solve_sample(X, Y + shift, reg=reg, tol=1e-8)
    logs = plain.potentials[1] - ot.dist(new, Y + shift) / reg
    shares = np.exp(logs - logs.max(1, keepdims=True))
    with accelerate_pot(sinkhorn=True):
        fit = ot.da.SinkhornTransport(reg, method="sinkhorn_log").fit(Xs=X, Xt=Y + shift)
    if shift < 100:  # beyond, no constant keeps POT's exponentials in range
        assert_allclose(fit.transform(Xs=new), shares @ (Y + shift) / shares.sum(1)[:, None], 1e-6)
    assert np.isfinite(np.log([*fit.log_["u"], *fit.log_["v"]])).all()


def test_pots_estimator_with_classes_of_unequal_shares(rng):
    X, Y = rng.random((24, 2)), rng.random((20, 2))
    ys, yt = np.arange(24) % 2, 1 * (np.arange(20) < 5)
    with accelerate_pot(sinkhorn=True), np.errstate(invalid="ignore"):
        fit = ot.da.SinkhornTransport(0.5).fit(Xs=X, ys=ys, Xt=Y, yt=yt)
    assert_allclose(fit.coupling_[ys[:, None] != yt].sum(), 0.25, 1e-6)
    assert np.isfinite(fit.transform(Xs=X[:5] + 0.01)).all()


def test_pots_callers_may_hand_on_any_start(rng):
    M, a, b = problem(rng)
    start = np.full(len(a), np.nan), np.full(len(b), np.inf)
    with accelerate_pot(sinkhorn=True):
        plan = ot.sinkhorn(a, b, M, 0.2, warmstart=start)
    assert_allclose(plan, log_domain_sinkhorn(M, a, b, 0.2), **CLOSE)
