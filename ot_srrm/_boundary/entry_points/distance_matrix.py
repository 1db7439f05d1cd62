"""From the arguments of `pairwise` to its matrix."""

from typing import Any

import numpy as np

from ..._algorithms.methods import Certified
from ..checks.call import Arrays, Call
from ..checks.collection import (
    check_all_totals,
    check_member,
    check_members,
    check_room_for_distances,
    members_of,
    weights_of,
)
from ..checks.labels import check_columns
from ..checks.methods import (
    RELAXING,
    check_screening,
    current_name,
    method_by_name,
    relaxation_for,
    seeded,
)
from ..checks.metrics import check_fit, check_metric
from ..checks.options import either, either_seed
from ..checks.regularisation import ON_CLOUDS, Regularisation
from ..checks.scaler import has_frames, scaled, scaled_frames
from ..checks.weights import rounding_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array
from ..frameworks.tracing import values_now
from ..solving.collection import distances_between, soft_distances
from ..solving.workers import Workers
from .gromov import gromov_matrix


def distance_matrix(
    given: Arrays, method_name: Any, n_jobs: Any, verbose: bool, options: dict
) -> Array:
    """Each of the given arrays is a collection."""
    workers = Workers(*either({"n_jobs": n_jobs, "n_threads": options.pop("n_threads", None)}))
    seed = either_seed(options.pop("seed", None), options.pop("random_state", None))
    if given.target is None and given.b is not None:
        raise ValueError("b weighs clouds_t, which is not given; a alone weighs clouds_s")
    check_room_for_distances(given.source, given.target)
    if isinstance(method_name, str) and method_name == "gromov":
        return gromov_matrix(given, workers, seed, verbose, options)
    if "scale_cost" in options:
        raise ValueError(
            "scale_cost would give each pair units of its own; "
            "multiply reg and unbalanced by a typical cost instead"
        )
    metric, p = options.pop("metric", "sqeuclidean"), options.pop("p", None)
    relaxing = [options.pop(name, default) for name, default in RELAXING.items()]
    scaler = options.pop("scaler", None)
    regularisation = Regularisation.taken_from(options)
    name = method_name and current_name(method_name, bool(regularisation.reg))
    method = method_by_name(name, seed, options, others=["gromov"])
    cost = check_metric(metric, p, isinstance(method, Certified))
    relaxation = relaxation_for(method, relaxing)
    method = regularisation.method(method, relaxation, options.get("tol"), ON_CLOUDS)
    sources = members_of("clouds_s", given.source)
    targets = {} if given.target is None else members_of("clouds_t", given.target)
    given_clouds = sources | targets
    if scaler is not None and any(map(has_frames, given_clouds.values())):
        check_columns(given_clouds)
        host = NumPy([np.empty(0)])
        given_clouds = {
            f"the scaled {name}": scaled_frames(name, x, scaler, host)
            for name, x in given_clouds.items()
        }
        scaler = None
    clouds, framework = check_members(given_clouds, relaxation is not None)
    weights = weights_of("a", given.a, sources) | weights_of("b", given.b, targets)
    if scaler is not None:
        clouds = {f"the scaled {name}": scaled(x, scaler, framework) for name, x in clouds.items()}
    count, shapes = len(sources), [cloud.shape for cloud in clouds.values()]
    check_fit(cost, max(shapes[:count])[0], *max(shapes[count:] or shapes))
    values, amounts = values_now(list(clouds.values())), values_now(list(weights.values()))
    if values is None or amounts is None:
        raise TypeError("pairwise cannot be traced, but its clouds are; use vmap of rrm_distance")
    named = zip(clouds, values, weights, amounts, strict=True)
    members = [check_member(*member, cost, relaxation is not None) for member in named]
    checked = {name: member.weights for name, member in zip(weights, members, strict=True)}
    tolerance, precision = rounding_of(*weights.values(), is_soft=bool(regularisation.reg))
    check_all_totals(checked, count, relaxation, tolerance)
    sizes = {len(member.points) for member in members}
    is_even = len(sizes) == 1 and all(w.positive is None for w in checked.values())
    check_screening(method, is_even, max(sizes))
    # The settings of every pair. They travel to other processes, so they hold no tensors.
    call = Call(
        Arrays(),
        NumPy([np.empty(0)]),
        (),
        (0, 0),
        seeded(method, framework),
        cost,
        tolerance,
        precision,
        1,
        verbose,
        "distance",
        ("clouds_s", "clouds_t"),
        relaxation,
    )
    if regularisation.reg:
        distances = soft_distances(call, members, count, workers)
    else:
        distances = distances_between(call, members, count, workers)
    if distances.max() > float(framework.finfo(framework.dtype).max):
        raise ValueError(
            f"the distances overflow the clouds' dtype {framework.dtype}; rescale them"
        )
    return framework.floats(distances)
