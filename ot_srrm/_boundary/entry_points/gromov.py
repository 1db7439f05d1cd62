"""From the arguments of the Gromov-Wasserstein solvers to their results."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..checks.alignment import check_equal_totals, check_settings
from ..checks.arrays import as_array, as_cloud, neutral_names
from ..checks.collection import members_of, weights_of
from ..checks.gromov import (
    MATRICES,
    GromovArrays,
    GromovCall,
    GromovOptions,
    check_gromov,
    check_inner_metric,
)
from ..checks.points import check_embedded
from ..checks.warning import warn
from ..checks.weights import Weights, rounding_of
from ..frameworks.detection import framework_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array
from ..frameworks.tracing import values_now
from ..pipeline import gromov
from ..pot.variants import gromov_by_pot, is_balanced
from ..results.alignment import PlanResult
from ..solving.descents import CUT_OFF
from ..solving.gromov import Asymmetric, solve_gromov_pair
from ..solving.progress import progress
from ..solving.status import within_dtype
from ..solving.workers import Workers

_MOST_JOBS = 256  # of pairwise; more would even out the workers' loads, but each is a message


def gromov_on_matrices(given: GromovArrays, options: dict[str, Any]) -> PlanResult:
    """The options are those of `ot.solve_gromov`, but for the arrays."""
    settings = check_settings(None, options["max_iter"], options["tol"], 0, options["n_threads"])
    asked = GromovOptions(MATRICES, settings, options["verbose"])
    is_plain = str(options["loss"]).lower() == "l2" and not options["reg"] and is_balanced(options)
    if is_plain and options["symmetric"] in (None, True):
        with suppress(Asymmetric):
            return gromov(given, asked)
    return gromov_by_pot(check_gromov(given, asked), options)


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
    cost = check_inner_metric(metric, p, list(clouds.values()))
    tolerance = rounding_of(*weights.values())[0]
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
    host = NumPy([np.empty(0)])  # the call travels to other processes, so it holds no tensors
    call = GromovCall(GromovArrays(), host, cost, ("clouds_s", "clouds_t"), settings, tolerance)
    losses = np.zeros((len(sources), len(targets or sources)))
    first = len(sources) if targets else 0
    pairs = np.argwhere(losses == 0 if targets else ~np.tri(len(sources), dtype=bool))
    parts = np.array_split(pairs, min(len(pairs), _MOST_JOBS) or 1)
    jobs = [
        (call, [(values[s], values[first + t], amounts[s], amounts[first + t]) for s, t in part])
        for part in parts
    ]
    with progress(verbose, "pairwise", len(jobs)) as report:
        found = [end for ends in workers.run(_losses, jobs, report) for end in ends]
    losses[tuple(pairs.T)] = [loss for loss, _ in found]
    within_dtype(losses, framework, "the clouds", gives_plan=False)
    if count := sum(status == CUT_OFF for _, status in found):
        warn(f"pairwise: {count} of the pairs were cut off. {CUT_OFF}")
    return framework.floats(losses if targets else losses + losses.T)


def _losses(call: GromovCall, pairs: list[tuple]) -> list[tuple[float, str]]:
    """Each with its status, as a warning in another process is lost."""
    solutions = (solve_gromov_pair(call, *pair) for pair in pairs)
    return [(solution.quad, solution.status) for solution in solutions]
