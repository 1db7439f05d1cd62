"""The state in a pickle: a dict of plain arrays and numbers, with the version of its layout."""

from collections.abc import Callable
from typing import Any

State = dict[str, Any]

_VERSION = 2  # raise it with any change that an earlier release would misread


def versioned(**fields: Any) -> State:
    return {"pickle_version": _VERSION, **fields}


def opened(state: State, from_unversioned: Callable[[State], State] = dict) -> State:
    """The fields in today's layout."""
    if "pickle_version" not in state:
        return from_unversioned(state)
    fields = dict(state)
    if (version := fields.pop("pickle_version")) > _VERSION:
        raise ValueError(
            f"this pickle has version {version}, and this ot_srrm reads up to version {_VERSION}; "
            "upgrade ot_srrm"
        )
    return fields
