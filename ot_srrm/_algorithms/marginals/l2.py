"""The penalty rho * (p - w)**2 / 2, with psi(h) = h * w - h**2 / (2 * rho) up to h = rho * w."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices, Units
from ..arrays import dot
from ..core.marginal import KernelMarginal, MarginalKind
from .partial import filled_in_turn
from .penalised import Penalised


@dataclass(frozen=True)
class L2(Penalised):
    rho: Floats | float  # a run of k points is k times as soft as one

    def penalty(self, loads: Units, units: Units) -> float:
        return dot(self.rho * (loads - units), loads - units) / 2

    def bound(self, potential: Floats, units: Units) -> float:
        return dot(potential, units - potential / self.rho / 2)

    def clipped(self, potential: Floats, units: Units) -> Floats:
        return np.minimum(potential, self.rho * units)

    def loads_at(self, potential: Floats, units: Units) -> Units:
        lost = (potential / self.rho).clip(max=units)
        return (units - np.rint(lost).astype(np.int64)).clip(0)

    def for_kernels(self, potential: Floats, units: Units) -> KernelMarginal:
        return KernelMarginal(MarginalKind.L2, units, self.rho * np.ones(len(units)))

    def stiffness(self, units: Units) -> float:
        return dot(self.rho * units, units) / int(units.sum())

    def ceiling(self, potential: Floats) -> float:
        return 0.0

    def merged(self, starts: Indices, n_points: int) -> "L2":
        return L2(1 / np.add.reduceat(np.broadcast_to(1 / self.rho, n_points), starts))

    def of_copies(self, starts: Indices, units: Units) -> "L2":
        merged = self.merged(starts, len(units))
        if (np.minimum.reduceat(units, starts) == np.maximum.reduceat(units, starts)).all():
            return merged
        return L2OfCopies(merged.rho, self, starts, units)

    def shared_among_copies(self, loads: Units, starts: Indices, units: Units) -> Units:
        """All lose alike, but for those that run empty."""
        sizes, losses = np.diff(starts, append=len(units)), np.add.reduceat(units, starts) - loads
        is_empty = np.zeros(len(units), bool)
        while True:
            rest = losses - np.add.reduceat(units * is_empty, starts)
            each = (rest // np.add.reduceat(~is_empty, starts, dtype=np.int64)).repeat(sizes)
            if np.array_equal(is_empty, units < each):
                break
            is_empty = units < each
        shares = (units - each).clip(0)
        return shares - filled_in_turn(np.add.reduceat(shares, starts) - loads, starts, shares)

    def in_units(self, unit: float) -> "L2":
        return L2(self.rho * unit)

    @staticmethod
    def divergence(loads: Floats, weights: Floats) -> float:
        return dot(loads - weights, loads - weights) / 2

    def emptied(self, weights: Floats, total: float) -> tuple[float, Floats]:
        return dot(self.rho * weights, weights) / 2, self.rho * weights

    @staticmethod
    def most_moved(
        rhos: tuple[float, float], totals: tuple[float, float], sizes: tuple[int, int], least: float
    ) -> float:
        return -least / (rhos[0] / sizes[0] + rhos[1] / sizes[1])


@dataclass(frozen=True)
class L2OfCopies(L2):
    """Of points that each stand for a run of copies, with unequal weights.

    A copy that has run empty takes no further loss, so a run gets stiffer as its load falls.
    """

    of_each: L2
    starts: Indices
    weights: Units  # of the copies

    def penalty(self, loads: Units, units: Units) -> float:
        shares = self.of_each.shared_among_copies(loads, self.starts, self.weights)
        return self.of_each.penalty(shares, self.weights)

    def bound(self, potential: Floats, units: Units) -> float:
        clipped = self.of_each.clipped(self._repeated(potential), self.weights)
        return self.of_each.bound(clipped, self.weights)

    def clipped(self, potential: Floats, units: Units) -> Floats:
        return np.minimum(potential, np.maximum.reduceat(self._limits, self.starts))

    def loads_at(self, potential: Floats, units: Units) -> Units:
        loads = self.of_each.loads_at(self._repeated(potential), self.weights)
        return np.add.reduceat(loads, self.starts)

    def for_kernels(self, potential: Floats, units: Units) -> KernelMarginal:
        """The copies that this potential leaves a load. Each round of a solver asks anew."""
        is_kept = ~(self._limits < self._repeated(self.clipped(potential, units)))
        softness = np.add.reduceat(is_kept / self.of_each.rho, self.starts)
        kept = np.add.reduceat(self.weights * is_kept, self.starts)
        return KernelMarginal(MarginalKind.L2, kept, 1 / softness)

    @property
    def _limits(self) -> Floats:
        """The potentials at which the copies run empty."""
        return self.of_each.rho * self.weights

    def _repeated(self, potential: Floats) -> Floats:
        return potential.repeat(np.diff(self.starts, append=len(self.weights)))
