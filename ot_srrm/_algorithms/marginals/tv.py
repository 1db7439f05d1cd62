"""The penalty rho * |p - w|."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Units
from ..core.marginal import MOST_UNITS, Rungs
from .penalised import Penalised


@dataclass(frozen=True)
class TV(Penalised):
    rho: float

    def penalty(self, loads: Units, units: Units) -> float:
        return self.rho * int(np.abs(loads - units).sum())

    def tamed(self, potential: Floats, units: Units) -> Floats:
        return potential.clip(-self.rho, self.rho)

    def rungs(self, potential: Floats, loads: Units, units: Units, allowed: float) -> Rungs:
        bounds = np.column_stack([np.zeros_like(units), units, np.full_like(units, MOST_UNITS)])
        return Rungs(bounds, np.tile([self.rho, -self.rho], (len(units), 1)))
