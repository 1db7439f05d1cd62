"""Checks what can be told from an array's type and shape, without reading its values."""

from typing import Any

import numpy as np
import scipy.sparse

from .frameworks import Array, is_framework_array

MAX_POINTS = 2**28
MAX_DENSE_ENTRIES = 2**30


def as_array(name: str, value: Any) -> Array:
    """An array of real numbers in its own backend; NumPy for anything else."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value
    is_sparse = str(getattr(value, "layout", "")).startswith("torch.sparse")
    if is_sparse or scipy.sparse.issparse(value) or hasattr(value, "todense"):
        raise TypeError(f"{name} is a sparse matrix; pass a dense array")
    if not is_framework_array(value):
        value = _as_numpy(name, value)
    if "complex" in str(value.dtype):
        raise TypeError(f"{name} has complex values; pass real and imaginary parts as two axes")
    return value


def _as_numpy(name: str, value: Any) -> Array:
    rows = value if isinstance(value, list | tuple) else [value]
    if any(np.ma.is_masked(row) for row in rows):
        raise ValueError(f"{name} has masked values; drop or fill them")
    if value is None or type(value).__module__.partition(".")[0] in ("tensorflow", "cupy"):
        raise TypeError(f"{name} must be a NumPy, PyTorch or JAX array, not {type(value).__name__}")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(isinstance(v, str | bytes) for v in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if array.dtype.kind not in "fiubc":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def given_weights(**weights: Any) -> dict[str, Array]:
    """The weights by name, without those that None or ``[]`` declare equal."""
    arrays = {name: as_array(name, value) for name, value in weights.items() if value is not None}
    return {name: array for name, array in arrays.items() if tuple(array.shape) != (0,)}


def is_neutral(value: Any) -> bool:
    """Whether a value belongs to no backend."""
    return isinstance(value, (list, tuple, range))


def as_cloud(name: str, array: Array, max_ndim: int = 3) -> Array:
    """Shaped (n, d) or (B, n, d); a flat vector is n points on a line."""
    shape = tuple(array.shape)
    if not 1 <= len(shape) <= max_ndim:
        allowed = "(n,), (n, d) or (B, n, d)" if max_ndim == 3 else "(n,) or (n, d)"
        raise ValueError(f"{name} must have shape {allowed}, not {shape}")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}")
    cloud = array[:, None] if len(shape) == 1 else array
    check_size(name, cloud.shape[-2])
    return cloud


def check_size(name: str, n_points: int) -> None:
    if n_points > MAX_POINTS:
        raise ValueError(f"{name} has {n_points:,} points, above the limit of {MAX_POINTS:,}")


def check_per_point(name: str, array: Array, cloud_name: str, n: int, batch: tuple) -> None:
    if tuple(array.shape) not in ((n,), (*batch, n)):
        raise ValueError(
            f"{name} must have one value for each of the {n} points of {cloud_name}, "
            f"but its shape is {tuple(array.shape)}"
        )


def check_dense_size(n_entries: int) -> None:
    if n_entries > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"a dense plan would have {n_entries:,} entries, above the limit of 2**30; "
            "pass dense=False, or read sparse_plan from a result"
        )
