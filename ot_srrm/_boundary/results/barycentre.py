"""Wraps a solved barycentre, with the derivatives that it has while the plans are held fixed."""

from typing import Any

import numpy as np

from ..checks.barycentre import BaryCall
from ..frameworks.protocol import Array, is_tracked
from ..solving.barycentre import BarySolution
from .alignment import BarycentreResult, Found, PlanResult
from .gradients import refusing_second_derivatives, with_derivatives, with_slope

_ROUTE = "barycentre descent"


def barycentre_result(call: BaryCall, solution: BarySolution) -> BarycentreResult:
    framework, arrays, status = call.framework, call.arrays, solution.status
    if is_tracked(framework, *arrays.flat()):
        with framework.promoting():
            solution = _with_gradients(framework, call, solution)
    log: dict[str, Any] = {"route": _ROUTE}
    parts = [
        PlanResult(
            Found(
                framework, plan, (len(x), call.n), status, log, {"value": framework.floats(value)}
            )
        )
        for x, (plan, value, _) in zip(arrays.clouds, solution.parts, strict=True)
    ]
    return BarycentreResult(
        arrays,
        call.settings.n_threads,
        X=framework.floats(solution.X),
        b=framework.floats(np.full(call.n, 1 / call.n) if arrays.b is None else arrays.b),
        value=(value := framework.floats(solution.value)),
        value_linear=value,
        list_res=parts,
        status=status,
        log=log | ({"stopping_criterion": solution.losses} if solution.losses else {}),
    )


def _with_gradients(framework: Any, call: BaryCall, solution: BarySolution) -> BarySolution:
    arrays, count = call.arrays, len(solution.parts)
    w = framework.working(np.full(count, 1 / count) if arrays.w is None else arrays.w)
    entries = [
        (
            framework.working(cloud)[framework.integers(part.plan.rows)],
            framework.integers(part.plan.cols),
            framework.working(part.plan.masses),
        )
        for cloud, part in zip(arrays.clouds, solution.parts, strict=True)
    ]
    X = _support(framework, framework.working(solution.X), w / w.sum(), entries)
    costs = [(masses * ((x - X[cols]) ** 2).sum(1)).sum() for x, cols, masses in entries]
    value = with_derivatives(framework, solution.value, (w * framework.stack(costs)).sum())
    # How the support moves with the weights is not known, but it is optimal, so the value's is.
    for share, a, part in zip(framework.detach(w), arrays.weights, solution.parts, strict=True):
        for weights, slope in zip((a, arrays.b), part.weight_slopes, strict=True):
            if framework.is_tracked(weights):
                value = value + share * with_slope(framework, weights, slope)
    weights = [arrays.b, *arrays.weights]
    others = [*weights, arrays.w, *arrays.clouds]
    value = value + refusing_second_derivatives(framework, weights, others, "the points' weights")
    parts = [
        part._replace(value=with_derivatives(framework, part.value, cost))
        for part, cost in zip(solution.parts, costs, strict=True)
    ]
    return solution._replace(X=X, value=value, parts=parts)


def _support(framework: Any, support: Array, shares: Array, entries: list[tuple]) -> Array:
    """It is the mean of its partners, and so follows the clouds and their shares."""
    (n, d), shifts = support.shape, 0
    axes = framework.integers(np.arange(d))
    for share, (points, cols, masses) in zip(shares, entries, strict=True):
        parts = masses / framework.sum_into(n, cols, masses)[cols]
        pulls, places = (points - support[cols]) * parts[:, None], cols[:, None] * d + axes
        shifts = shifts + share * framework.sum_into(n * d, places.reshape(-1), pulls.reshape(-1))
    return with_derivatives(framework, support, framework.working(shifts).reshape(n, d))
