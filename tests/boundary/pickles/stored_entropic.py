"""The calls whose outcomes are in format_4/, beside all that could be read from them then."""

import numpy as np
import scipy.sparse
from stored_calls import A, M, X, Y, plain

from ot_srrm import solve, solve_sample
from ot_srrm.da import SRRMTransport

STORED = "value", "value_linear", "duals", "potentials", "marginal_error", "status", "log"


def made(backend, dtype):
    x, y, a, costs = (backend.array(values, dtype) for values in (X, Y, A, M))
    found = {
        "clouds": solve_sample(x, y, a, reg=2.0),
        "unbalanced": solve_sample(x, y, a, metric="euclidean", reg=0.5, unbalanced=(1, 4)),
        "entropy": solve_sample(x, y, reg=2.0, reg_type="entropy", unbalanced=3.0),
        "debiased": solve_sample(x, y, reg=2.0, debias=True),
        "batch": solve_sample(backend.array([X, X + 1], dtype), y, reg=2.0),
        "ragged": solve_sample([x, x[:3]], [y, y[:4]], reg=2.0),
        "matrix": solve(costs, a, reg=1.5),
        "estimator": SRRMTransport(method="certified", reg=2.0, log=True).fit(Xs=x, Xt=y),
    }
    if isinstance(x, np.ndarray):
        found["sparse"] = solve(scipy.sparse.coo_array(M * (M < 40)), reg=1.5, unbalanced=9.0)
    return found


def stored(outcome, backend):
    """What a pickle holds as it is, as plain values."""
    if isinstance(outcome, SRRMTransport):
        return [plain(getattr(outcome, name), backend) for name in ("xs_", "mu_s", "log_", "reg")]
    fields = {name: getattr(outcome, name) for name in STORED}
    fields["log"] = {key: getattr(x, "value", x) for key, x in fields["log"].items()}
    return {name: plain(field, backend) for name, field in fields.items()}


def worked_out(outcome, backend):
    """What follows from that, as one vector."""
    if isinstance(outcome, SRRMTransport):
        new = outcome.xs_ + 0.25
        parts = [outcome.transform(Xs=new), outcome.inverse_transform(Xt=outcome.xt_)]
    else:
        parts = [outcome.plan, *outcome.marginals]
    items = [item for part in parts for item in (part if isinstance(part, list) else [part])]
    return np.concatenate([backend.host(item).ravel() for item in items])
