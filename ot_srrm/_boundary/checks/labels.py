"""Refuses data frames whose labels contradict the positions that we go by."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

from .warning import warn

Labels = list[Any] | None


def columns_of(value: Any) -> Labels:
    return list(value.columns) if type(value).__name__.endswith("DataFrame") else None


def index_of(value: Any) -> Labels:
    return value.index.tolist() if hasattr(value, "iloc") else None


def check_columns(clouds: Mapping[str, Any]) -> None:
    """All the data frames among the named clouds, or in batches of them, against the first."""
    owner, expected = "", None
    for name, value in clouds.items():
        is_batch = isinstance(value, list | tuple) and len(value) and columns_of(value[0])
        members = {f"{name}[{k}]": x for k, x in enumerate(value)} if is_batch else {name: value}
        for member, cloud in members.items():
            if expected is None:
                owner, expected = member, columns_of(cloud)
            else:
                check_labels("columns", member, columns_of(cloud), owner, expected)


def check_index(name: str, per_point: Any, owner: str, table: Any, axis: int = 0) -> None:
    """The labels of one value a point against the rows of its cloud, or an axis of a matrix."""
    if hasattr(per_point, "iloc") and hasattr(table, "iloc"):
        check_labels("index", name, per_point.axes[-1].tolist(), owner, table.axes[axis].tolist())


def check_axes(*axes: tuple[str, Any, int]) -> None:
    """Axes of named arrays that run over the same points. Those with labels must agree."""
    labelled = [
        (("index", "columns")[axis], name, table.axes[axis].tolist())
        for name, table, axis in axes
        if hasattr(table, "iloc") and axis < table.ndim
    ]
    for (first, owner, expected), (axis, name, found) in combinations(labelled, 2):
        check_labels(axis, name, found, f"the {first} of {owner}", expected)


def check_labels(axis: str, name: str, found: Labels, owner: str, expected: Labels) -> None:
    if found is None or expected is None or len(found) != len(expected):
        return
    with suppress(TypeError):  # pandas' missing label cannot be compared with another
        if found == expected:
            return
    shared = set(found) & set(expected)
    pairs = enumerate(zip(found, expected, strict=True))
    place = next((k for k, pair in pairs if pair[0] in shared and len(set(pair)) == 2), None)
    # Labels that only count the places say nothing about other labels.
    is_counting = set(range(len(found))) in (set(found), set(expected))
    if is_counting and Counter(found) != Counter(expected):
        return
    if place is None:
        own, theirs = ([x for x in labels if x not in shared] for labels in (found, expected))
        if axis == "columns" and shared and own:
            warn(
                f"{name} and {owner} share only some of their columns, and are compared by "
                f"position: {name} has {_listed(own)} where {owner} has {_listed(theirs)}"
            )
        return
    raise ValueError(
        f"the {axis} of {name} must be in the order of {owner}, but at position {place} {name} "
        f"has {found[place]!r} and {owner} has {expected[place]!r}; reorder {name}, or pass "
        f"{name}.to_numpy() to go by position"
    )


def _listed(labels: list[Any]) -> str:
    more = f" and {len(labels) - 10} more" if len(labels) > 10 else ""
    return ", ".join(map(repr, labels[:10])) + more
