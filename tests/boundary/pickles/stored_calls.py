"""The calls whose outcomes are in format_2/, beside all that could be read from them then."""

import numpy as np
import scipy.sparse

from ot_srrm import solve, solve_sample
from ot_srrm.da import SRRMTransport

_steps = np.arange(22.0).reshape(11, 2)
X, Y = np.split(np.sin(_steps**2), [6])
A = np.array([2, 1, 0, 1, 3, 1]) / 8
M = ((X[:, None] - Y) ** 2).sum(-1)
KINDS = {"balanced": {}, "partial": {"mass": 0.5}}
KINDS |= {kind: {"unbalanced": 0.5, "unbalanced_type": kind} for kind in ("KL", "TV", "L2")}
FIELDS = "value", "value_linear", "lower_bound", "gap", "plan", "marginal_a", "marginal_b"


def made(backend, dtype):
    x, y, a, costs = (backend.array(values, dtype) for values in (X, Y, A, M))
    found = {}
    for kind, options in KINDS.items():
        found[f"clouds, {kind}"] = solve_sample(x, y, a, tol=0, **options)
        found[f"matrix, {kind}"] = solve(costs, a, **options)
        found[f"ragged, {kind}"] = solve_sample([x, x[:5]], y, tol=0, **options)
    found["bijection"] = solve(costs[:5])
    found["batch"] = solve_sample(backend.array(np.stack([X, -X])[:, :5], dtype), y, tol=0)
    found["rrm"] = solve_sample(x, y, method="rrm")
    if isinstance(x, np.ndarray):
        found["sparse"] = solve(scipy.sparse.coo_array(M), a)
    for kind in "balanced", "partial":
        transport = SRRMTransport(method="auction", tol=0, log=True, **KINDS[kind])
        found[f"fitted, {kind}"] = transport.fit(Xs=x, Xt=y)
    return found


def plain(value, backend):
    if isinstance(value, dict):
        return {key: plain(item, backend) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, backend) for item in value]
    if not hasattr(value, "dtype"):
        return value
    return isinstance(value, backend.array_type), str(value.dtype), backend.host(value).tolist()


def read(outcome, backend):
    """All that a user sees of it, as plain values."""
    if isinstance(outcome, SRRMTransport):
        new = outcome.xs_ + 0.125
        moved = outcome.transform(Xs=new), outcome.inverse_transform(Xt=new)
        fitted = outcome.mu_s, outcome.mu_t, backend.densify(outcome.coupling_), outcome.log_
        return plain([moved, fitted, outcome.mass, outcome.method], backend)
    sparse = outcome.sparse_plan
    plans = [backend.densify(plan) for plan in (sparse if isinstance(sparse, list) else [sparse])]
    fields = [getattr(outcome, name) for name in (*FIELDS, "potentials", "status", "log")]
    return plain([type(outcome).__name__, plans, *fields], backend)
