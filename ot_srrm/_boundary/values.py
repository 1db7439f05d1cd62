"""Checks the values of NumPy arrays, and brings them into the form that the algorithms take."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._algorithms.core.problem import Floats, Indices, Metric
from .._cython.core.clouds import bounding_box

_SAFE_EXPONENT = 60  # spans beyond 2**±60 are rescaled, as kernels take up to their fourth power


class Points(NamedTuple):
    values: Floats
    box: list[list[float]]  # two opposite corners


def _as_doubles(array: NDArray) -> Floats:
    values = np.ascontiguousarray(array, np.float64)
    return values if values.flags.aligned else values.copy()


def check_points(name: str, array: NDArray) -> Points:
    values = _as_doubles(array)
    box = bounding_box(values).tolist()
    if any(map(math.isnan, box[0])):
        row = np.flatnonzero(~np.isfinite(values).all(axis=1))[0]
        cause = "NaN" if np.isnan(values[row]).any() else "infinity"
        raise ValueError(f"{name} must be finite, but row {row} holds {cause}")
    return Points(values, box)


def in_safe_range(name: str, clouds: list[Points], metric: Metric) -> tuple[list[Floats], int]:
    """The clouds divided by a power of two, which is exact, and its exponent."""
    # Plain lists: on a few corners, NumPy's overhead would be much of a small call.
    axes = list(zip(*(corner for cloud in clouds for corner in cloud.box), strict=True))
    spans = [max(axis) - min(axis) for axis in axes]
    _check_spans(name, spans, metric)
    exponent = math.frexp(max(spans))[1]
    if abs(exponent) <= _SAFE_EXPONENT and max(map(abs, clouds[0].box[0])) < 1e100:
        return [cloud.values for cloud in clouds], 0
    # A constant axis adds nothing to any cost, and it alone could overflow here.
    varies = np.array(spans) > 0
    return [np.ldexp(cloud.values * varies, -exponent) for cloud in clouds], exponent


def _check_spans(name: str, spans: list[float], metric: Metric) -> None:
    if sum([span * span for span in spans] if metric == Metric.SQEUCLIDEAN else spans) == math.inf:
        raise ValueError(
            f"the costs between {name} would overflow float64, as the coordinates span "
            f"{max(spans):.3g}; rescale them"
        )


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
