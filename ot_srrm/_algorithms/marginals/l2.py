"""The penalty rho * (p - w)**2 / 2, with psi(h) = h * w - h**2 / (2 * rho) up to h = rho * w."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices, Units
from ..arrays import dot
from ..core.marginal import KernelMarginal, MarginalKind
from .penalised import Penalised


@dataclass(frozen=True)
class L2(Penalised):
    rho: Floats | float  # a run of k points is k times as soft as one

    merges_unequal_weights = False  # the lighter copy would run empty first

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
