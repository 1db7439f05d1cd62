"""What a side of a problem asks of its marginal. The kinds that let it change are in marginals/."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices, Units
from ..arrays import dot

MOST_UNITS = 2**61  # about the largest total mass; int64 has room to add two totals


class MarginalKind(IntEnum):
    """As in _cython/core/side.hpp."""

    FIXED = 0
    L2 = 1
    KL = 2
    CAPPED = 3


class KernelMarginal(NamedTuple):
    """A marginal as the kernels see it."""

    kind: MarginalKind
    units: Units
    parameter: Floats  # each point's rho, or the cap on its potential


class Marginal:
    """This one must equal the weights.

    A kind of marginal is a convex penalty phi(p) on the loads p, given the weights w. Its share of
    the dual is psi(h) = min_p phi(p) + <h, p> for the potential h; here that is <h, w>.
    """

    is_fixed = True
    is_capped = False  # whether a given mass moves, within the weights
    is_free = False  # whether any marginal will do, at no price
    is_anchored = False  # whether a constant added to the potential changes the bound

    def penalty(self, loads: Units, units: Units) -> float:
        return 0.0

    def bound(self, potential: Floats, units: Units) -> float:
        """This side's share of the lower bound, for a clipped potential."""
        return dot(potential, units)

    def clipped(self, potential: Floats, units: Units) -> Floats:
        """Cut off where more would add nothing to the bound, and where less would void it."""
        return potential

    def loads_at(self, potential: Floats, units: Units) -> Units:
        """What each point sends if a unit costs it its potential."""
        return units

    def for_kernels(self, potential: Floats, units: Units) -> KernelMarginal:
        return KernelMarginal(MarginalKind.FIXED, units, potential)

    def stiffness(self, units: Units) -> float:
        """About the change of potential that empties a point."""
        return np.inf

    def required_total(self, units: Units) -> int | None:
        return int(units.sum())

    def slope(self, potential: Floats) -> Floats:
        """The gradient of psi in the weights."""
        return potential

    def ceiling(self, potential: Floats) -> float:
        """The highest potential of an added point without weight that leaves psi as it is."""
        return np.inf

    def in_units(self, unit: float) -> "Marginal":
        """This marginal, for masses that count in this unit."""
        return self

    def merged(self, starts: Indices, units: Units) -> "Marginal":
        """This marginal, where the run of points from each start becomes one point."""
        return self

    def selected(self, rows: Indices) -> "Marginal":
        """This marginal, for these of its points."""
        return self

    def shared_out(self, loads: Units, starts: Indices, units: Units) -> Units:
        """The points' loads from those of their runs, in proportion to the weights."""
        sizes, wholes = np.diff(starts, append=len(units)), np.add.reduceat(units, starts)
        changes = ((loads - wholes) / wholes).repeat(sizes) * units
        shares = (units + np.floor(changes - 2.0**-50 * np.abs(changes)).astype(np.int64)).clip(0)
        shares[starts] += loads - np.add.reduceat(shares, starts)
        return shares


FIXED = Marginal()
