"""Barycentres whose transports POT solves. The arrays are checked, and in the caller's framework.

POT's own loop ignores the clouds' weights under a callable metric, moves to the mean under
"euclidean" too, and prints. So it only takes the first step here.
"""

import math
from collections.abc import Callable
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import ot

from ..frameworks.detection import is_from_torch
from ..frameworks.protocol import Array
from ..solving.progress import progress

_MEDIAN_STEPS = 20  # in each sweep
_OF_THE_LOOP = (
    *("lazy", "auto_bary_method", "warmstart", "stopping_criterion"),
    *("max_iter_bary", "tol_bary", "random_state", "verbose"),
)


class Clouds(NamedTuple):
    points: list[Array]
    weights: list[Array]
    shares: Array  # they sum to 1


class Found(NamedTuple):
    X: Array
    b: Array
    transports: list[Any]  # POT's results, from each cloud to the barycentre
    values: list[Array]  # of those
    log: dict[str, Any]


def by_pot(clouds: Clouds, n: int, guess: Array, b: Array, options: dict[str, Any]) -> Found:
    """The options are those of `ot.solve_bary_sample`."""

    def solve(**changes: Any) -> Any:
        return ot.solve_bary_sample(clouds.points, n, *clouds[1:], guess, b, **options | changes)

    metric = options["metric"]
    if isinstance(metric, str):
        with np.errstate(invalid="ignore"):  # it compares its first loss with inf
            first = solve(max_iter_bary=1, verbose=False)
        return _sweeps(clouds, first, options)
    metrics = metric if isinstance(metric, list) else [metric] * len(clouds.points)
    if not all(map(callable, metrics)) or len(metrics) != len(clouds.points):
        raise ValueError("metric must be a name, a callable, or one callable for each cloud")
    if not is_from_torch(clouds.points[0]):
        raise TypeError("a callable metric needs PyTorch clouds, as POT descends on its gradient")
    found = solve(metric=list(map(_times, metrics, len(metrics) * clouds.shares)))
    transports = [
        ot.solve(cost(found.X, points).T, weights, found.b)
        for cost, points, weights in zip(metrics, *clouds[:2], strict=True)
    ]
    return Found(found.X, found.b, transports, [each.value for each in transports], found.log or {})


def _times(metric: Callable, factor: Array) -> Callable:
    return lambda support, points: factor * metric(support, points)


def _sweeps(clouds: Clouds, first: Any, options: dict[str, Any]) -> Found:
    """In turns, the plans are solved again and the support moves to suit them."""
    inner = {name: x for name, x in options.items() if name not in _OF_THE_LOOP}
    X, b, transports = first.X, first.b, first.list_res

    def values() -> list[Array]:
        return [_value(*each, b, options) for each in zip(transports, clouds.weights, strict=True)]

    def loss() -> Array:
        return sum(map(mul, clouds.shares, values()))

    is_by_loss = options["stopping_criterion"] == "loss"
    history = [loss()] if is_by_loss else first.log["stopping_criterion"]
    with progress(options["verbose"], "ot_srrm") as report:
        for _ in range(1, options["max_iter_bary"]):
            starts = [each.potentials if options["warmstart"] else None for each in transports]
            transports = [
                ot.solve_sample(points, X, weights, b, **inner | {"potentials_init": start})
                for points, weights, start in zip(*clouds[:2], starts, strict=True)
            ]
            flows = list(map(mul, clouds.shares, (each.plan for each in transports)))
            moved = _support(clouds.points, flows, X, options["metric"])
            history.append(loss() if is_by_loss else ((moved - X) ** 2).sum())
            report(f"{options['stopping_criterion']} {history[-1]:.4g}")
            if abs(history[-1] - history[-2]) <= options["tol_bary"] * abs(history[-2]):
                break
            X = moved
    return Found(X, b, transports, values(), {"stopping_criterion": history})


def _value(transport: Any, a: Array, b: Array, options: dict[str, Any]) -> Array:
    """A transport's value. With reg and KL penalties, POT's own leaves terms out, and is 0."""
    kinds = {str(options[name]).lower() for name in ("reg_type", "unbalanced_type")}
    if not options["reg"] or options["unbalanced"] is None or kinds != {"kl"}:
        return transport.value
    plan, rhos = transport.plan, ot.utils.get_parameter_pair(options["unbalanced"])
    reference = a[:, None] * b if options["c"] is None else options["c"]
    terms = (options["reg"], plan, reference), (rhos[0], plan.sum(1), a), (rhos[1], plan.sum(0), b)
    divergence = ot.backend.get_backend(plan).kl_div
    penalties = (
        factor * divergence(p, q, mass=True) for factor, p, q in terms if factor < math.inf
    )
    return transport.value_linear + sum(penalties)


def _support(clouds: list[Array], flows: list[Array], X: Array, metric: str) -> Array:
    """Each point's mean of its partners or, by Weiszfeld's steps, their geometric median."""
    if metric == "sqeuclidean":
        return _means(clouds, flows, X)
    axes = range(X.shape[1])  # `ot.dist` would lose the short distances, which weigh most
    for _ in range(_MEDIAN_STEPS):
        squares = [sum((points[:, k, None] - X[:, k]) ** 2 for k in axes) for points in clouds]
        floor = (
            1e-12 * sum((flow * each).sum() for flow, each in zip(flows, squares, strict=True))
            + 1e-30
        )
        pulls = [flow / (each + floor) ** 0.5 for flow, each in zip(flows, squares, strict=True)]
        X = _means(clouds, pulls, X)
    return X


def _means(clouds: list[Array], flows: list[Array], X: Array) -> Array:
    """A point that gets nothing stays."""
    loads = sum(flow.sum(0)[:, None] for flow in flows)
    sums = sum(flow.T @ points for flow, points in zip(flows, clouds, strict=True))
    return (sums + (loads == 0) * X) / (loads + (loads == 0))
