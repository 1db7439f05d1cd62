"""The way through for `pairwise`."""

from typing import Any

import numpy as np

from ..checks.collection import check_members, members_of
from ..checks.methods import check_screening, method_by_name, seeded
from ..checks.options import check_metric, check_seed
from ..checks.points import check_points, safe_scale
from ..checks.scaler import scaled
from ..frameworks.protocol import Array
from ..frameworks.tracing import values_now
from ..solving.collection import cost_matrix
from ..solving.workers import Workers


def distance_matrix(
    clouds_s: Any, clouds_t: Any, method_name: Any, n_jobs: Any, verbose: bool, options: dict
) -> Array:
    workers = Workers(*_either({"n_jobs": n_jobs, "n_threads": options.pop("n_threads", None)}))
    cost, scaler = check_metric(options.pop("metric", "sqeuclidean")), options.pop("scaler", None)
    seed = check_seed(*_either({key: options.pop(key, None) for key in ("seed", "random_state")}))
    method = method_by_name(method_name, seed, options)
    sources = members_of("clouds_s", clouds_s)
    targets = {} if clouds_t is None else members_of("clouds_t", clouds_t)
    clouds, framework = check_members(sources | targets)
    sizes = {len(cloud) for cloud in clouds.values()}
    check_screening(method, len(sizes) == 1, max(sizes))
    if scaler is not None:
        clouds = {f"the scaled {name}": scaled(x, scaler, framework) for name, x in clouds.items()}
    values = values_now(list(clouds.values()))
    if values is None:
        raise TypeError("pairwise cannot be traced, but its clouds are; use vmap of rrm_distance")
    checked = list(map(check_points, clouds, values))
    scale = safe_scale(["the clouds"], checked, cost)
    points, method = [scale.of(cloud.values) for cloud in checked], seeded(method, framework)
    costs = cost_matrix(points, len(sources), method, cost.metric, workers, verbose)
    distances = np.ldexp(np.sqrt(costs) if cost.power == 2 else costs, scale.exponent)
    if distances.max() > float(framework.finfo(framework.dtype).max):
        raise ValueError(
            f"the distances overflow the clouds' dtype {framework.dtype}; rescale them"
        )
    return framework.floats(distances)


def _either(spellings: dict[str, Any]) -> tuple[Any, str]:
    """The value of an option with two names, and the name that it came under."""
    given = [name for name, value in spellings.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} mean the same; pass only one of them")
    name = (given or list(spellings))[0]
    return spellings[name], name
