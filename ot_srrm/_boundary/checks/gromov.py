"""Checks a Gromov-Wasserstein problem: first its types, shapes and labels, and then its values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from ..._algorithms.alignment.descent import Settings
from ..._cython import Floats
from ..costs.divergence import KL
from ..costs.ground_cost import GroundCost
from ..costs.norms import SQEUCLIDEAN
from ..costs.paths import ALONG_GRAPHS
from ..costs.tabulated import STANDARDISED, WHITENED, scipys_name
from ..frameworks.detection import framework_of, kind_of
from ..frameworks.protocol import Array, Framework, is_tracked
from .alignment import as_plan, as_square, check_equal_totals, check_shape, weights_for
from .arrays import MAX_DENSE_ENTRIES, as_array, as_cloud, is_sparse, neutral_names
from .graphs import Graph, check_graph
from .labels import check_axes, check_columns
from .metrics import check_fit, check_metric, check_table
from .options import check_count
from .points import check_embedded, check_finite, check_points
from .symmetry import is_symmetric
from .variation import Variation
from .weights import Weights, rounding_of

CLOUDS, MATRICES = ("X_a", "X_b"), ("Ca", "Cb")
DEFAULT_ALPHA, N_NEIGHBORS = 0.5, 15
_SYMMETRY_SAMPLE = 64  # points


class GromovArrays(NamedTuple):
    source: Array = None  # points, their matrix, or a `Graph`
    target: Array = None
    a: Array = None
    b: Array = None
    F_a: Array = None
    F_b: Array = None
    M: Array = None
    alpha: Array = None  # once checked, None where it is idle
    plan: Array = None
    plan_ends: Array = None


class GromovOptions(NamedTuple):
    names: tuple[str, str]  # CLOUDS or MATRICES
    settings: Settings
    verbose: bool
    metric: Any = None
    variation: Variation = Variation()
    feature_metric: Any = "sqeuclidean"
    scale_cost: Any = None
    n_neighbors: Any = N_NEIGHBORS


class GromovCall(NamedTuple):
    arrays: GromovArrays
    framework: Framework
    cost: GroundCost | None  # None for matrices
    names: tuple[str, str]
    settings: Settings
    total_tolerance: float
    variation: Variation = Variation()
    scale_cost: str | None = None
    n_neighbors: int = N_NEIGHBORS
    feature_cost: GroundCost = SQEUCLIDEAN
    shape: tuple[int, int] = (0, 0)
    verbose: bool = False
    eps: tuple[float, ...] = (0.0, 0.0)  # of each side's dtype
    slopes: tuple[str, ...] = ()  # the arrays whose gradient is to come from the host
    plan_eps: float = 0.0  # of the dtype of plan_init

    @property
    def is_squared(self) -> bool:
        return self.cost is not None and self.cost.metric.is_squared

    @property
    def is_along_graphs(self) -> bool:
        return self.cost is not None and self.cost.name in ALONG_GRAPHS

    @property
    def tabulates_features(self) -> bool:
        return not self.feature_cost.metric.is_squared


class GromovPair(NamedTuple):
    """The values, without padding."""

    a: Weights
    b: Weights
    sides: list[Any]  # the points as the kernels take them, the matrices, or `Graph`s
    linear: list[Floats]  # the two sides' features as embedded, or one matrix, or nothing
    alpha: float

    @property
    def weights(self) -> tuple[Weights, Weights]:
        return self.a, self.b


def check_gromov(given: GromovArrays, options: GromovOptions) -> GromovCall:
    names, cost = options.names, None
    if names == MATRICES:
        sides = typed = list(map(as_square, names, given))
    else:
        sides, typed = zip(*map(as_side, names, given, [options.metric] * 2), strict=True)  # type: ignore[assignment]
        cost = check_inner_metric(options.metric, None, sides)
    shape = len(sides[0]), len(sides[1])
    owners = [side if isinstance(side, Graph) else x for side, x in zip(sides, given, strict=False)]
    a, b = map(weights_for, "ab", given[2:4], names, owners)
    linear = _linear_arrays(given, shape)
    alpha = None
    if options.variation.is_penalised or any(array is not None for array in linear):
        alpha = as_array("alpha", DEFAULT_ALPHA if given.alpha is None else given.alpha)
    plan = (None, None) if given.plan is None else as_plan(given.plan, shape)
    arrays = GromovArrays._make((*sides, a, b, *linear, alpha, *plan))
    _check_labels(given, names)
    public = *names, "a", "b", "F_a", "F_b", "M"
    named = {
        name: x for name, x in zip(public, (*typed, *arrays[2:]), strict=False) if x is not None
    }
    leaders = {name: x for name, x in named.items() if name not in ("a", "b")}
    framework = framework_of(leaders, named, neutral_sides(dict(zip(public, given, strict=False))))
    feature_cost = _feature_cost(options.feature_metric, arrays.F_a, shape)
    call = GromovCall(
        arrays,
        framework,
        cost,
        names,
        options.settings,
        rounding_of(a, b, is_soft=bool(options.variation.reg))[0],
        options.variation,
        check_scale_cost(options.scale_cost),
        check_neighbors(options.n_neighbors),
        feature_cost,
        shape,
        options.verbose,
        tuple(map(_eps_of, typed)),
        plan_eps=0.0 if arrays.plan is None else _eps_of(arrays.plan),
    )
    return call._replace(slopes=_from_the_host(call))


def as_side(name: str, given: Any, metric: Any) -> tuple[Any, Array]:
    """A cloud or a `Graph`, and an array of its framework and dtype."""
    if not is_sparse(given):
        cloud = as_cloud(name, as_array(name, given), 2)
        return cloud, cloud
    if not (isinstance(metric, str) and metric in ALONG_GRAPHS):
        raise TypeError(
            f"{name} is a sparse matrix; pass a dense array, or for a graph, metric='geodesic' or "
            "'hops'"
        )
    return check_graph(name, given)


def neutral_sides(given: dict[str, Any]) -> set[str]:
    """SciPy's graphs go with any framework, as lists do."""
    return neutral_names(given) | {name for name, value in given.items() if issparse(value)}


