"""Entropic transport by its definitions, on a dense matrix."""

import warnings

import numpy as np
from scipy.special import kl_div, logsumexp

from ot_srrm import solve

FIXED = np.inf, np.inf


def plan_of(duals, M, a, b, reg):
    f, g = map(np.asarray, duals)
    with np.errstate(divide="ignore"):
        return np.exp((f[:, None] + g - M) / reg + np.log(a)[:, None] + np.log(b))


def log_domain_sinkhorn(M, a, b, reg, rho=FIXED):
    """The plan, for positive weights and a reg at which plain steps get there."""
    tau = [1 if each == np.inf else each / (each + reg) for each in rho]
    g = np.zeros(len(b))
    for _ in range(100_000):
        f = -tau[0] * reg * logsumexp((g - M) / reg, 1, b)
        g, before = -tau[1] * reg * logsumexp((f - M.T) / reg, 1, a), g
        if abs(g - before).max() < 1e-13 * reg:
            break
    return plan_of((f, g), M, a, b, reg)


def objective(plan, M, a, b, reg, rho=FIXED):
    value = (plan * np.where(plan > 0, M, 0)).sum() + reg * kl_div(plan, np.outer(a, b)).sum()
    sides = zip(rho, (plan.sum(1), plan.sum(0)), (a, b), strict=True)
    return value + sum(each * kl_div(got, w).sum() for each, got, w in sides if each < np.inf)


def marginal_error(duals, M, a, b, reg, rho=FIXED):
    plan, errors = plan_of(duals, M, a, b, reg), [0]
    for loads, weights, h, each in zip((plan.sum(1), plan.sum(0)), (a, b), duals, rho, strict=True):
        if each:
            wanted = weights * np.exp(-np.where(weights > 0, h, 0) / each)
            errors.append(abs(loads - wanted).sum() / wanted.sum())
    return max(errors)


def dual_value(duals, M, a, b, reg, rho=FIXED):
    """A lower bound on the optimum, whatever the potentials are."""
    plan = plan_of(duals, M, a, b, reg)
    # POT's balanced value has no terms in the masses.
    value = reg * ((a.sum() if rho == FIXED else a.sum() * b.sum()) - plan.sum())
    for weights, potential, each in zip((a, b), duals, rho, strict=True):
        h = np.where(weights > 0, potential, 0)
        if each:
            value += weights @ (h if each == np.inf else -each * np.expm1(-h / each))
    return value


def best_known(M, a, b, reg, rho=FIXED):
    """Any potentials bound the optimum, so it does no harm that these come from the solver."""
    with warnings.catch_warnings(action="ignore"):
        closer = solve(M, a, b, reg, unbalanced=rho, tol=1e-10)
    return dual_value(closer.duals, M, a, b, reg, rho)


def assert_solved(result, M, a, b, reg, rho=FIXED, tol=1e-3):
    """What "Converged" promises, on every row and column. The room for rounding is that of the
    exponents, and follows from the problem alone.
    """
    assert result.status == "Converged"
    assert result.marginal_error <= tol
    widest = abs(M).max(initial=0, where=abs(M) < 1e11) + reg
    assert marginal_error(result.duals, M, a, b, reg, rho) <= 1.02 * tol + 1e-15 * widest / reg
    plan, share = plan_of(result.duals, M, a, b, reg), 0.01 * (tol / 1e-3) ** 0.5
    paid = plan * np.where(plan > 0, M, 0)
    rounding = 1e-12 * (widest + sum(x for x in rho if x < np.inf)) * max(a.sum(), b.sum(), 1) ** 2
    optimum = np.fmax(dual_value(result.duals, M, a, b, reg, rho), best_known(M, a, b, reg, rho))
    assert abs(result.value - optimum) <= share * abs(optimum) + rounding
    allowed = share * (abs(paid).sum() + 1e-4 * abs(optimum)) + rounding
    assert abs(result.value_linear - paid.sum()) <= allowed
    return plan
