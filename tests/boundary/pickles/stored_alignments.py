"""The calls whose outcomes are in format_3/, beside all that could be read from them then."""

from stored_calls import A, M, X, Y, plain

from ot_srrm import solve_bary_sample, solve_gromov, solve_gromov_sample, solve_procrustes

C, D = (((Z[:, None] - Z) ** 2).sum(-1) for Z in (X, Y))
FIELDS = "value", "value_linear", "value_quad", "plan", "marginals", "potentials", "lower_bound"


def made(backend, dtype):
    x, y, a, c, d, costs = (backend.array(values, dtype) for values in (X, Y, A, C, D, M))
    return {
        "gromov, clouds": solve_gromov_sample(x, y, a),
        "gromov, bijection": solve_gromov_sample(x[:5], y, metric="euclidean"),
        "gromov, features": solve_gromov_sample(x, y, F_a=x, F_b=y, alpha=0.3),
        "gromov, matrices": solve_gromov(c, d, None, a),
        "gromov, fused": solve_gromov(c, d, costs, alpha=0.3),
        "procrustes": solve_procrustes(x[:5], y, scale=True),
        "procrustes, partial": solve_procrustes(x, y, a, mass=0.5),
        "barycentre": solve_bary_sample([x, y], 4, [a, None]),
    }


def read(outcome, backend):
    """All that a user sees of it, as plain values."""
    if hasattr(outcome, "list_res"):
        names = "X", "b", "value", "value_linear", "status", "log"
        parts = [read(part, backend) for part in outcome.list_res]
    else:
        motion = [name for name in ("rotation", "translation", "scale") if hasattr(outcome, name)]
        names = *FIELDS, "gap", "status", "log", *motion
        parts = plain(backend.densify(outcome.sparse_plan), backend)
    fields = {name: plain(getattr(outcome, name), backend) for name in names}
    return type(outcome).__name__, parts, fields
