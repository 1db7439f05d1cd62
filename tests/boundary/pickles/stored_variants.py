"""The calls whose outcomes are in format_5/, beside all that could be read from them then."""

import numpy as np
from stored_alignments import C, D
from stored_calls import A, M, X, Y, plain

from ot_srrm import solve, solve_gromov, solve_gromov_sample, solve_sample

STORED = "value", "value_linear", "value_quad", "status", "log"


def made(backend, dtype):
    x, y, a, c, d, costs = (backend.array(values, dtype) for values in (X, Y, A, C, D, M))
    # So many that the last step keeps lifted points, and no matrix.
    many = backend.array(np.sin(np.arange(1060.0).reshape(-1, 2) ** 2) * [1, 0.5], dtype)
    return {
        "entropic": solve_gromov_sample(x, y, a, reg=2.0),
        "entropic, lifted": solve_gromov_sample(many, many[:500], reg=0.5),
        "entropic, fused": solve_gromov(c, d, costs, alpha=0.3, reg=1.0, unbalanced=4.0),
        "partial": solve_gromov_sample(x, y, a, mass=0.5),
        "semi-relaxed": solve_gromov(c, d, None, a, unbalanced_type="semirelaxed"),
        "geodesic": solve_gromov_sample(x, y, metric="geodesic", n_neighbors=3, reg=0.5),
        "capped": solve_sample(x, y, a, reg=2.0, mass=0.5, scale_cost="mean"),
        "matrices": solve(backend.array(np.stack([M, 2 * M]), dtype), a, reg=1.5),
    }


def stored(outcome, backend):
    """What a pickle holds as it is, as plain values."""
    fields = {name: plain(getattr(outcome, name), backend) for name in STORED}
    return type(outcome).__name__, fields


def worked_out(outcome, backend):
    """What follows from that, as one vector."""
    parts = outcome.plan[..., :6, :], *outcome.marginals
    return np.concatenate([backend.host(part).ravel() for part in parts])