def _from_the_host(call: GromovCall) -> tuple[str, ...]:
    """A framework differentiates a listed plan's loss itself, unless it would keep all pairs."""
    is_soft, cost, of_features = bool(call.variation.reg), call.cost, call.feature_cost
    names = ["a", "b"]
    if not (cost and cost.between is None) and (is_soft or (cost and not call.is_squared)):
        names += "source", "target"
    if not of_features.matrix and (is_soft or of_features is not SQEUCLIDEAN):
        names += "F_a", "F_b", "M"
    return tuple(x for x in names if is_tracked(call.framework, getattr(call.arrays, x)))


def check_neighbors(n_neighbors: Any) -> int:
    return check_count("n_neighbors", n_neighbors, 1, 2**31 - 2)


def check_scale_cost(statistic: Any) -> str | None:
    if not (statistic is None or (isinstance(statistic, str) and statistic in ("mean", "max"))):
        raise ValueError(f"scale_cost must be 'mean', 'max' or None, not {statistic!r}")
    return statistic


def _feature_cost(metric: Any, features: Array, shape: tuple[int, int]) -> GroundCost:
    try:
        is_kl = isinstance(metric, str) and metric.lower() == "kl"
        cost = KL if is_kl else check_metric(metric, None, True)
    except ValueError as error:
        raise ValueError(f"feature_{error}".replace("one of ", "one of 'kl', ")) from None
    if features is None:
        return SQEUCLIDEAN
    check_fit(cost, *shape, features.shape[1])
    if not cost.metric.is_squared and shape[0] * shape[1] > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"feature_metric={cost.name!r} needs a matrix of {shape[0] * shape[1]:,} entries, "
            "above the limit of 2**30; 'sqeuclidean', 'cosine', 'correlation' and 'kl' need none"
        )
    return cost


def check_inner_metric(metric: Any, p: Any, clouds: Sequence[Array]) -> GroundCost:
    """Checks the metric within each cloud, whose costs are asked for a block at a time."""
    if isinstance(metric, str) and metric in ALONG_GRAPHS and p is None:
        return ALONG_GRAPHS[metric]
    if (name := scipys_name(metric)) in (*STANDARDISED, *WHITENED):
        raise ValueError(f"for metric={name!r}, whiten each cloud and pass metric='euclidean'")
    try:
        cost = check_metric(metric, p, True)
    except ValueError as error:
        raise ValueError(str(error).replace("one of ", "one of 'geodesic', 'hops', ")) from None
    for cloud in clouds:
        check_fit(cost, 1, 1, cloud.shape[1])
    return cost


