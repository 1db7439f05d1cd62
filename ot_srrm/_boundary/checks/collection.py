"""Checks collections of clouds and their weights."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats
from ..costs.ground_cost import GroundCost
from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Framework
from .arrays import as_array, as_cloud, as_weights, check_per_point, neutral_names
from .labels import check_columns, check_index
from .memory import check_memory
from .points import Points, as_doubles, check_embedded
from .relaxation import Relaxation
from .weights import Weights, check_totals


class Member(NamedTuple):
    """A checked cloud without its padding."""

    points: NDArray
    embedded: Points
    weights: Weights
    amounts: Floats | None  # the weights as they were given
    own: Any = None  # under `debias`, its value against itself


def members_of(name: str, collection: Any) -> dict[str, Any]:
    """The clouds as they were given, under the names that messages use."""
    if not isinstance(collection, list | tuple) and getattr(collection, "dtype", None) != "O":
        collection = as_array(name, collection)
        if collection.ndim != 3:
            raise ValueError(
                f"{name} must be a list of clouds or have shape (count, n, d), "
                f"not {tuple(collection.shape)}"
            )
    if not len(collection):
        raise ValueError(f"{name} is empty; it must hold at least one cloud")
    return {f"{name}[{k}]": cloud for k, cloud in enumerate(collection)}


def check_room_for_distances(sources: Any, targets: Any) -> None:
    """Before any work on the clouds. Without targets, the sources meet themselves."""
    sides = sources, sources if targets is None else targets
    with suppress(TypeError):  # what has no length is refused later
        check_memory("the matrix of distances", tuple(map(len, sides)), n_copies=2)


def check_members(
    given: dict[str, Any], may_be_empty: bool = False
) -> tuple[dict[str, Array], Framework]:
    clouds = {name: as_cloud(name, as_array(name, x), 2, may_be_empty) for name, x in given.items()}
    check_alike(clouds, 1, "dimension")
    check_columns(given)
    return clouds, framework_of(clouds, neutral=neutral_names(given))


def weights_of(name: str, given: Any, clouds: dict[str, Any]) -> dict[str, Array | None]:
    """One vector or None for each of the clouds, under the names that messages use."""
    if given is None:
        return {f"{name}[{k}]": None for k in range(len(clouds))}
    if type(given).__module__.partition(".")[0] in ("polars", "pyarrow"):
        given = np.asarray(given)  # a column may hold vectors
    if not isinstance(given, list | tuple) and getattr(given, "dtype", None) != "O":
        given = as_array(name, given)
    if getattr(given, "ndim", 1) == 0 or len(given) != len(clouds):
        raise ValueError(f"{name} must hold one vector of weights for each of {len(clouds)} clouds")
    found = {}
    for k, (vector, (owner, cloud)) in enumerate(zip(given, clouds.items(), strict=True)):
        found[f"{name}[{k}]"] = weights = as_weights(f"{name}[{k}]", vector)
        if weights is not None:
            check_per_point(f"{name}[{k}]", weights, owner, len(cloud), ())
            check_index(f"{name}[{k}]", vector, owner, cloud)
    return found


def check_member(
    name: str,
    cloud: NDArray,
    weights_name: str,
    given: NDArray | None,
    cost: GroundCost,
    may_be_zero: bool = False,
) -> Member:
    weights = Weights.check(weights_name, given, len(cloud), may_be_zero)
    embedded = check_embedded(name, cloud, weights.kept, cost)
    points = embedded.values if cost.embed is None else weights.of_kept(cloud)
    amounts = None if given is None else as_doubles(weights.of_kept(given))
    return Member(points, embedded, weights, amounts)


def check_all_totals(
    totals: dict[str, Weights], n_sources: int, relaxation: Relaxation | None, tolerance: float
) -> None:
    """If the lightest of each side goes with the heaviest of the other, all pairs do."""
    names = list(totals)
    sides = names[:n_sources], names[n_sources:] or names
    sources, targets = (sorted(side, key=lambda name: totals[name].total) for side in sides)
    extremes = [(sources[0], targets[-1]), (sources[-1], targets[0])]
    # Under a penalty a cloud without weight goes with any, and so says nothing of the others.
    sources, targets = ([x for x in side if totals[x].total] or side for side in (sources, targets))
    for source, target in *extremes, (sources[0], targets[-1]), (sources[-1], targets[0]):
        try:
            check = relaxation.check_totals if relaxation else check_totals
            check(totals[source], totals[target], tolerance)
        except ValueError as error:
            raise ValueError(f"between {source} and {target}: {error}") from None


def check_alike(clouds: dict[str, Array], axis: int, what: str) -> None:
    first, *_ = clouds
    for name, cloud in clouds.items():
        if cloud.shape[axis] != clouds[first].shape[axis]:
            raise ValueError(
                f"all clouds must have the same {what}, but {first} has "
                f"{clouds[first].shape[axis]} and {name} has {cloud.shape[axis]}"
            )
