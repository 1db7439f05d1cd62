"""Checks the types and shapes of collections of clouds."""

from typing import Any

from ..frameworks.detection import framework_of
from ..frameworks.protocol import Array, Framework
from .arrays import as_array, as_cloud, neutral_names
from .labels import check_columns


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


def check_members(given: dict[str, Any]) -> tuple[dict[str, Array], Framework]:
    clouds = {name: as_cloud(name, as_array(name, cloud), 2) for name, cloud in given.items()}
    check_alike(clouds, 1, "dimension")
    check_columns(given)
    return clouds, framework_of(clouds, neutral=neutral_names(given))


def check_alike(clouds: dict[str, Array], axis: int, what: str) -> None:
    first, *_ = clouds
    for name, cloud in clouds.items():
        if cloud.shape[axis] != clouds[first].shape[axis]:
            raise ValueError(
                f"all clouds must have the same {what}, but {first} has "
                f"{clouds[first].shape[axis]} and {name} has {cloud.shape[axis]}"
            )
