"""The penalty rho * |p - w|."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Units
from .penalised import Penalised


@dataclass(frozen=True)
class TV(Penalised):
    rho: float

    @property
    def is_free(self) -> bool:  # type: ignore[override]
        return not self.rho

    def loads_at(self, potential: Floats, units: Units) -> Units:
        return units * (potential < self.rho)

    def penalty(self, loads: Units, units: Units) -> float:
        return self.rho * int(np.abs(loads - units).sum())

    def clipped(self, potential: Floats, units: Units) -> Floats:
        return potential.clip(-self.rho, self.rho)

    def reach(self, units: Units) -> float:
        return self.rho
