"""Gives the terms of a Gromov-Wasserstein loss their derivatives, with the plan held fixed."""

from typing import Any

import numpy as np

from ..frameworks.protocol import Array, Entries, Framework
from ..solving.descents import Outputs
from ..solving.gromov import GromovArrays, GromovCall
from .alignment import is_tracked, promoting, warn_of_weights, with_derivatives, without_derivatives


def terms_with_gradients(
    framework: Framework, call: GromovCall, arrays: GromovArrays, plan: Entries, outputs: Outputs
) -> tuple[Array, Array, Array]:
    """The quadratic term, the linear one or None, and the value."""
    quad, linear, alpha = outputs["quad"], outputs.get("linear"), arrays.alpha
    with promoting(framework):
        if is_tracked(framework, *arrays):
            quad = with_derivatives(
                framework, quad, _quadratic(framework, call, arrays, plan, outputs)
            )
            quad = quad + without_derivatives(framework, [arrays.a, arrays.b], warn_of_weights)
            if linear is not None:
                linear = with_derivatives(framework, linear, _linear(framework, arrays, plan))
        if linear is None:
            return (value := framework.floats(quad)), None, value
        quad, linear, alpha = map(framework.working, (quad, linear, alpha))
        value = alpha * quad + (1 - alpha) * linear
        return framework.floats(quad), framework.floats(linear), framework.floats(value)


def _quadratic(
    framework: Any, call: GromovCall, arrays: GromovArrays, plan: Entries, outputs: Outputs
) -> Array:
    cost, masses = call.cost, framework.working(plan.masses)
    ends = list(map(framework.integers, plan[:2]))
    if not is_tracked(framework, *arrays[:2]):
        return framework.working(0.0)
    if cost is None:
        C, D = map(framework.working, arrays[:2])
        return _of_matrices(framework, C, D, ends[0], ends[1], masses)
    if cost.matrix:

        def refuse() -> None:
            raise TypeError(
                f"the metric, {cost.name}, gives X_a and X_b no gradient; detach them, or build "
                "their matrices in their framework and call ot_srrm.solve_gromov"
            )

        return framework.working(0.0) + without_derivatives(framework, list(arrays[:2]), refuse)
    x, y = (framework.working(cloud)[rows] for cloud, rows in zip(arrays, ends, strict=False))
    if cost.embed:
        x, y = cost.embed(framework.xp, x), cost.embed(framework.xp, y)
    if call.is_squared:
        return _of_moments(x, y, masses)
    # The framework would keep all pairs for its backward pass, so the slopes come from the host.
    total = framework.working(0.0)
    for k in np.flatnonzero(call.slopes):
        loads = framework.sum_into(plan.shape[k], ends[k], masses)[ends[k]]
        slopes = framework.working(outputs[f"slope{k}"])[ends[k]] * (masses / loads)[:, None]
        total = total + (slopes * ((x, y)[k] - framework.detach((x, y)[k]))).sum()
    return total


def _of_moments(x: Array, y: Array, masses: Array) -> Array:
    """Under squared distances, between the two ends of each entry."""
    total = masses.sum()
    shares = (masses / total)[:, None]
    x, y = x - (shares * x).sum(0), y - (shares * y).sum(0)
    stretches = (x * x).sum(1)[:, None] - (y * y).sum(1)[:, None]
    xx, yy, xy = ((((shares * u).T @ v) ** 2).sum() for u, v in ((x, x), (y, y), (x, y)))
    of_lengths = (shares * stretches**2).sum() + (shares * stretches).sum() ** 2
    return total**2 * (2 * of_lengths + 4 * (xx + yy - 2 * xy))


def _of_matrices(
    framework: Any, C: Array, D: Array, rows: Array, cols: Array, masses: Array
) -> Array:
    n, m = len(C), len(D)
    plan = framework.sum_into(n * m, rows * m + cols, masses).reshape(n, m)
    a, b = plan.sum(1), plan.sum(0)
    C, D = (
        framework.xp.where((w[:, None] > 0) & (w > 0), x, 0) for w, x in ((a, C), (b, D))
    )  # padding
    return a @ C**2 @ a + b @ D**2 @ b - 2 * ((C @ plan) * (plan @ D)).sum()


def _linear(framework: Any, arrays: GromovArrays, plan: Entries) -> Array:
    rows, cols = map(framework.integers, plan[:2])
    if arrays.M is not None:
        paid = framework.working(arrays.M)[rows, cols]
    else:
        paid = (
            (framework.working(arrays.F_a)[rows] - framework.working(arrays.F_b)[cols]) ** 2
        ).sum(1)
    return (framework.working(plan.masses) * paid).sum()
