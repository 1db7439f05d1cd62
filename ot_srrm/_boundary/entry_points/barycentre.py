"""From the arguments of `solve_bary_sample` to its result."""

from functools import partial
from typing import Any

import numpy as np
import ot

from ..checks.alignment import check_settings, check_shape
from ..checks.arrays import MAX_POINTS, as_array, as_cloud, as_weights, neutral_names
from ..checks.collection import check_members, members_of, weights_of
from ..checks.labels import check_columns
from ..checks.methods import certified_method
from ..checks.options import check_count
from ..checks.weights import rounding_of
from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Entries, Layout
from ..results.alignment import (
    BarycentreResult,
    PlanResult,
    is_tracked,
    warn_of_weights,
    with_derivatives,
    without_derivatives,
)
from ..solving.barycentre import BaryCall, barycentre_on_host
from ..solving.descents import Outputs, on_host_values, plan_layouts, status_of_descent
from .pot_kernels import Acceleration

_POTS_TOL = 1e-5  # the default of tol_bary
_IDLE = "max_iter", "grad", "plan_init", "potentials_init"  # they tune POT's inner solves


def barycentre_of(X_a_list: Any, n: Any, options: dict[str, Any], extra: dict[str, Any]) -> Any:
    """The options are those that POT's signature names, and the extra ones its `kwargs`."""
    members, n = members_of("X_a_list", X_a_list), check_count("n", n, 1, MAX_POINTS)
    is_plain = options["unbalanced"] is options["method"] is None and not options["reg"]
    if not (is_plain and isinstance(options["metric"], str) and options["metric"] == "sqeuclidean"):
        with Acceleration():
            return ot.solve_bary_sample(X_a_list, n, **options, **extra)
    call = BaryCall(n, _settings(options, extra), verbose=options["verbose"])
    clouds = check_members(members)[0]
    weights = weights_of("a_list", options["a_list"], members)
    count, d = len(clouds), clouds["X_a_list[0]"].shape[1]
    w, b, guess = as_weights("w", options["w"]), as_weights("b", options["b"]), options["X_b_init"]
    if guess is not None:
        check_columns(members | {"X_b_init": guess})
        guess = as_cloud("X_b_init", as_array("X_b_init", guess), 2)
    for name, array, shape in ("w", w, (count,)), ("b", b, (n,)), ("X_b_init", guess, (n, d)):
        if array is not None:
            check_shape(name, array, shape)
    others = {name: x for name, x in {"w": w, "b": b}.items() if x is not None}
    framework = framework_of(clouds, others, neutral_names(members | options))
    largest = float(framework.finfo(framework.dtype).max)
    call = call._replace(total_tolerance=rounding_of(b, *weights.values())[0], largest=largest)
    layouts = {"X": Layout((n, d)), "value": Layout(())}
    for k, cloud in enumerate(clouds.values()):
        layouts |= plan_layouts(3 * (n + len(cloud)), k) | {f"value{k}": Layout(())}
    inputs = [w, *clouds.values(), *weights.values()]
    outputs = on_host_values(
        framework, partial(barycentre_on_host, call), [b, guess, *inputs], layouts
    )
    plans = [
        Entries(outputs[f"rows{k}"], outputs[f"cols{k}"], outputs[f"masses{k}"], (len(cloud), n))
        for k, cloud in enumerate(clouds.values())
    ]
    if is_tracked(framework, b, *inputs):
        outputs |= _with_gradients(
            framework, list(clouds.values()), w, [b, *weights.values()], plans, outputs
        )
    status = status_of_descent(outputs)
    return BarycentreResult(
        call,
        inputs,
        X=framework.floats(outputs["X"]),
        b=framework.floats(np.full(n, 1 / n) if b is None else b),
        value=framework.floats(outputs["value"]),
        list_res=[
            PlanResult(framework, plan, status, framework.floats(outputs[f"value{k}"]))
            for k, plan in enumerate(plans)
        ],
        status=status,
    )


def _settings(options: dict[str, Any], extra: dict[str, Any]) -> Any:
    for name in extra.keys() - {"tol", "n_threads", *_IDLE}:
        raise TypeError(f"solve_bary_sample got an unexpected keyword argument {name!r}")
    if options["stopping_criterion"] not in ("loss", "bary"):
        raise ValueError(
            f"stopping_criterion must be 'loss' or 'bary', not {options['stopping_criterion']!r}"
        )
    try:
        outer = certified_method(options["tol_bary"], options["max_iter_bary"])
    except (TypeError, ValueError) as error:
        name, _, rest = str(error).partition(" ")
        raise type(error)(f"{name}_bary {rest}") from None
    tol = extra.get("tol", None if options["tol_bary"] in (None, _POTS_TOL) else outer.tol)
    return check_settings(None, outer.max_iter, tol, 0, extra.get("n_threads"))


def _with_gradients(
    framework: Any,
    clouds: list[Array],
    w: Array,
    weights: list[Array],
    plans: list[Entries],
    outputs: Outputs,
) -> Outputs:
    """The support is the mean of its partners, and so follows the clouds and w."""
    (n, d), count = outputs["X"].shape, len(clouds)
    with framework.promoting():
        w = framework.working(np.full(count, 1 / count) if w is None else w)
        support, axes = framework.working(outputs["X"]), framework.integers(np.arange(d))
        sides = [
            (
                framework.working(cloud)[framework.integers(rows)],
                framework.integers(cols),
                framework.working(masses),
            )
            for cloud, (rows, cols, masses, _) in zip(clouds, plans, strict=True)
        ]
        shifts = 0
        for share, (points, cols, masses) in zip(w / w.sum(), sides, strict=True):
            pulls = (points - support[cols]) * (masses / framework.sum_into(n, cols, masses)[cols])[
                :, None
            ]
            places = (cols[:, None] * d + axes).reshape(-1)
            shifts = shifts + share * framework.sum_into(n * d, places, pulls.reshape(-1)).reshape(
                n, d
            )
        X = with_derivatives(framework, support, shifts)
        costs = [
            (masses * ((points - X[cols]) ** 2).sum(1)).sum() for points, cols, masses in sides
        ]
        found = {
            f"value{k}": with_derivatives(framework, outputs[f"value{k}"], x)
            for k, x in enumerate(costs)
        }
        value = with_derivatives(framework, outputs["value"], (w * framework.stack(costs)).sum())
        return found | {
            "X": X,
            "value": value + without_derivatives(framework, weights, warn_of_weights),
        }
