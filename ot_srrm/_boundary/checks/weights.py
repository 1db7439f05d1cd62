"""Checks one side's weights, and sets its padding aside."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.core.marginal import FIXED, Marginal
from ..._algorithms.core.problem import Side
from ..._cython import Floats, Indices
from ..frameworks.detection import kind_of
from ..frameworks.protocol import Array
from .points import check_finite

_FEW = 512  # below so many weights, NumPy's calls cost more than Python's floats
POTS_TOLERANCE = 1.5e-6  # the difference of totals that ot.emd accepts; here also a relative one
_SOFT_TOLERANCE = 1e-4  # with reg; POT's Sinkhorn takes any totals, so rounded weights are common


class Weights(NamedTuple):
    n_points: int
    total: float = 1.0
    positive: Floats | None = None  # None if they are all equal
    kept: Indices | None = None  # the rows of positive weight; None if that is all of them

    @classmethod
    def check(
        cls, name: str, array: NDArray | None, n_points: int, may_be_zero: bool = False
    ) -> Self:
        if array is None:
            return cls(n_points, 1.0 if n_points else 0.0)
        values = check_finite(name, array)
        least, most = values.min(initial=np.inf), float(values.max(initial=0))
        if least < 0:
            raise ValueError(
                f"{name} must not be negative, but {name}[{values.argmin()}] is {least}"
            )
        if most == 0 and not may_be_zero:
            raise ValueError(f"{name} is all zero; some weight must be positive")
        kept = np.flatnonzero(values).astype(np.int32) if least == 0 else None
        positive = values if kept is None else values[kept]
        try:
            total = _sum_in_any_order(positive, most)
        except OverflowError:
            raise ValueError(f"the total of {name} overflows float64; rescale it") from None
        if not most or (least or positive.min()) == most:
            return cls(n_points, total, None, kept)
        return cls(n_points, total, positive, kept)

    @property
    def n_kept(self) -> int:
        return self.n_points if self.kept is None else len(self.kept)

    def shares(self) -> Floats:
        """The positive weights as fractions of their total."""
        if self.positive is None:
            return np.full(self.n_kept, 1 / self.n_kept)
        return self.positive / self.total

    def amounts(self) -> Floats:
        """The positive weights."""
        if self.positive is not None:
            return self.positive
        amounts = np.empty(self.n_kept)  # `np.full` takes three times as long on a few
        amounts.fill(self.total / (len(amounts) or 1))
        return amounts

    def side(self, marginal: Marginal = FIXED) -> Side:
        """The `Side` of the points of positive weight."""
        return Side(self.amounts(), marginal, None, self.total, self.positive is None)

    def scaled_to(self, total: float) -> Self:
        positive = None if self.positive is None else self.shares() * total
        return self._replace(total=total, positive=positive)

    def of_kept(self, values: NDArray) -> NDArray:
        return values if self.kept is None else values[self.kept]

    def original_rows(self, rows: Indices) -> Indices:
        return rows if self.kept is None else self.kept[rows]

    def dropped(self) -> NDArray:
        return np.delete(np.arange(self.n_points), slice(None) if self.kept is None else self.kept)

    def padded(self, of_kept: Floats, of_dropped: Floats | float) -> Floats:
        """One row for every point."""
        if self.kept is None:
            return of_kept
        values = np.empty((self.n_points, *of_kept.shape[1:]))
        values[self.kept], values[self.dropped()] = of_kept, of_dropped
        return values


def _sum_in_any_order(values: Floats, most: float) -> float:
    """Each value is cut into two integers, whose sums are exact."""
    if len(values) < _FEW or not 1e-200 < most < 1e200:
        return math.fsum(values.data)
    bits = 62 - len(values).bit_length()
    shift = bits - math.frexp(most)[1]
    rest = values * 2.0**shift
    whole = rest.astype(np.int64)
    rest -= whole
    rest *= 2.0**bits
    return math.ldexp((int(whole.sum()) << bits) + int(rest.sum(dtype=np.int64)), -shift - bits)


def rounding_of(*weights: Array | None, is_soft: bool = False) -> tuple[float, float]:
    """How far narrow dtypes may have parted the totals, and the share that they may have moved."""
    tolerance, precision = _SOFT_TOLERANCE if is_soft else POTS_TOLERANCE, 0.0
    for array in weights:
        if array is None or array.dtype.itemsize >= 8:
            continue
        if limits := kind_of(array).finfo(array.dtype):
            floor = float(limits.tiny) * array.shape[-1]  # half precision may be subnormal
            of_total, of_share = (2 + floor, 1) if limits.bits == 16 else (100, 4)
            tolerance = max(tolerance, float(limits.eps) * of_total)
            precision = max(precision, float(limits.eps) * of_share)
    return tolerance, precision


def check_totals(a: Weights, b: Weights, tolerance: float) -> None:
    if abs(a.total - b.total) > max(POTS_TOLERANCE, tolerance * max(a.total, b.total)):
        raise ValueError(
            f"a and b must have equal totals, but a sums to {a.total:.10g} and b to {b.total:.10g} "
            "(weights that are left out sum to 1); to let them differ, pass mass= or unbalanced= "
            "to solve, or to method='certified', or call sinkhorn_unbalanced"
        )
