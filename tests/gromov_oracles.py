"""The definitions of Gromov's variants on dense plans. They take NumPy's arrays or PyTorch's."""

import numpy as np
import ot
from scipy.special import rel_entr, softmax, xlogy

VARIANTS = {
    "reg": {"reg": 0.05},
    "partial": {"mass": 0.6},
    "partial, reg": {"mass": 0.6, "reg": 0.05},
    "semirelaxed": {"unbalanced_type": "semirelaxed"},
    "semirelaxed, reg": {"unbalanced_type": "semirelaxed", "reg": 0.05},
    "KL": {"unbalanced": 2.0},
    "KL, reg": {"unbalanced": (1.5, 3.0), "reg": 0.05},
    "KL, one side": {"unbalanced": (np.inf, 1.0)},
    "KL, one side, reg": {"unbalanced": (1.0, np.inf), "reg": 0.05},
}


def squares(plan, C, D):
    """For each pair (i, j), the sum of (C[i, k] - D[j, l])**2 * plan[k, l]."""
    return (C**2 @ plan.sum(1))[:, None] + D**2 @ plan.sum(0) - 2 * C @ plan @ D.T


def between_products(x, y):
    """The divergence of the product of x with itself from that of y."""
    return 2 * x.sum() * (rel_entr(x, y) - x + y).sum() + (x.sum() - y.sum()) ** 2


def value_of(plan, C, D, M, a, b, alpha=0.5, reg=None, unbalanced=None, **_):
    value = (squares(plan, C, D) * plan).sum()
    if M is not None or unbalanced is not None:
        value = alpha * value + (0 if M is None else (1 - alpha) * (M * plan).sum())
    if unbalanced is None:
        return value + (reg or 0) * xlogy(plan, plan).sum()
    pulls = zip(np.broadcast_to(unbalanced, 2), (plan.sum(1), plan.sum(0)), (a, b), strict=True)
    value += sum(rho / 2 * between_products(p, w) for rho, p, w in pulls if 0 < rho < np.inf)
    return value + (reg / 2 * between_products(plan, np.outer(a, b)) if reg else 0)


def marginal_error(plan, a, b, mass=None, unbalanced=None, unbalanced_type="KL", **_):
    """As a share of the plan's mass."""
    loads = plan.sum(1), plan.sum(0)
    if mass:
        over = [(p - w).clip(0).sum() for p, w in zip(loads, (a, b), strict=True)]
        return max(*over, abs(plan.sum() - mass)) / mass
    rho = (np.inf, 0) if unbalanced_type == "semirelaxed" else unbalanced or np.inf
    sides = zip(np.broadcast_to(rho, 2), loads, (a, b), strict=True)
    return max([abs(p - w).sum() / w.sum() for rho, p, w in sides if rho == np.inf], default=0)


def response(plan, C, D, M, a, b, alpha=0.5, reg=None, mass=None, unbalanced=None, **options):
    """By POT: the plan that is best under this one's gradient, with the penalties at its mass."""
    costs = 2 * alpha * squares(plan, C, D) + (1 - alpha) * M
    if options.get("unbalanced_type") == "semirelaxed":
        return a[:, None] * softmax(-costs / (reg or 1e-12), 1)
    if mass and reg:
        return ot.partial.entropic_partial_wasserstein(a, b, costs, reg, mass, stopThr=1e-12)
    if mass:
        return ot.partial.partial_wasserstein(a, b, costs, mass)
    if unbalanced is None:
        return ot.solve(costs, a, b, reg=reg, max_iter=10**5).plan
    moved, rho = plan.sum(), np.broadcast_to(unbalanced, 2)
    found = ot.sinkhorn_unbalanced(
        a, b, costs, reg * moved, tuple(rho * moved), numItermax=10**5, stopThr=1e-12
    )
    return found * moved / found.sum()
