"""Checks a barycentre's problem: first its types, shapes and labels, and then its values."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from ..._algorithms.alignment.descent import Settings
from ..._cython import Floats
from ..costs.norms import SQEUCLIDEAN
from ..frameworks.detection import framework_of, kind_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Framework, is_tracked
from .alignment import check_equal_totals, check_shape
from .arrays import MAX_POINTS, as_array, as_cloud, as_weights, neutral_names
from .collection import Member, check_alike, check_member, members_of, weights_of
from .labels import check_axes, check_columns
from .options import check_count
from .weights import Weights, rounding_of


class BaryArrays(NamedTuple):
    clouds: Any = ()
    weights: Any = ()  # once checked, an array or None for each cloud
    w: Array = None
    b: Array = None
    guess: Array = None

    def flat(self) -> list[Array]:
        return [self.b, self.guess, self.w, *self.clouds, *self.weights]

    @classmethod
    def of_flat(cls, arrays: Sequence[Array]) -> Self:
        b, guess, w, *rest = arrays
        return cls(rest[: len(rest) // 2], rest[len(rest) // 2 :], w, b, guess)


class BaryOptions(NamedTuple):
    n: Any
    settings: Settings = Settings()
    verbose: bool = False
    has_one_space: bool = True  # else each cloud has a metric of its own


class BaryCall(NamedTuple):
    arrays: BaryArrays
    framework: Framework
    n: int
    settings: Settings
    total_tolerance: float
    verbose: bool
    has_weight_slopes: bool  # whether the host is to give a gradient in the points' weights


def check_barycentre(given: BaryArrays, options: BaryOptions) -> BaryCall:
    members, n = members_of("X_a_list", given.clouds), check_count("n", options.n, 1, MAX_POINTS)
    clouds = {name: as_cloud(name, as_array(name, x), 2) for name, x in members.items()}
    if options.has_one_space:
        check_alike(clouds, 1, "dimension")
        check_columns(members | {"X_b_init": given.guess})
    weights = weights_of("a_list", given.weights, members)
    w, b, guess = as_weights("w", given.w), as_weights("b", given.b), given.guess
    if guess is not None:
        guess = as_cloud("X_b_init", as_array("X_b_init", guess), 2)
    count, d = len(clouds), clouds["X_a_list[0]"].shape[1]
    for name, array, shape in ("w", w, (count,)), ("b", b, (n,)), ("X_b_init", guess, (n, d)):
        if array is not None:
            check_shape(name, array, shape)
    check_axes(("X_b_init", given.guess, 0), ("b", given.b, 0))
    others = {name: x for name, x in {"w": w, "b": b}.items() if x is not None}
    # NumPy weights go with any clouds, but the others must bring their gradients along.
    others |= {name: x for name, x in weights.items() if kind_of(x) is not NumPy}
    framework = framework_of(clouds, others, neutral_names(members | {"w": given.w, "b": given.b}))
    return BaryCall(
        BaryArrays(list(clouds.values()), list(weights.values()), w, b, guess),
        framework,
        n,
        options.settings,
        rounding_of(b, *weights.values())[0],
        options.verbose,
        is_tracked(framework, b, *weights.values()),
    )


def check_clouds(arrays: BaryArrays) -> tuple[list[Member], Floats]:
    """From the values on the host: the clouds without their padding, and w."""
    members = [
        check_member(f"X_a_list[{k}]", cloud, f"a_list[{k}]", weights, SQEUCLIDEAN)
        for k, (cloud, weights) in enumerate(zip(arrays.clouds, arrays.weights, strict=True))
    ]
    w = Weights.check("w", arrays.w, len(members))
    return members, w.padded(w.amounts(), 0)


def check_masses(call: BaryCall, b: Array, members: list[Member]) -> Weights:
    """The barycentre's weights."""
    masses = Weights.check("b", b, call.n)
    for k, member in enumerate(members):
        check_equal_totals(member.weights, masses, call.total_tolerance, f"a_list[{k}] and b")
    return masses