def check_gromov_pair(call: GromovCall, arrays: GromovArrays) -> GromovPair:
    """The arrays are on the host."""
    a, b = map(Weights.check, "ab", arrays[2:4], map(len, arrays[:2]))
    if call.variation.is_balanced:
        check_equal_totals(a, b, call.total_tolerance)
    elif call.variation.relaxation:
        call.variation.relaxation.check_totals(a, b, call.total_tolerance)
    sides = [_side(call, *side) for side in zip(call.names, arrays[:2], (a, b), strict=True)]
    linear = []
    if arrays.M is not None:
        linear = [check_finite("M", b.of_kept(a.of_kept(arrays.M).T).T)]
    elif arrays.F_a is not None:
        linear = _features(call.feature_cost, arrays, a, b)
    return GromovPair(
        a, b, sides, linear, 1.0 if arrays.alpha is None else check_alpha(arrays.alpha)
    )


def _features(cost: GroundCost, arrays: GromovArrays, a: Weights, b: Weights) -> list[Floats]:
    sides = ("F_a", arrays.F_a, a.kept), ("F_b", arrays.F_b, b.kept)
    for name, given, kept in sides if cost is KL else ():
        if (least := check_points(name, given, kept).values.min()) < 0:
            raise ValueError(f"feature_metric='kl' takes counts, but {name} holds {least:g}")
    F_a, F_b = (check_embedded(*side, cost).values for side in sides)
    if cost is KL and (lacking := F_a.any(0) & ~F_b.all(0)).any():
        raise ValueError(
            f"under feature_metric='kl' a cost is infinite, as column {lacking.argmax()} of F_b "
            "has a zero where F_a has a count; add a small count to both, such as 0.01"
        )
    if not cost.is_rescaled:
        return [F_a, F_b]
    with np.errstate(over="ignore"):
        return [check_finite("the span of F_a and F_b", F - F_a[0]) for F in (F_a, F_b)]


def check_alpha(alpha: NDArray) -> float:
    if alpha.shape != () or not 0 <= alpha <= 1:
        raise ValueError(f"alpha must be a number from 0 to 1, not {alpha}")
    return float(alpha)


def asymmetric_names(call: GromovCall, pair: GromovPair) -> list[str]:
    """The names of those of the two given matrices that are not symmetric."""
    sides = zip(call.names, pair.sides, call.eps, strict=True)
    return [name for name, matrix, eps in sides if not is_symmetric(matrix, eps)]


def _linear_arrays(given: GromovArrays, shape: tuple[int, int]) -> tuple[Array, Array, Array]:
    """F_a, F_b and M."""
    if given.M is not None:
        check_shape("M", M := as_array("M", given.M), shape)
        return None, None, M
    if (given.F_a is None) != (given.F_b is None):
        raise ValueError("F_a and F_b go together; give the features of both clouds, or of neither")
    if given.F_a is None:
        return None, None, None
    features = {"F_a": given.F_a, "F_b": given.F_b}
    F_a, F_b = (as_cloud(name, as_array(name, x), 2) for name, x in features.items())
    check_shape("F_a", F_a, (shape[0], F_a.shape[1]))
    check_shape("F_b", F_b, (shape[1], F_a.shape[1]))
    check_columns(features)
    return F_a, F_b, None


def _check_labels(given: GromovArrays, names: tuple[str, str]) -> None:
    for side, name in enumerate(names):
        axes = [(name, given[side], axis) for axis in range(2 if names == MATRICES else 1)]
        axes += [("ab"[side], given[2 + side], 0), (("F_a", "F_b")[side], given[4 + side], 0)]
        check_axes(*axes, ("M", given.M, side), ("plan_init", given.plan, side))


def _eps_of(array: Array) -> float:
    limits = kind_of(array).finfo(array.dtype)
    return float(limits.eps) if limits else 0.0


def _side(call: GromovCall, name: str, array: Any, weights: Weights) -> Any:
    if isinstance(array, Graph):
        return array
    if call.cost is None:
        return check_finite(name, weights.of_kept(weights.of_kept(array).T).T)
    points = check_embedded(name, array, weights.kept, call.cost).values
    if call.cost.matrix:
        sample = points[:: len(points) // _SYMMETRY_SAMPLE + 1].copy()
        if not is_symmetric(check_table(call.cost, sample, sample)):
            raise ValueError("the metric must be symmetric; else pass its matrices to solve_gromov")
    if not call.cost.is_rescaled:
        return points
    with np.errstate(over="ignore"):
        return check_finite(f"the span of {name}", points - points[0])
