"""The one object that goes from a public function to the solver.

Only types and shapes are checked here, which traced arrays have too.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._algorithms.methods import Certified, Entropic, Method
from ..costs.given import GIVEN
from ..costs.ground_cost import GroundCost
from ..frameworks.detection import framework_of, is_floating, kind_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Framework, is_tracked
from .arrays import as_array, as_cloud, as_weights, check_per_point, neutral_names
from .labels import check_columns, check_index
from .matrix import as_matrix
from .memory import check_memory
from .methods import seeded
from .metrics import check_fit, check_metric
from .options import check_threads
from .relaxation import Relaxation
from .scaler import has_frames, scaled, scaled_frames
from .weights import rounding_of

Quantity = (
    Literal["cost", "distance"] | None
)  # a call for a plan alone has none, and cannot overflow
Names = tuple[str, str]  # of the two clouds, as the public function spells them
NAMES = "X_s", "X_t"
# For each array of one value a point, in the order of `Arrays`: its public name and its side.
PER_POINT = {"a": 0, "b": 1, "initial_perm": 0, "potentials_init[0]": 0, "potentials_init[1]": 1}
SCALARS = {"reg": "reg", "rho_a": "unbalanced", "rho_b": "unbalanced"}  # with their public names
_PLAIN = {np.ndarray, type(None)}  # these have neither labels nor frameworks to compare


class Arrays(NamedTuple):
    """A call's arrays, under the names that they keep in every framework and on the host."""

    source: Array = None
    target: Array = None
    a: Array = None
    b: Array = None
    perm: Array = None
    f: Array = None
    g: Array = None
    costs: Array = None  # in place of the clouds: a matrix, or the stored values of a sparse one
    ends: Array = None  # the rows of those, over their columns
    # In place of the options' numbers, where those are traced, learned, or differ in a batch.
    reg: Array = None
    rho_a: Array = None
    rho_b: Array = None
    scale: Array = None  # that the costs count as divided by

    @property
    def has_penalties(self) -> bool:
        return self.rho_a is not None or self.rho_b is not None

    @property
    def has_scalars(self) -> bool:
        return self.reg is not None or self.has_penalties

    def item(self, k: int | None = None) -> "Arrays":
        """One problem of a batch, if there is one. An array without the batch axis serves all."""
        if k is None:
            return self
        own = zip(self, OWN_AXES, strict=True)
        return Arrays._make(x[k] if getattr(x, "ndim", 0) > count else x for x, count in own)


OWN_AXES = Arrays(2, 2, 1, 1, 1, 1, 1, 2, 2, 0, 0, 0, 0)  # of each, in one problem


class Options(NamedTuple):
    """What a public function asks for. Only the method and the relaxation are checked already."""

    method: Method
    metric: Any = "sqeuclidean"
    p: Any = None
    scaler: Any = None
    n_threads: Any = None
    verbose: bool = False
    measure: Quantity = "cost"
    names: Names = NAMES
    relaxation: Relaxation | None = None
    is_detached: bool = False
    checks_totals: bool = True  # else b is scaled to a, however far apart they are
    caller: str = "solve_sample"  # who warns of a gap above tol, if anyone does
    stacks_matrices: bool = False  # whether a matrix and its weights may have a batch axis
    scale_cost: str | None = None
    has_plan: bool = False  # whether one goes out beside the value


class Call(NamedTuple):
    arrays: Arrays
    framework: Framework
    batch: tuple[int, ...]  # (B,), or () for a single problem
    shape: tuple[int, int]
    method: Method
    cost: GroundCost
    total_tolerance: float
    precision: float  # the share of the mass that rounding to a narrow dtype may have moved
    threads: int | None  # as asked for
    verbose: bool
    measure: Quantity
    names: Names
    relaxation: Relaxation | None
    is_differentiated: bool = False
    caller: str = ""
    has_plan: bool = False
    has_weight_slopes: bool = False  # whether a derivative in the weights may be asked for
    owns_matrix: bool = False  # whether that on the host is our own copy, which results may keep

    @property
    def n_threads(self) -> int:
        """Counting the cores would be a good part of a small call, which needs none."""
        return self.threads or check_threads(None)

    @property
    def limits(self) -> Any:
        return self.framework.finfo(self.framework.dtype)

    @property
    def subject(self) -> str:
        return "M" if self.cost is GIVEN else " and ".join(self.names)

    @property
    def gives_plan(self) -> bool:
        """Then a value that overflows is no reason to refuse."""
        return self.has_plan or self.measure is None

    @property
    def is_rooted(self) -> bool:
        return self.measure == "distance" and self.cost.is_rooted

    @property
    def is_penalised(self) -> bool:
        return self.relaxation is not None and self.relaxation.mass is None


