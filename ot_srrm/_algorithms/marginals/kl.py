"""The penalty rho * (p log(p / w) - p + w), with psi(h) = rho * w * (1 - exp(-h / rho))."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from ..._cython import Floats, Units
from ..arrays import dot
from ..core.marginal import KernelMarginal, MarginalKind
from .penalised import Penalised

_WIDEST = 40  # times rho; beyond, a load is below rounding, or above all mass


@dataclass(frozen=True)
class KL(Penalised):
    rho: float

    def penalty(self, loads: Units, units: Units) -> float:
        changes = (loads - units) / units
        logs = np.log1p(changes, np.zeros(len(loads)), where=changes > -1)
        return self.rho * dot((1 + changes) * logs - changes, units)

    def bound(self, potential: Floats, units: Units) -> float:
        return -self.rho * dot(np.expm1(-potential / self.rho), units)

    def clipped(self, potential: Floats, units: Units) -> Floats:
        return potential.clip(-2 * _WIDEST * self.rho, _WIDEST * self.rho)

    def loads_at(self, potential: Floats, units: Units) -> Units:
        lost = -np.expm1(-potential / self.rho) * units
        return (units - np.rint(lost).astype(np.int64)).clip(0)

    def for_kernels(self, potential: Floats, units: Units) -> KernelMarginal:
        return KernelMarginal(MarginalKind.KL, units, np.full(len(units), self.rho))

    def stiffness(self, units: Units) -> float:
        return self.rho

    def slope(self, potential: Floats) -> Floats:
        return -self.rho * np.expm1(-potential / self.rho)

    @staticmethod
    def divergence(loads: Floats, weights: Floats) -> float:
        return float(kl_div(loads, weights).sum())

    def emptied(self, weights: Floats, total: float) -> tuple[float, Floats]:
        return self.rho * total, np.full(len(weights), _WIDEST * self.rho)

    @staticmethod
    def most_moved(
        rhos: tuple[float, float], totals: tuple[float, float], sizes: tuple[int, int], least: float
    ) -> float:
        logarithms = rhos[0] * math.log(totals[0]) + rhos[1] * math.log(totals[1])
        return math.exp(min((logarithms - least) / sum(rhos), 709))
