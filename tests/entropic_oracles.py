"""Entropic transport by its definitions, on a dense matrix."""

import numpy as np
from scipy.special import kl_div, logsumexp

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


def assert_solved(result, M, a, b, reg, rho=FIXED, tol=1e-3):
    """The duals meet the marginals, so they are optimal, and all else follows from them."""
    assert result.status == "Converged"
    assert result.marginal_error <= tol
    assert marginal_error(result.duals, M, a, b, reg, rho) <= 1.02 * tol + 1e-11
    plan = plan_of(result.duals, M, a, b, reg)
    paid = plan * np.where(plan > 0, M, 0)
    size = (
        abs(paid).sum()
        + reg * plan.sum()
        + sum(
            abs(w * np.where(w > 0, h, 0)).sum()
            for w, h in zip((plan.sum(1), plan.sum(0)), result.duals, strict=True)
        )
    )
    assert abs(result.value_linear - paid.sum()) <= (tol + 1e-10) * size
    value = objective(plan, M, a, b, reg, rho)
    if rho == FIXED:  # POT's has no terms in the masses
        value -= reg * (a.sum() * b.sum() - plan.sum())
    assert abs(result.value - value) <= 2 * tol * size + 1e-10 * (size + abs(value))
    return plan