def check_call(given: Arrays, options: Options) -> Call:
    method, names, relaxation = options.method, options.names, options.relaxation
    scaler, is_soft = options.scaler, isinstance(method, Entropic)
    if scaler is not None and any(map(has_frames, given[:2])):
        given, scaler = _with_scaled_frames(given, names, scaler), None
    arrays, framework, batch, shape = check_arrays(given, names, relaxation is not None, is_soft)
    if batch and arrays.costs is not None and not options.stacks_matrices:
        _refuse_batch(arrays)
    if given.has_scalars:
        arrays = arrays._replace(**{name: _as_scalar(name, given, framework) for name in SCALARS})
    if batch:  # an index and a mass for each entry of a plan, and a potential for each point
        check_memory("the batch's result", (*batch, sum(shape)), n_copies=3)
    if scaler is not None:
        source, target = (scaled(cloud, scaler, framework) for cloud in arrays[:2])
        names = f"the scaled {names[0]}", f"the scaled {names[1]}"
        source, target = _check_pair(source, target, names)
        arrays = arrays._replace(source=source, target=target)
    cost = GIVEN
    if arrays.costs is None:
        cost = check_metric(options.metric, options.p, isinstance(method, Certified | Entropic))
        check_fit(cost, *shape, arrays.source.shape[-1])
    tolerance, precision = rounding_of(arrays.a, arrays.b, is_soft=is_soft)
    has_gradients = (
        type(framework) is not NumPy and not options.is_detached and is_tracked(framework, *arrays)
    )
    return Call(
        arrays,
        framework,
        batch,
        shape,
        seeded(method, framework),
        cost,
        tolerance if options.checks_totals else math.inf,
        precision,
        None if options.n_threads is None else check_threads(options.n_threads),
        options.verbose,
        options.measure,
        names,
        relaxation,
        has_gradients,
        options.caller,
        options.has_plan,
        has_gradients and is_tracked(framework, arrays.a, arrays.b),
    )


def check_arrays(
    given: Arrays, names: Names = NAMES, may_be_empty: bool = False, is_soft: bool = False
) -> tuple[Arrays, Framework, tuple[int, ...], tuple[int, int]]:
    """The checked arrays, their framework, the batch's shape, and the two sides' sizes."""
    a, b = as_weights("a", given.a), as_weights("b", given.b)
    source = target = costs = ends = None
    if given.costs is None:
        source, target = as_array(names[0], given.source), as_array(names[1], given.target)
        if a is not None:
            _refuse_cost_matrix(source, target, a)
        framework = _framework_of_clouds(given, (source, target, a, b), names)
        source = as_cloud(names[0], source, 3, may_be_empty)
        source, target = _check_pair(source, as_cloud(names[1], target, 3, may_be_empty), names)
        batch, shape = _batch_of(source, target, a, b), (source.shape[-2], target.shape[-2])
    else:
        costs, ends, shape = as_matrix(given.costs, may_be_empty)
        batch = _batch_of(costs, costs, a, b)
        framework = _framework_of_matrix(given, {"a": a, "b": b, "M": costs}, is_soft)
    per_point = [a, b, given.perm, given.f, given.g]
    for k, array in enumerate(per_point):
        if array is not None:
            name, side = list(PER_POINT.items())[k]
            owner, axis = (given[side], 0) if costs is None else (given.costs, side)
            what = "points" if costs is None else ("rows", "columns")[side]
            per_point[k] = as_array(name, array)
            check_per_point(name, per_point[k], names[side], shape[side], batch, what)
            check_index(name, given[2 + k], names[side], owner, axis)
    return Arrays(*[source, target, *per_point, costs, ends]), framework, batch, shape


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


