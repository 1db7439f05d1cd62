"""Splits a batch that is a list of clouds of different sizes into one call for each item."""

from typing import Any

import numpy as np

from ..frameworks.detection import kind_of
from ..frameworks.numpy_arrays import NumPy
from .call import PER_POINT, Arrays, Call, Options, check_call


def is_ragged(given: Arrays) -> bool:
    return _is_ragged(given.source) or _is_ragged(given.target)


def check_items(given: Arrays, options: Options) -> list[Call]:
    count = len(given.source if _is_ragged(given.source) else given.target)
    named = zip((*options.names, *PER_POINT), given, strict=False)
    columns = [_per_item(*each, count, 2 if k < 2 else 1) for k, each in enumerate(named)]
    calls: list[Call] = []
    for k, arrays in enumerate(zip(*columns, strict=True)):
        try:
            calls.append(
                check_call(
                    given._replace(**dict(zip(Arrays._fields, arrays, strict=False))), options
                )
            )
            _check_like_first(calls[-1], calls[0])
        except (TypeError, ValueError) as error:
            raise type(error)(f"{error} (in item {k} of the batch)") from None
        options = options._replace(method=calls[0].method)  # one seed serves all items
    return calls


def _depth(value: Any) -> int:
    """How many axes it has, going by the first item of each list that is not None."""
    if not isinstance(value, list | tuple):
        if hasattr(value, "ndim") and getattr(value, "dtype", None) != "O":
            return value.ndim
        # Vectors of polars and Arrow have no ndim, and like NumPy's may hold vectors.
        array = np.asarray(value if hasattr(value, "__array__") else None)
        return _depth(list(array)) if array.dtype == "O" and array.ndim == 1 else array.ndim
    first = next((item for item in value if item is not None), None)
    return 1 + (1 if first is None and len(value) else _depth(first))


def _is_ragged(value: Any) -> bool:
    """Lists that NumPy can stack are an ordinary batch."""
    if not isinstance(value, (list, tuple)) or not value or _depth(value[0]) != 2:
        return False
    if not all(_depth(cloud) == 2 for cloud in value):
        return False
    return kind_of(value[0]) is not NumPy or len(set(map(len, value))) > 1


def _per_item(name: str, value: Any, count: int, n_own_axes: int) -> list[Any]:
    if _depth(value) <= n_own_axes:
        return [value] * count
    if len(value) != count:
        raise ValueError(
            f"{name} must have one item for each of {count} problems, not {len(value)}"
        )
    return list(
        np.asarray(value) if kind_of(value) is NumPy and hasattr(value, "__array__") else value
    )


def _check_like_first(call: Call, first: Call) -> None:
    if call.batch:
        raise ValueError("beside a list of clouds, each item's weights must be one vector")
    if type(call.framework) is not type(first.framework):
        raise TypeError(
            f"all clouds must be of one backend, not {first.framework.name} "
            f"and {call.framework.name}"
        )
    if (d := call.arrays.source.shape[1]) != (expected := first.arrays.source.shape[1]):
        raise ValueError(f"all clouds must have the same dimension, not {expected} and {d}")
