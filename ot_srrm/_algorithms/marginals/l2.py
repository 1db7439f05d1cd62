"""The penalty rho * (p - w)**2 / 2."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices, Units
from ..core.marginal import dot
from .penalised import Smooth


@dataclass(frozen=True)
class L2(Smooth):
    rho: Floats | float  # a run of k points is k times as soft as one

    merges_unequal_weights = False  # the lighter copy would run empty first

    def penalty(self, loads: Units, units: Units) -> float:
        return dot(self.rho * (loads - units), loads - units) / 2

    def bound(self, potential: Floats, units: Units) -> float:
        return dot(potential, units + self.change(potential, units) / 2)

    def tamed(self, potential: Floats, units: Units) -> Floats:
        return np.minimum(potential, self.rho * units)

    def change(self, potential: Floats, units: Units) -> Floats:
        return -potential / self.rho

    def mean_potential(self, low: Units, high: Units, units: Units) -> Floats:
        return -self.rho * ((low - units) + (high - units)) / 2

    def step(self, units: Units, allowed: float) -> Floats:
        return 2 * np.sqrt(self.rho * units.mean()) * np.sqrt(allowed)

    def merged(self, starts: Indices, n_points: int) -> "L2":
        return L2(1 / np.add.reduceat(np.broadcast_to(1 / self.rho, n_points), starts))
