"""From the arguments of the Gromov-Wasserstein solvers to their results."""

from functools import partial
from typing import Any

import numpy as np
import ot

from ..._algorithms.alignment.descent import Settings
from ..checks.alignment import (
    as_plan,
    as_square,
    check_alpha,
    check_settings,
    check_shape,
    is_symmetric,
    weights_for,
)
from ..checks.arrays import as_array, as_cloud, neutral_names
from ..checks.collection import members_of, weights_of
from ..checks.labels import check_columns, check_index
from ..checks.metrics import check_fit, check_metric
from ..checks.points import check_embedded
from ..checks.weights import Weights, rounding_of
from ..costs.ground_cost import GroundCost
from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Entries, Framework, Layout
from ..frameworks.tracing import values_now
from ..results.alignment import PlanResult, is_tracked
from ..results.gromov import terms_with_gradients
from ..solving.descents import on_host_values, plan_layouts, status_of_descent
from ..solving.gromov import GromovArrays, GromovCall, check_equal_totals, solve_gromov_pair
from ..solving.progress import progress
from ..solving.workers import Workers
from .pot_kernels import Acceleration

_CLOUDS, _MATRICES = ("X_a", "X_b"), ("Ca", "Cb")
# SciPy estimates these from whichever rows it is given, and it is given a block at a time.
_ESTIMATED = "seuclidean", "se", "s", "mahalanobis", "mahal", "mah"
_MOST_JOBS = 256  # of pairwise; more would even out the workers' loads, but each is a message


def gromov_on_clouds(
    given: GromovArrays, metric: Any, settings: Settings, verbose: bool
) -> PlanResult:
    clouds = [as_cloud(name, as_array(name, x), 2) for name, x in zip(_CLOUDS, given, strict=False)]
    cost = _check_metric(metric, None, clouds)
    if (given.F_a is None) != (given.F_b is None):
        raise ValueError("F_a and F_b go together; give the features of both clouds, or of neither")
    arrays = GromovArrays(*clouds)
    if given.F_a is not None:
        F_a, F_b = (
            as_cloud(name, as_array(name, getattr(given, name)), 2) for name in ("F_a", "F_b")
        )
        check_shape("F_a", F_a, (len(clouds[0]), F_a.shape[1]))
        check_shape("F_b", F_b, (len(clouds[1]), F_a.shape[1]))
        check_columns({"F_a": given.F_a, "F_b": given.F_b})
        check_index("F_a", getattr(given.F_a, "T", None), "X_a", given.source)
        check_index("F_b", getattr(given.F_b, "T", None), "X_b", given.target)
        arrays = arrays._replace(F_a=F_a, F_b=F_b)
    return _solve(given, arrays, GromovCall(cost, _CLOUDS, settings, 0, verbose=verbose))


def gromov_on_matrices(Ca: Any, Cb: Any, M: Any, a: Any, b: Any, **options: Any) -> Any:
    arrays = GromovArrays(as_square("Ca", Ca), as_square("Cb", Cb))
    if M is not None:
        arrays = arrays._replace(M=as_array("M", M))
        check_shape("M", arrays.M, (len(arrays.source), len(arrays.target)))
    is_ours = (
        str(options["loss"]).lower() == "l2"
        and not options["reg"]
        and options["unbalanced"] is None
        and str(options["unbalanced_type"]).lower() != "semirelaxed"
        and options["symmetric"] in (None, True)
    )
    matrices = values_now(arrays[:2]) if is_ours else None
    if not is_ours or (matrices is not None and not all(map(is_symmetric, matrices))):
        with Acceleration():
            return ot.solve_gromov(arrays.source, arrays.target, arrays.M, a, b, **options)
    settings = check_settings(None, options["max_iter"], options["tol"], 0, options["n_threads"])
    given = GromovArrays(Ca, Cb, a, b, M=M, alpha=options["alpha"], plan=options["plan_init"])
    call = GromovCall(None, _MATRICES, settings, 0, verbose=options["verbose"])
    return _solve(given, arrays, call._replace(is_known_symmetric=matrices is not None))


