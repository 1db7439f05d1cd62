"""The penalty rho * (p - w)**2 / 2, with psi(h) = h * w - h**2 / (2 * rho) up to h = rho * w."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices, Units
from ..._cython.core.cells import after_equal_losses
from ..arrays import dot
from ..caching import cached_property
from ..core.marginal import KernelMarginal, MarginalKind
from .penalised import Penalised


@dataclass(frozen=True)
class L2(Penalised):
    rho: Floats | float  # an array for runs of equal weights: k points are k times as soft as one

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

    def merged(self, starts: Indices, units: Units) -> "L2":
        rho = 1 / np.add.reduceat(np.broadcast_to(1 / self.rho, len(units)), starts)
        if np.ndim(self.rho) or units.min() == units.max():
            return L2(rho)
        return UnevenL2(rho, self, starts, units)

    def selected(self, rows: Indices) -> "L2":
        return L2(np.take(self.rho, rows)) if np.ndim(self.rho) else self

    def shared_out(self, loads: Units, starts: Indices, units: Units) -> Units:
        if np.ndim(self.rho):
            return super().shared_out(loads, starts, units)
        return after_equal_losses(loads, starts, units)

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
class UnevenL2(L2):
    """For runs of unequal weights, each as if its points were in one place.

    A point that has run empty takes no further loss, so a run gets stiffer as its load falls.
    """

    of_points: L2
    starts: Indices
    weights: Units  # of the points

    def penalty(self, loads: Units, units: Units) -> float:
        shares = self.of_points.shared_out(loads, self.starts, self.weights)
        return self.of_points.penalty(shares, self.weights)

    def bound(self, potential: Floats, units: Units) -> float:
        clipped = np.minimum(potential.repeat(self._sizes), self._limits)
        return self.of_points.bound(clipped, self.weights)

    def clipped(self, potential: Floats, units: Units) -> Floats:
        return np.minimum(potential, self._last_limits)

    def loads_at(self, potential: Floats, units: Units) -> Units:
        loads = self.of_points.loads_at(potential.repeat(self._sizes), self.weights)
        return np.add.reduceat(loads, self.starts)

    def for_kernels(self, potential: Floats, units: Units) -> KernelMarginal:
        """The points that this potential leaves a load. Each round of a solver asks anew."""
        is_kept = ~(self._limits < self.clipped(potential, units).repeat(self._sizes))
        kept = np.add.reduceat(self.weights * is_kept, self.starts)
        counts = np.add.reduceat(is_kept, self.starts, dtype=float)
        return KernelMarginal(MarginalKind.L2, kept, self.of_points.rho / counts)

    def merged(self, starts: Indices, units: Units) -> L2:
        return self.of_points.merged(self.starts.take(starts), self.weights)

    def selected(self, rows: Indices) -> L2:
        sizes = self._sizes.take(rows)
        starts = (sizes.cumsum() - sizes).astype(np.int32)
        points = (self.starts.take(rows) - starts).repeat(sizes) + np.arange(sizes.sum())
        return self.of_points.merged(starts, self.weights.take(points))

    def shared_out(self, loads: Units, starts: Indices, units: Units) -> Units:
        shares = self.of_points.shared_out(loads, self.starts.take(starts), self.weights)
        return np.add.reduceat(shares, self.starts)

    @cached_property
    def _sizes(self) -> Units:
        return np.diff(self.starts, append=len(self.weights))

    @cached_property
    def _limits(self) -> Floats:
        """The potentials at which the points run empty."""
        return self.of_points.rho * self.weights.astype(np.float64)

    @cached_property
    def _last_limits(self) -> Floats:
        return np.maximum.reduceat(self._limits, self.starts)
