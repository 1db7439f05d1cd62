"""Checks the values of NumPy arrays, and brings them into the form that the algorithms take."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._algorithms.problem import Floats, Indices, Metric
from .._cython.clouds import bounding_box

_SAFE_EXPONENT = 60  # spans beyond 2**±60 are rescaled, as kernels take up to their fourth power


class Points(NamedTuple):
    values: Floats
    box: Floats


def _as_doubles(array: NDArray) -> Floats:
    values = np.ascontiguousarray(array, np.float64)
    return values if values.flags.aligned else values.copy()


def check_points(name: str, array: NDArray) -> Points:
    values = _as_doubles(array)
    box = bounding_box(values)
    if math.isnan(sum(box[0].tolist())):
        row = np.flatnonzero(~np.isfinite(values).all(axis=1))[0]
        cause = "NaN" if np.isnan(values[row]).any() else "infinity"
        raise ValueError(f"{name} must be finite, but row {row} holds {cause}")
    return Points(values, box)


def in_safe_range(name: str, clouds: list[Points], metric: Metric) -> tuple[list[Floats], int]:
    """The clouds divided by a power of two, which is exact, and its exponent."""
    corners = np.concatenate([cloud.box for cloud in clouds])
    low, high = corners.min(0), corners.max(0)
    is_moderate = abs(corners).max() < 1e100
    spans = high - low if is_moderate else _checked_spans(name, low, high, metric)
    exponent = math.frexp(spans.max())[1]
    if is_moderate and abs(exponent) <= _SAFE_EXPONENT:
        return [cloud.values for cloud in clouds], 0
    # A constant axis adds nothing to any cost, and it alone could overflow here.
    return [np.ldexp(cloud.values * (spans > 0), -exponent) for cloud in clouds], exponent


def _checked_spans(name: str, low: Floats, high: Floats, metric: Metric) -> Floats:
    with np.errstate(over="ignore"):
        spans = high - low
        dearest = (spans * spans if metric == Metric.SQEUCLIDEAN else spans).sum()
    if dearest == np.inf:
        raise ValueError(
            f"the costs between {name} would overflow float64, as the coordinates span "
            f"{spans.max():.3g}; rescale them"
        )
    return spans


def check_finite(name: str, array: NDArray) -> Floats:
    values = _as_doubles(array)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return values


def check_perm(name: str, array: NDArray, n: int) -> Indices:
    if array.shape != (n,):
        raise ValueError(
            f"{name} must be a permutation of {n} rows, but its shape is {array.shape}"
        )
    if array.dtype.kind not in "iu":
        raise ValueError(f"{name} must be a permutation, of integers, not of {array.dtype}")
    if array.min() < 0 or array.max() >= n:
        raise ValueError(f"{name} must be a permutation of 0 to {n - 1}, but leaves that range")
    perm = array.astype(np.int32)
    counts = np.bincount(perm)
    if counts.max() > 1:
        raise ValueError(f"{name} must be a permutation, but repeats {counts.argmax()}")
    return perm
