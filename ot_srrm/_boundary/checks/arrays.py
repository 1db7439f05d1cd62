"""Checks what can be told from an array's type and shape, without reading its values."""

from typing import Any

import numpy as np

from ..frameworks.detection import kind_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array
from .labels import columns_of

MAX_POINTS = 2**28
MAX_DENSE_ENTRIES = 2**30


def is_sparse(value: Any) -> bool:
    return hasattr(value, "todense") or str(getattr(value, "layout", "")).startswith("torch.sparse")


def is_foreign(value: Any) -> bool:
    """Whether it is from one of POT's other backends."""
    return type(value).__module__.partition(".")[0] in ("tensorflow", "cupy")


def as_array(name: str, value: Any) -> Array:
    """An array of real numbers in its own framework; NumPy for anything else."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value
    if is_sparse(value):
        raise TypeError(f"{name} is a sparse matrix; pass a dense array")
    if kind_of(value) is NumPy:
        value = _as_numpy(name, value)
    if "complex" in str(value.dtype):
        raise TypeError(f"{name} has complex values; it must hold real numbers")
    return value


def _as_numpy(name: str, value: Any) -> Array:
    rows = value if isinstance(value, list | tuple) else [value]
    if any(np.ma.is_masked(row) for row in rows):
        raise ValueError(f"{name} has masked values; drop or fill them")
    if value is None or is_foreign(value):
        kind = type(value).__name__
        home = "" if value is None else f" from {type(value).__module__}"
        raise TypeError(f"{name} must be a NumPy, PyTorch or JAX array, not {kind}{home}")
    try:
        return _real_numbers(name, value)
    except (TypeError, ValueError):
        _name_the_part_at_fault(name, value)
        raise


def _real_numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
        has_text = array.dtype.kind in "US" or (
            array.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in array.flat)
        )
        if array.dtype.kind == "O" and not has_text:
            is_missing = np.asarray(value.isna()) if hasattr(value, "isna") else False
            array = np.where(is_missing, np.nan, array).astype(np.float64)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if array.dtype.kind not in "fiubc":
        raise TypeError(f"{name} must hold real numbers, not {'text' if has_text else array.dtype}")
    return array


def _name_the_part_at_fault(name: str, value: Any) -> None:
    """Raise a better error than NumPy's for a data frame or a list of tensors."""
    for column in columns_of(value) or ():
        try:
            _real_numbers(f"column {column!r} of {name}", value[column])
        except (TypeError, ValueError) as error:
            raise error from None
    if isinstance(value, list | tuple) and (kind := kind_of(value[0])) is not NumPy:
        is_even = len({getattr(item, "shape", None) for item in value}) == 1
        cause = "; stack them into one" if is_even else " of different shapes"
        raise ValueError(f"{name} is a list of {kind.name} arrays{cause}") from None


def as_weights(name: str, value: Any) -> Array | None:
    """The weights as an array, or None if they are given as None or ``[]``."""
    array = None if value is None else as_array(name, value)
    return None if array is None or array.shape == (0,) else array


def neutral_names(given: dict[str, Any]) -> set[str]:
    """The names of the values that belong to no framework."""
    return {name for name, value in given.items() if isinstance(value, (list, tuple, range))}


def as_cloud(name: str, array: Array, max_ndim: int = 3, may_be_empty: bool = False) -> Array:
    """Shaped (n, d) or (B, n, d); a flat vector is n points on a line."""
    shape = tuple(array.shape)
    if not 1 <= len(shape) <= max_ndim:
        allowed = "(n,), (n, d) or (B, n, d)" if max_ndim == 3 else "(n,) or (n, d)"
        raise ValueError(f"{name} must have shape {allowed}, not {shape}")
    cloud = array[:, None] if len(shape) == 1 else array
    if 0 in shape and not (may_be_empty and 0 not in (*cloud.shape[:-2], cloud.shape[-1])):
        raise ValueError(f"{name} is empty: its shape is {shape}")
    check_size(name, cloud.shape[-2])
    return cloud


def check_size(name: str, n_points: int) -> None:
    if n_points > MAX_POINTS:
        raise ValueError(f"{name} has {n_points:,} points, above the limit of {MAX_POINTS:,}")


def check_per_point(
    name: str, array: Array, owner: str, n: int, batch: tuple, what: str = "points"
) -> None:
    if tuple(array.shape) not in ((n,), (*batch, n)):
        raise ValueError(
            f"{name} must have one value for each of the {n} {what} of {owner}, "
            f"but its shape is {tuple(array.shape)}"
        )


def check_dense_size(n_entries: int, way_out: str) -> None:
    if n_entries > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"a dense plan would have {n_entries:,} entries, above the limit of 2**30; {way_out}"
        )