def gromov_matrix(
    given: Any, workers: Workers, seed: int | None, verbose: bool, options: dict
) -> Array:
    """The losses between two collections, or within one."""
    metric, p = options.pop("metric", "sqeuclidean"), options.pop("p", None)
    n_init, max_iter, tol = (options.pop(name, None) for name in ("n_init", "max_iter", "tol"))
    settings = check_settings(n_init, max_iter, tol, seed or 0, 1)
    for option in options:
        raise ValueError(
            f"the option {option!r} does not apply to method='gromov', which takes metric, p, "
            "n_init, max_iter, tol and seed"
        )
    sources = members_of("clouds_s", given.source)
    targets = {} if given.target is None else members_of("clouds_t", given.target)
    clouds = {name: as_cloud(name, as_array(name, x), 2) for name, x in (sources | targets).items()}
    weights = weights_of("a", given.a, sources) | weights_of("b", given.b, targets)
    framework = framework_of(clouds, neutral=neutral_names(sources | targets))
    cost, tolerance = (
        _check_metric(metric, p, list(clouds.values())),
        rounding_of(*weights.values())[0],
    )
    values, amounts = values_now(list(clouds.values())), values_now(list(weights.values()))
    if values is None or amounts is None:
        raise TypeError("pairwise cannot be traced, but its clouds are; use solve_gromov_sample")
    checked = dict(
        zip(weights, map(Weights.check, weights, amounts, map(len, values)), strict=True)
    )
    for name, cloud, side in zip(clouds, values, checked.values(), strict=True):
        check_embedded(name, cloud, side.kept, cost)
    light, heavy = (pick(checked, key=lambda name: checked[name].total) for pick in (min, max))
    check_equal_totals(checked[light], checked[heavy], tolerance, f"{light} and {heavy}")
    call = GromovCall(cost, ("clouds_s", "clouds_t"), settings, tolerance, _largest(framework))
    losses, first = (
        np.zeros((len(sources), len(targets or sources))),
        len(sources) if targets else 0,
    )
    pairs = np.argwhere(losses == 0 if targets else ~np.tri(len(sources), dtype=bool))
    parts = np.array_split(pairs, min(len(pairs), _MOST_JOBS) or 1)
    jobs = [
        (call, [(values[s], values[first + t], amounts[s], amounts[first + t]) for s, t in part])
        for part in parts
    ]
    with progress(verbose, "pairwise", len(jobs)) as report:
        losses[tuple(pairs.T)] = np.concatenate(workers.run(_losses, jobs, report))
    return framework.floats(losses if targets else losses + losses.T)


def _losses(call: GromovCall, pairs: list[tuple]) -> list[float]:
    return [solve_gromov_pair(call, *pair)["quad"] for pair in pairs]


def _largest(framework: Framework) -> float:
    return float(framework.finfo(framework.dtype).max)


def _check_metric(metric: Any, p: Any, clouds: list[Array]) -> GroundCost:
    if isinstance(metric, str) and metric.lower() in _ESTIMATED:
        raise ValueError(f"for metric={metric!r}, whiten each cloud and pass metric='euclidean'")
    cost = check_metric(metric, p, True)
    for cloud in clouds:
        check_fit(cost, 1, 1, cloud.shape[1])
    return cost


def _solve(given: GromovArrays, arrays: GromovArrays, call: GromovCall) -> PlanResult:
    """The arrays are the given costs and features, whose shapes are checked."""
    shape = n, m = len(arrays.source), len(arrays.target)
    alpha, is_fused = as_array("alpha", given.alpha), not (arrays.F_a is arrays.M is None)
    if known := values_now([alpha]):
        check_alpha(known[0])
    a, b = (
        weights_for("a", given.a, call.names[0], given.source),
        weights_for("b", given.b, call.names[1], given.target),
    )
    plan, ends = (None, None) if given.plan is None else as_plan(given.plan, shape)
    arrays = arrays._replace(a=a, b=b, alpha=alpha if is_fused else None, plan=plan, plan_ends=ends)
    names = *call.names, "a", "b", "F_a", "F_b", "M"
    named = {name: x for name, x in zip(names, arrays, strict=False) if x is not None}
    leaders = {name: x for name, x in named.items() if name not in ("a", "b")}
    framework = framework_of(leaders, named, neutral_names(dict(zip(names, given, strict=False))))
    has_slopes = call.cost is not None and not call.cost.matrix and not call.is_squared
    slopes = tuple(has_slopes and is_tracked(framework, cloud) for cloud in arrays[:2])
    call = call._replace(
        total_tolerance=rounding_of(a, b)[0], largest=_largest(framework), slopes=slopes
    )
    layouts = plan_layouts(n * m if call.is_in_full(n, m) else min(n * m, 3 * (n + m)))
    layouts |= dict.fromkeys(["quad", "linear"] if is_fused else ["quad"], Layout(()))
    for k in np.flatnonzero(slopes):
        assert call.cost is not None
        width = call.cost.embedded(np.ones((1, arrays[k].shape[1]))).shape[1]
        layouts[f"slope{k}"] = Layout((shape[k], width))
    outputs = on_host_values(framework, partial(solve_gromov_pair, call), arrays, layouts)
    entries = Entries(outputs["rows"], outputs["cols"], outputs["masses"], shape)
    quad, linear, value = terms_with_gradients(framework, call, arrays, entries, outputs)
    return PlanResult(
        framework, entries, status_of_descent(outputs), value, value_quad=quad, value_linear=linear
    )
