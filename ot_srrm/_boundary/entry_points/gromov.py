"""From the arguments of the Gromov-Wasserstein solvers to their results."""

import numbers
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from ..checks.alignment import check_equal_totals, check_settings
from ..checks.arrays import is_sparse
from ..checks.collection import members_of, weights_of
from ..checks.graphs import Graph
from ..checks.gromov import (
    DEFAULT_ALPHA,
    MATRICES,
    N_NEIGHBORS,
    GromovArrays,
    GromovCall,
    GromovOptions,
    as_side,
    check_gromov,
    check_inner_metric,
    check_neighbors,
    check_scale_cost,
    neutral_sides,
)
from ..checks.points import check_embedded
from ..checks.scalars import is_live
from ..checks.variation import Variation
from ..checks.warning import warn
from ..checks.weights import Weights, rounding_of
from ..frameworks.detection import framework_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array
from ..frameworks.tracing import values_now
from ..pipeline import gromov
from ..pot.variants import gromov_by_pot
from ..results.alignment import PlanResult
from ..solving.descents import CUT_OFF
from ..solving.gromov import Asymmetric, solve_gromov_pair
from ..solving.progress import progress
from ..solving.status import CONVERGED, within_dtype
from ..solving.workers import Workers

_MOST_JOBS = 256  # of pairwise; more would even out the workers' loads, but each is a message


def gromov_on_matrices(given: GromovArrays, options: dict[str, Any]) -> PlanResult:
    """The options are those of `ot.solve_gromov`, but for the arrays."""
    settings = check_settings(None, options["max_iter"], options["tol"], 0, options["n_threads"])
    asked = GromovOptions(MATRICES, settings, options["verbose"])
    if variation := _variation_if_ours(options):
        with suppress(Asymmetric):
            return gromov(given, asked._replace(variation=variation))
    return gromov_by_pot(check_gromov(given, asked), options)


def _variation_if_ours(options: dict[str, Any]) -> Variation | None:
    """POT has other losses, penalties and methods, and learns `reg` and `unbalanced`."""
    reg, unbalanced, kind = options["reg"], options["unbalanced"], str(options["unbalanced_type"])
    if str(options["loss"]).lower() != "l2" or options["symmetric"] not in (None, True):
        return None
    if kind.lower() == "semirelaxed":  # POT then ignores a penalty
        unbalanced = None
    elif unbalanced is None:  # and here its type
        kind = "KL"
    if kind.lower() == "l2" or any(map(is_live, (reg, unbalanced))):
        return None
    if isinstance(unbalanced, numbers.Real) and not unbalanced:
        return None
    variation = Variation.check(reg, None, unbalanced, kind)
    is_entropy = variation.is_penalised or str(options["reg_type"]).lower() == "entropy"
    return None if variation.reg and not (is_entropy and options["method"] is None) else variation


def gromov_matrix(
    given: Any, workers: Workers, seed: int | None, verbose: bool, options: dict
) -> Array:
    """The losses between two collections, or within one."""
    metric, p = options.pop("metric", "sqeuclidean"), options.pop("p", None)
    n_init, max_iter, tol = (options.pop(name, None) for name in ("n_init", "max_iter", "tol"))
    settings = check_settings(n_init, max_iter, tol, seed or 0, 1)
    reg, mass, unbalanced = (options.pop(name, None) for name in ("reg", "mass", "unbalanced"))
    variation = Variation.check(reg, mass, unbalanced, options.pop("unbalanced_type", "KL"))
    scale_cost = check_scale_cost(options.pop("scale_cost", None))
    n_neighbors = check_neighbors(options.pop("n_neighbors", N_NEIGHBORS))
    alpha = np.asarray(options.pop("alpha", DEFAULT_ALPHA)) if variation.is_penalised else None
    for option in options:
        raise ValueError(
            f"the option {option!r} does not apply to method='gromov', which takes metric, p, "
            "n_neighbors, reg, mass, unbalanced, unbalanced_type, scale_cost, n_init, max_iter, "
            "tol, seed, and beside unbalanced, alpha"
        )
    sources = members_of("clouds_s", given.source)
    targets = {} if given.target is None else members_of("clouds_t", given.target)
    sides = {name: as_side(name, x, metric) for name, x in (sources | targets).items()}
    clouds, typed = ({name: side[k] for name, side in sides.items()} for k in (0, 1))
    owners = [
        {name: clouds[name] if is_sparse(x) else x for name, x in members.items()}
        for members in (sources, targets)
    ]
    weights = weights_of("a", given.a, owners[0]) | weights_of("b", given.b, owners[1])
    framework = framework_of(typed, neutral=neutral_sides(sources | targets))
    cost = check_inner_metric(metric, p, list(clouds.values()))
    tolerance = rounding_of(*weights.values(), is_soft=bool(variation.reg))[0]
    values, amounts = values_now(list(clouds.values())), values_now(list(weights.values()))
    if values is None or amounts is None:
        raise TypeError("pairwise cannot be traced, but its clouds are; use solve_gromov_sample")
    checked = dict(
        zip(weights, map(Weights.check, weights, amounts, map(len, values)), strict=True)
    )
    for name, cloud, side in zip(clouds, values, checked.values(), strict=True):
        if not isinstance(cloud, Graph):
            check_embedded(name, cloud, side.kept, cost)
    light, heavy = (pick(checked, key=lambda name: checked[name].total) for pick in (min, max))
    if variation.is_balanced:
        check_equal_totals(checked[light], checked[heavy], tolerance, f"{light} and {heavy}")
    host = NumPy([np.empty(0)])  # the call travels to other processes, so it holds no tensors
    names = "clouds_s", "clouds_t"
    call = GromovCall(
        GromovArrays(), host, cost, names, settings, tolerance, variation, scale_cost, n_neighbors
    )
    losses = np.zeros((len(sources), len(targets or sources)))
    first = len(sources) if targets else 0
    is_mirrored = not targets and variation.rho[0] == variation.rho[1]
    # A cloud's loss against itself is 0 only in the plain problem.
    is_left_out = np.tri(*losses.shape, 0 if variation.is_plain else -1, bool) & is_mirrored
    pairs = np.argwhere(~is_left_out)
    parts = np.array_split(pairs, min(len(pairs), _MOST_JOBS) or 1)

    def arrays_of(s: int, t: int) -> GromovArrays:
        return GromovArrays(values[s], values[t], amounts[s], amounts[t], alpha=alpha)

    jobs = [(call, [arrays_of(s, first + t) for s, t in part]) for part in parts]
    with progress(verbose, "pairwise", len(jobs)) as report:
        found = [end for ends in workers.run(_losses, jobs, report) for end in ends]
    losses[tuple(pairs.T)] = [loss for loss, _ in found]
    within_dtype(losses, framework, "the clouds", gives_plan=False)
    for status, count in Counter(status for _, status in found if status != CONVERGED).items():
        fate = "were cut off" if status == CUT_OFF else "failed"
        warn(f"pairwise: {count} of the pairs {fate}. {status}")
    return framework.floats(losses + np.triu(losses, 1).T if is_mirrored else losses)


def _losses(call: GromovCall, pairs: list[tuple]) -> list[tuple[float, str]]:
    """Each with its status, as a warning in another process is lost."""
    solutions = (solve_gromov_pair(call, *pair) for pair in pairs)
    return [(solution.value, solution.status) for solution in solutions]
