"""The one object that goes from a public function to the solver.

Only types and shapes are checked here, which traced arrays have too.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._algorithms.methods import Certified, Method
from ..costs.ground_cost import GroundCost
from ..frameworks.detection import framework_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Framework
from .arrays import as_array, as_cloud, as_weights, check_per_point, neutral_names
from .labels import check_columns, check_index
from .methods import seeded
from .metrics import check_fit, check_metric
from .options import check_threads
from .relaxation import Relaxation
from .scaler import scaled
from .weights import tolerance_of_totals

Names = tuple[str, str]  # of the two clouds, as the public function spells them
NAMES = "X_s", "X_t"


class Arrays(NamedTuple):
    """A call's arrays, under the names that they keep in every framework and on the host."""

    source: Array
    target: Array
    a: Array = None
    b: Array = None
    perm: Array = None
    f: Array = None
    g: Array = None

    def item(self, k: int) -> "Arrays":
        """One problem of a batch. An array without the batch axis serves all."""
        clouds = [cloud[k] if cloud.ndim == 3 else cloud for cloud in self[:2]]
        per_point = [x if x is None or x.ndim == 1 else x[k] for x in self[2:]]
        return Arrays(*clouds, *per_point)


# For each array of one value a point, in the order of `Arrays`: its public name and its cloud.
_PER_POINT = (
    ("a", 0),
    ("b", 1),
    ("initial_perm", 0),
    ("potentials_init[0]", 0),
    ("potentials_init[1]", 1),
)


class Call(NamedTuple):
    arrays: Arrays
    framework: Framework
    batch: tuple[int, ...]  # (B,), or () for a single problem
    shape: tuple[int, int]
    method: Method
    cost: GroundCost
    total_tolerance: float
    n_threads: int
    verbose: bool
    names: Names
    relaxation: Relaxation | None = None
    is_detached: bool = False


def check_call(
    given: Arrays,
    method: Method,
    metric: Any,
    p: Any,
    scaler: Any,
    n_threads: Any,
    verbose: bool = False,
    names: Names = NAMES,
    relaxation: Relaxation | None = None,
    is_detached: bool = False,
) -> Call:
    arrays, framework = check_arrays(given, names)
    if scaler is not None:
        source, target = (scaled(cloud, scaler, framework) for cloud in arrays[:2])
        names = f"the scaled {names[0]}", f"the scaled {names[1]}"
        _check_pair(source, target, names)
        arrays = arrays._replace(source=source, target=target)
    cost = check_metric(metric, p, isinstance(method, Certified))
    (n, dimension), m = arrays.source.shape[-2:], arrays.target.shape[-2]
    check_fit(cost, n, m, dimension)
    return Call(
        arrays,
        framework,
        _batch_of(*arrays[:4]),
        (n, m),
        seeded(method, framework),
        cost,
        tolerance_of_totals(arrays.a, arrays.b),
        check_threads(n_threads),
        verbose,
        names,
        relaxation,
        is_detached,
    )


def check_arrays(given: Arrays, names: Names = NAMES) -> tuple[Arrays, Framework]:
    source, target = as_array(names[0], given.source), as_array(names[1], given.target)
    a, b = as_weights("a", given.a), as_weights("b", given.b)
    if a is not None:
        _refuse_cost_matrix(source, target, a)
    if _is_plain_numpy(given):
        framework: Framework = NumPy((source, target))
    else:
        weights = {name: array for name, array in (("a", a), ("b", b)) if array is not None}
        named = dict(zip((*names, "a", "b"), given, strict=False))
        clouds = {names[0]: source, names[1]: target}
        framework = framework_of(clouds, weights, neutral_names(named))
        check_columns({name: named[name] for name in names})
    source, target = as_cloud(names[0], source), as_cloud(names[1], target)
    _check_pair(source, target, names)
    per_point = [a, b, *given[4:]]
    for k, array in enumerate(per_point):
        if array is not None:
            name, side = _PER_POINT[k]
            per_point[k], size = as_array(name, array), (source, target)[side].shape[-2]
            check_per_point(name, per_point[k], names[side], size, _batch_of(source, target, a, b))
            check_index(name, given[2 + k], names[side], given[side])
    return Arrays(source, target, *per_point), framework


def check_potential_pair(potentials: Any) -> Sequence[Any]:
    is_pair = hasattr(potentials, "__len__") and len(potentials) == 2
    if not is_pair or (potentials[0] is None) != (potentials[1] is None):
        raise ValueError("potentials_init must be a pair (f, g), as in result.potentials")
    return potentials[0], potentials[1]


def check_equal_sizes(arrays: Arrays, way_out: str = "") -> None:
    n, m = arrays.source.shape[-2], arrays.target.shape[-2]
    if n != m:
        raise ValueError(
            f"a matching needs clouds of equal size, but X_s has {n} points "
            f"and X_t has {m}{way_out}"
        )


def _is_plain_numpy(given: Arrays) -> bool:
    """The commonest call, which has neither labels nor frameworks to compare."""
    return set(map(type, given[:4])) <= {np.ndarray, type(None)}


def _batch_of(source: Array, target: Array, a: Array, b: Array) -> tuple[int, ...]:
    batch = source.shape[:-2] or target.shape[:-2]
    for weights in a, b:
        if not batch and weights is not None and weights.ndim == 2 and len(weights):
            batch = weights.shape[:1]
    return tuple(batch)


def _refuse_cost_matrix(first: Array, second: Array, third: Array) -> None:
    if first.ndim == second.ndim == 1 and third.ndim == 2:
        lengths = zip((len(first), len(second)), third.shape, strict=True)
        if all(length in (0, size) for length, size in lengths):
            raise ValueError(
                "the arguments look like ot.emd2's (a, b, M), but the point clouds go "
                "here: call rrm2(X_s, X_t, a, b) or solve_sample(X_a, X_b, a, b), or "
                "emd2(a, b, M) for a cost matrix"
            )


def _check_pair(source: Array, target: Array, names: Names) -> None:
    if source.shape[-1] != target.shape[-1]:
        raise ValueError(
            f"{names[0]} and {names[1]} must have the same dimension, "
            f"not {source.shape[-1]} and {target.shape[-1]}"
        )
    if source.ndim == target.ndim == 3 and len(source) != len(target):
        raise ValueError(
            f"{names[0]} and {names[1]} must have the same batch size, "
            f"not {len(source)} and {len(target)}"
        )
