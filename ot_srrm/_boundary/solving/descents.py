"""What the descents give in the user's rows and units: plans, slopes and a status."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats
from ..checks.weights import Weights
from ..frameworks.protocol import Array, Framework, Layout
from .status import CONVERGED, within_dtype

TRACED = "Traced"  # the status while the values have not arrived
CUT_OFF = "Not converged: the limit on steps was reached"


class FoundPlan(NamedTuple):
    """On the host, or traced."""

    rows: Array
    cols: Array
    masses: Array
    perm: Array  # all -1 unless the plan is a bijection

    @classmethod
    def of(cls, a: Weights, b: Weights, rows: NDArray, cols: NDArray, masses: Floats) -> Self:
        """From the entries between the kept points."""
        rows, cols, perm = a.original_rows(rows), b.original_rows(cols), np.full(a.n_points, -1)
        is_square = len(rows) == a.n_points == b.n_points
        if is_square and np.bincount(rows).max() == np.bincount(cols).max() == 1:
            perm[rows] = cols
        return cls(rows, cols, masses, perm)

    @classmethod
    def layouts(cls, shape: tuple[int, int], room: int, is_weighted: bool) -> Self:
        ends = Layout((room,), is_integer=True)
        may_be_bijection = shape[0] == shape[1] and not is_weighted
        perm = Layout(shape[:1], is_integer=True) if may_be_bijection else None
        return cls(ends, ends, Layout((room,)), perm)


def descent_status(is_converged: bool) -> str:
    return CONVERGED if is_converged else CUT_OFF


def slope_of(potential: Floats, weights: Weights) -> Floats:
    """Centred, since only changes that keep the total are feasible. Padding gets none."""
    return weights.padded(potential - potential.mean(), 0)


def history(losses: tuple[float, ...], unit: float, value: float) -> list[float]:
    """A level's losses in the user's units, which end at the value."""
    return [*(float(value + (loss - losses[-1]) * unit) for loss in losses[:-1]), float(value)]


def fitted(value: float, exponent: int, framework: Framework, subject: str) -> float:
    """Times a power of two. It is infinite if the result's dtype cannot hold that."""
    with np.errstate(over="ignore"):
        return float(within_dtype(np.ldexp(value, exponent), framework, subject, gives_plan=True))
