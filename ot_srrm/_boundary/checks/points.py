"""Checks the values of points and other NumPy arrays, and gives them as the algorithms want."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices
from ..._cython.core.clouds import bounding_box
from ..costs.ground_cost import GroundCost
from .memory import check_memory

_SAFE_EXPONENT = 60  # spans beyond 2**±60 are rescaled, as kernels take up to their fourth power


class Points(NamedTuple):
    values: Floats
    box: list[list[float]]  # two opposite corners


def as_doubles(array: NDArray) -> Floats:
    values = np.ascontiguousarray(array, np.float64)
    return values if values.flags.aligned else values.copy()


def check_points(name: str, array: NDArray, kept: Indices | None = None) -> Points:
    """Only the kept rows, if those are given: the others are padding, and may hold anything."""
    if kept is None and not (array.dtype == np.float64 and array.flags.c_contiguous):
        check_memory(name, array.shape)
    values = as_doubles(array if kept is None else array[kept])
    if not len(values):
        return Points(values, [])
    box = bounding_box(values).tolist()
    if any(map(math.isnan, box[0])):
        place = np.flatnonzero(~np.isfinite(values).all(axis=1))[0]
        cause = "NaN" if np.isnan(values[place]).any() else "infinity"
        row = place if kept is None else kept[place]
        raise ValueError(f"{name} must be finite, but row {row} holds {cause}")
    return Points(values, box)


def check_embedded(name: str, array: NDArray, kept: Indices | None, cost: GroundCost) -> Points:
    """The points as the kernels take them under the cost."""
    points = check_points(name, array, kept)
    if cost.embed is None or not points.box:
        return points
    values = as_doubles(cost.embedded(points.values))
    box = bounding_box(values).tolist()
    if any(map(math.isnan, box[0])):
        place = np.flatnonzero(~np.isfinite(values).all(axis=1))[0]
        row = place if kept is None else kept[place]
        raise ValueError(f"under metric={cost.name!r}, row {row} of {name} {cost.fault}")
    return Points(values, box)


class Scale(NamedTuple):
    """A division by a power of two, which is exact."""

    exponent: int = 0
    varies: NDArray | None = None  # the axes that are kept; None if nothing is scaled

    def of(self, points: Floats) -> Floats:
        return points if self.varies is None else np.ldexp(points * self.varies, -self.exponent)

    def of_padding(self, padding: NDArray, anchor: Floats) -> Floats:
        """Any values, drawn to within the safe range of a scaled point. No cost rises by that."""
        reach = 2.0 ** (_SAFE_EXPONENT + 1)
        with np.errstate(over="ignore"):
            scaled = self.of(np.nan_to_num(as_doubles(padding)))
        return scaled.clip(anchor - reach, anchor + reach)


_UNSCALED = Scale()


def scaled_cost(cost: float, exponent: int) -> float:
    """Times ``2**exponent``; infinite if that overflows."""
    try:
        return math.ldexp(cost, exponent)
    except OverflowError:
        return math.copysign(math.inf, cost)


def safe_scale(
    names: Sequence[str], clouds: Sequence[Points], cost: GroundCost, may_overflow: bool = False
) -> Scale:
    """The scale that brings the clouds into the range of the kernels.

    Costs that overflow are refused, unless they `may_overflow`.
    """
    clouds = [cloud for cloud in clouds if cloud.box]
    if not (cost.is_rescaled and clouds):
        return _UNSCALED
    # Plain lists: on a few corners, NumPy's overhead would be much of a small call.
    axes = zip(*[corner for cloud in clouds for corner in cloud.box], strict=True)
    spans = [max(axis) - min(axis) for axis in axes]
    is_squared = cost.power == 2 and not may_overflow
    if sum([span * span for span in spans] if is_squared else spans) == math.inf:
        raise ValueError(
            f"the costs between {' and '.join(names)} would overflow float64, as the coordinates "
            f"span {max(spans):.3g}; rescale them"
        )
    exponent = math.frexp(max(spans))[1]
    if abs(exponent) <= _SAFE_EXPONENT and max(map(abs, clouds[0].box[0])) < 1e100:
        return _UNSCALED
    # A constant axis adds nothing to any cost, and it alone could overflow here.
    return Scale(exponent, np.array(spans) > 0)


def in_safe_range(names: Sequence[str], clouds: Sequence[Points], cost: GroundCost) -> list[Floats]:
    scale = safe_scale(names, clouds, cost)
    return [scale.of(cloud.values) for cloud in clouds]


def check_finite(name: str, array: NDArray) -> Floats:
    values = as_doubles(array)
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
