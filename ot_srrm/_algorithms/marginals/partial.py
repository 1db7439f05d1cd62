"""A given mass moves, and no point takes part with more than its weight.

With t = max(h), psi(h) = mass * t - <w, t - h>.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices, Units
from ..._cython.core.cells import weighted_quantile
from ..arrays import dot
from ..core.marginal import KernelMarginal, Marginal, MarginalKind

MOST = math.inf  # the mass that stands for as much as can move
Limiting = tuple[NDArray[np.bool_], NDArray[np.bool_]]


@dataclass(frozen=True)
class Partial(Marginal):
    mass: Any  # a float, or an int in an `IntegerProblem`
    limiting: Limiting | None = field(default=None, compare=False)  # if the mass is a `Capacity`

    is_fixed = False
    is_capped = True

    def bound(self, potential: Floats, units: Units) -> float:
        top = float(potential.max())
        return self.mass * top - (1 + 2.0**-48) * dot(top - potential, units)  # rounded down

    def clipped(self, potential: Floats, units: Units) -> Floats:
        """Cut off at the last point that is needed, if the lowest go first."""
        return potential.clip(max=weighted_quantile(potential, units, self.mass))

    def for_kernels(self, potential: Floats, units: Units) -> KernelMarginal:
        kind = MarginalKind.CAPPED if self.mass < units.sum() else MarginalKind.FIXED
        return KernelMarginal(
            kind, units, np.full(len(units), self.clipped(potential, units).max())
        )

    def slope(self, potential: Floats) -> Floats:
        return potential - potential.max(-1, keepdims=True, initial=-np.inf)

    def ceiling(self, potential: Floats) -> float:
        return potential.max()

    def required_total(self, units: Units) -> int:
        return self.mass

    def shared_out(self, loads: Units, starts: Indices, units: Units) -> Units:
        return filled_in_turn(loads, starts, units)


def filled_in_turn(loads: Units, starts: Indices, units: Units) -> Units:
    """The points of each run take its load one after the other, which keeps weights whole."""
    before = units.cumsum() - units
    ends = (before[starts] + loads).repeat(np.diff(starts, append=len(units)))
    return (ends - before).clip(0, units)
