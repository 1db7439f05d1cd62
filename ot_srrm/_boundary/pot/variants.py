"""The variants of Gromov-Wasserstein and of barycentres that POT solves.

POT gets checked floats without padding. They stay in the caller's framework, so its gradients hold.
What it finds goes out as our own results do.
"""

import math
from typing import Any

import numpy as np
import ot

from ..._cython import Floats
from ..checks.alignment import check_plan, check_plan_entries
from ..checks.barycentre import BaryArrays, BaryCall, check_clouds, check_masses
from ..checks.gromov import (
    DEFAULT_ALPHA,
    GromovArrays,
    GromovCall,
    GromovPair,
    asymmetric_names,
    check_alpha,
    check_gromov_pair,
)
from ..checks.points import check_points
from ..checks.weights import Weights
from ..frameworks.detection import on_host
from ..frameworks.protocol import Array, Framework, is_tracked
from ..frameworks.tracing import values_now
from ..results.alignment import BarycentreResult, Found, PlanResult
from ..solving.descents import FoundPlan
from .acceleration import Acceleration
from .barycentres import Clouds, by_pot

_STATUS = "Solved by POT, which does not say whether it converged"
_ROUTE = "POT"
_LOSSES = {"l2": "square_loss", "kl": "kl_loss"}


def is_balanced(options: dict[str, Any]) -> bool:
    kind = str(options["unbalanced_type"]).lower()
    return options["unbalanced"] is None and kind != "semirelaxed"


def gromov_by_pot(call: GromovCall, options: dict[str, Any]) -> PlanResult:
    """The options are those of `ot.solve_gromov`, but for the arrays."""
    framework, arrays, known = call.framework, call.arrays, GromovArrays(*_known(call.arrays))
    tolerance = call.total_tolerance if is_balanced(options) else math.inf
    pair = check_gromov_pair(call._replace(total_tolerance=tolerance), known)
    a, b, loss = pair.a, pair.b, _loss(call, pair, options)
    C, D = _kept(framework, arrays.source, a, a), _kept(framework, arrays.target, b, b)
    M, p, q = _kept(framework, arrays.M, a, b), *map(_kept, [framework] * 2, arrays[2:4], (a, b))
    if is_balanced(options) and a.total != b.total:
        q = (framework.working(b.amounts()) if q is None else q) * (a.total / b.total)
    options = options | {"alpha": _alpha(call, pair, options)}
    if options["symmetric"] is None:
        options["symmetric"] = not asymmetric_names(call, pair)
    start = _start(call, known, a, b, is_balanced(options) and not options["reg"])
    options["plan_init"] = start if start is None else framework.working(start)
    with Acceleration(), framework.promoting():
        found = ot.solve_gromov(C, D, M, p, q, **options)
        # POT weighs its two terms by alpha in some variants, and leaves them out in others.
        plan, quad = found.plan, found.value_quad
        if M is not None or quad is None:
            terms = ot.gromov.init_matrix(C, D, plan.sum(1), plan.sum(0), loss)
            quad = ot.gromov.gwloss(*terms, plan)
        linear = None if M is None else (plan * M).sum()
    return _plan_result(framework, found, a, b, found.value, value_quad=quad, value_linear=linear)


def barycentre_by_pot(call: BaryCall, options: dict[str, Any]) -> BarycentreResult:
    """The options are those of `ot.solve_bary_sample`, but for the arrays."""
    framework, arrays = call.framework, call.arrays
    known = BaryArrays.of_flat(_known(arrays.flat()))
    members, shares = check_clouds(known)
    tolerance = call.total_tolerance if options["unbalanced"] is None else math.inf
    check_masses(call._replace(total_tolerance=tolerance), known.b, members)
    if known.guess is not None:
        check_points("X_b_init", known.guess)
    sides = [member.weights for member in members]
    clouds = [_kept(framework, x, side) for x, side in zip(arrays.clouds, sides, strict=True)]
    weights = [
        framework.working(side.amounts()) if a is None else _kept(framework, a, side)
        for a, side in zip(arrays.weights, sides, strict=True)
    ]
    guess, b = (x if x is None else framework.working(x) for x in (arrays.guess, arrays.b))
    with Acceleration(), framework.promoting():
        w = framework.working(shares if arrays.w is None else arrays.w)
        total = w.sum()  # POT's support is a mean only if this is 1
        found = by_pot(Clouds(clouds, weights, w / total), call.n, guess, b, options)
        value = sum(share * each for share, each in zip(w, found.values, strict=True))
        linear = sum(
            share * part.value_linear for share, part in zip(w, found.transports, strict=True)
        )
    support = Weights(len(found.X))
    parts = [
        _plan_result(framework, part, side, support, each, value_linear=part.value_linear)
        for part, each, side in zip(found.transports, found.values, sides, strict=True)
    ]
    fields = {"X": found.X, "b": found.b, "value": value, "value_linear": linear}
    return BarycentreResult(
        BaryArrays(),
        None,
        **{name: framework.floats(x) for name, x in fields.items()},
        list_res=parts,
        status=_STATUS,
        log=found.log | {"route": _ROUTE},
        lower_bound=None,
        gap=None,
    )


