"""The penalty rho * (p log(p / w) - p + w)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlog1py

from ..._cython import Floats, Units
from ..core.marginal import dot
from .penalised import Smooth

_WIDEST = 40  # times rho; beyond, a load is below rounding, or above all mass


@dataclass(frozen=True)
class KL(Smooth):
    rho: float

    def penalty(self, loads: Units, units: Units) -> float:
        changes = (loads - units) / units
        return self.rho * dot(xlog1py(1 + changes, changes) - changes, units)

    def bound(self, potential: Floats, units: Units) -> float:
        return -self.rho * dot(np.expm1(-potential / self.rho), units)

    def tamed(self, potential: Floats, units: Units) -> Floats:
        return potential.clip(-2 * _WIDEST * self.rho, _WIDEST * self.rho)

    def change(self, potential: Floats, units: Units) -> Floats:
        return units * np.expm1((-potential / self.rho).clip(max=2 * _WIDEST))

    def mean_potential(self, low: Units, high: Units, units: Units) -> Floats:
        growth = ((high - low) / low.clip(1e-280)).clip(1e-280)
        at_high = np.log1p(((high - units) / units).clip(-0.5))
        at_high = np.where(high < units // 2, np.log(high.clip(1) / units), at_high)
        return self.rho * (1 - np.log1p(growth) / growth - at_high)

    def step(self, units: Units, allowed: float) -> float:
        return min(2 * math.sqrt(self.rho) * math.sqrt(allowed), self.rho / 2)
