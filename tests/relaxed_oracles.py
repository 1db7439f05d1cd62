"""What a partial or unbalanced result claims, recomputed from the definitions."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import kl_div

PENALTIES = {"KL": kl_div, "TV": lambda p, w: abs(p - w), "L2": lambda p, w: (p - w) ** 2 / 2}


def side_bound(kind, rho, w, h):
    if rho == np.inf:
        return w @ h
    if kind == "KL":
        return -rho * w @ np.expm1(-h / rho)
    if kind == "TV":
        assert h.min() >= -rho * (1 + 1e-9)
        return w @ h.clip(max=rho)
    h = np.minimum(h, rho * w)
    return h @ (w - h / rho / 2)


def assert_proven(
    result,
    costs,
    a,
    b,
    tol,
    mass=None,
    unbalanced=None,
    unbalanced_type="KL",
    plan=None,
    is_extreme=False,
):
    """From the plan and the potentials alone.

    In an extreme problem the totals are far apart or the penalties are huge. The sums here then
    miss a marginal by the rounding of the larger total, and a penalty multiplies that.
    """
    steepest = max((rho for rho in np.ravel(unbalanced or 0) if rho < np.inf), default=0)
    larger = max(a.sum(), b.sum()) if is_extreme else 0
    plan, (f, g) = result.plan if plan is None else plan, result.potentials
    assert plan.min() >= 0 and (f[:, None] + g <= costs + 1e-15).all()
    value = linear = (plan * costs).sum()
    sides = (plan.sum(1), a, f), (plan.sum(0), b, g)
    assert not any(p[w == 0].any() for p, w, _ in sides)
    if mass:
        assert (plan <= np.minimum.outer(a, b)).all()
        assert all((p <= w * (1 + 1e-9) + 1e-15 * mass).all() for p, w, _ in sides)
        assert_allclose(plan.sum(), mass, rtol=1e-9)
        bound = sum(w @ (h - h.max()) + mass * h.max() for _, w, h in sides)
    else:
        bound = 0
        for (p, w, h), rho in zip(sides, np.broadcast_to(unbalanced, 2), strict=True):
            if rho == np.inf:
                assert_allclose(
                    p, w, rtol=1e-9, atol=np.finfo(float).eps * max(w.sum(), larger) / 16
                )  # a few units
            else:
                value += rho * PENALTIES[unbalanced_type](p, w).sum()
            bound += side_bound(unbalanced_type, rho, w[w > 0], h[w > 0])
    found = result.value, result.value_linear, result.lower_bound
    assert_allclose(found, (value, linear, bound), rtol=1e-6, atol=1e-14 * (1 + steepest * larger))
    assert result.gap <= (tol or 1e-9)