def _known(arrays: Any) -> Any:
    if (values := values_now(arrays)) is None:
        raise TypeError("this variant is solved by POT, which cannot be traced by jit or vmap")
    return values


def _kept(framework: Framework, array: Array, rows: Weights, cols: Weights | None = None) -> Array:
    if array is None:
        return None
    array = framework.working(array)
    if rows.kept is not None:
        array = array[framework.integers(rows.kept)]
    return array if cols is None or cols.kept is None else array[:, framework.integers(cols.kept)]


def _is_penalised(options: dict[str, Any]) -> bool:
    kind = str(options["unbalanced_type"]).lower()
    return options["unbalanced"] is not None and kind in ("kl", "l2")


def _loss(call: GromovCall, pair: GromovPair, options: dict[str, Any]) -> str | None:
    """POT's inner name for it. POT itself refuses one that it does not know."""
    loss = _LOSSES.get(str(options["loss"]).lower())
    if loss == "kl_loss":
        if _is_penalised(options):
            raise ValueError("loss='KL' does not go with a penalty on the marginals; use 'L2'")
        for name, matrix in zip(call.names, pair.sides, strict=True):
            if matrix.min() < 0:
                raise ValueError(f"{name} must not be negative under loss='KL'")
    return loss


def _alpha(call: GromovCall, pair: GromovPair, options: dict[str, Any]) -> Any:
    if is_tracked(call.framework, call.arrays.alpha):
        return call.framework.working(call.arrays.alpha)
    if pair.linear:
        return pair.alpha
    if _is_penalised(options) and options["alpha"] is not None:  # it is weighed against those too
        return check_alpha(on_host("alpha", options["alpha"]))
    return DEFAULT_ALPHA


def _start(
    call: GromovCall, known: GromovArrays, a: Weights, b: Weights, must_couple: bool
) -> Floats | None:
    """A dense plan between the kept points. POT's exact descent needs a coupling to 8 digits."""
    if known.plan is None:  # POT's own start is one only for a total of 1
        return np.outer(a.amounts(), b.shares()) if must_couple and a.total != 1 else None
    if not must_couple:
        plan = check_plan_entries(known.plan, known.plan_ends, a, b).toarray()
        return b.of_kept(a.of_kept(plan).T).T
    return check_plan(known.plan, known.plan_ends, a, b, call.plan_eps).toarray() * a.total


def _plan_result(
    framework: Framework, found: Any, a: Weights, b: Weights, value: Array, **terms: Array
) -> PlanResult:
    """From POT's result between the kept points."""
    dense = on_host("the plan", found.plan)
    rows, cols = dense.nonzero()
    plan = FoundPlan.of(a, b, rows, cols, dense[rows, cols].astype(np.float64))
    if is_tracked(framework, found.plan):
        masses = found.plan[framework.integers(rows), framework.integers(cols)]
        plan = plan._replace(masses=masses)
        plan = plan._replace(rows=framework.integers(plan.rows), cols=framework.integers(plan.cols))

    def padded(potential: Array, side: Weights) -> Array:
        is_whole = side.kept is None or len(potential) != side.n_kept  # POT may add dummy points
        return framework.floats(potential if is_whole else side.padded(on_host("", potential), 0))

    log = (found.log or {}) | {"route": _ROUTE}
    log |= {key: padded(log[key], side) for key, side in (("u", a), ("v", b)) if key in log}
    plan_keys = [key for key in ("T", "G") if log.pop(key, None) is not None]
    fields = {name: x if x is None else framework.floats(x) for name, x in terms.items()}
    fields["value"] = framework.floats(value)
    fields["potentials"] = found.potentials and tuple(map(padded, found.potentials, (a, b)))
    shape, status = (a.n_points, b.n_points), found.status or _STATUS

    def later(result: PlanResult) -> dict[str, Any]:
        return dict.fromkeys(plan_keys, result.plan)

    return PlanResult(Found(framework, plan, shape, status, log, fields, later))