def _refuse_batch(arrays: Arrays) -> None:
    for name, array, n_axes in ("M", arrays.costs, 2), ("a", arrays.a, 1), ("b", arrays.b, 1):
        if array is not None and array.ndim > n_axes:
            raise ValueError(
                f"M must have shape (n, m), a (n,) and b (m,), but {name} has shape "
                f"{tuple(array.shape)}; solve takes a batch"
            )


def _as_scalar(name: str, given: Arrays, framework: Framework) -> Array:
    if (scalar := getattr(given, name)) is None:
        return None
    if (kind := kind_of(scalar)) is not type(framework):
        raise TypeError(
            f"{SCALARS[name]} is tracked by {kind.name}, so the arrays must be from there too"
        )
    if as_array(SCALARS[name], scalar).ndim:
        raise ValueError(f"{SCALARS[name]} must be a number, but has shape {tuple(scalar.shape)}")
    return scalar


def _with_scaled_frames(given: Arrays, names: Names, scaler: Any) -> Arrays:
    """Their labels are checked first, as the scaled clouds have none."""
    check_columns(dict(zip(names, given, strict=False)))
    for (name, side), per_point in zip(PER_POINT.items(), given[2:], strict=False):
        check_index(name, per_point, names[side], given[side])
    host = NumPy([np.empty(0)])
    source, target = (
        scaled_frames(*side, scaler, host) for side in zip(names, given, strict=False)
    )
    return given._replace(source=source, target=target)


def _framework_of_clouds(given: Arrays, arrays: tuple[Array, ...], names: Names) -> Framework:
    if _PLAIN.issuperset(map(type, given[:4])):
        return NumPy(arrays[:2])
    weights = {name: x for name, x in zip("ab", arrays[2:], strict=True) if x is not None}
    neutral = neutral_names(dict(zip((*names, "a", "b"), given, strict=False)))
    framework = framework_of(dict(zip(names, arrays, strict=False)), weights, neutral)
    check_columns(dict(zip(names, given, strict=False)))
    return framework


def _framework_of_matrix(given: Arrays, arrays: dict[str, Array], is_soft: bool) -> Framework:
    """As in POT, the outputs are typed as the weights are or, with reg, as the widest array."""
    if type(given.costs) is np.ndarray and _PLAIN.issuperset(map(type, given[2:4])):
        floats = [x for x in arrays.values() if x is not None and x.dtype.kind == "f"]
        return NumPy((floats if is_soft else floats[:1]) or [given.costs])
    neutral = neutral_names({"a": given.a, "b": given.b, "M": given.costs})
    arrays = {name: array for name, array in arrays.items() if array is not None}
    typed = [name for name in arrays if name not in neutral]
    floats = [name for name in typed if is_floating(arrays[name])]
    leaders = (floats if is_soft else floats[:1]) or (typed or ["M"])[-1:]
    return framework_of({name: arrays[name] for name in leaders}, arrays, neutral)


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


def _check_pair(source: Array, target: Array, names: Names) -> tuple[Array, Array]:
    if source.shape[-1] != target.shape[-1]:
        if tuple(source.shape) == (0, 1):  # a flat empty vector has any dimension
            return source.reshape(0, target.shape[-1]), target
        if tuple(target.shape) == (0, 1):
            return source, target.reshape(0, source.shape[-1])
        raise ValueError(
            f"{names[0]} and {names[1]} must have the same dimension, "
            f"not {source.shape[-1]} and {target.shape[-1]}"
        )
    if source.ndim == target.ndim == 3 and len(source) != len(target):
        raise ValueError(
            f"{names[0]} and {names[1]} must have the same batch size, "
            f"not {len(source)} and {len(target)}"
        )
    return source, target
