"""The penalty rho * |p - w|, with psi(h) = w * min(h, rho) from h = -rho on."""

from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices, Units
from .partial import filled_in_turn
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

    def shared_out(self, loads: Units, starts: Indices, units: Units) -> Units:
        """Points move whole where they can. Only mass beyond the weights goes in proportion."""
        is_over = loads > np.add.reduceat(units, starts)
        in_proportion = super().shared_out(loads, starts, units)
        of_points = is_over.repeat(np.diff(starts, append=len(units)))
        return np.where(of_points, in_proportion, filled_in_turn(loads, starts, units))

    def stiffness(self, units: Units) -> float:
        return self.rho

    def slope(self, potential: Floats) -> Floats:
        return np.zeros_like(potential) if self.is_free else potential

    def ceiling(self, potential: Floats) -> float:
        return self.rho

    @staticmethod
    def divergence(loads: Floats, weights: Floats) -> float:
        return float(abs(loads - weights).sum())

    def emptied(self, weights: Floats, total: float) -> tuple[float, Floats]:
        return self.rho * total, np.full(len(weights), self.rho)

    @staticmethod
    def most_moved(
        rhos: tuple[float, float], totals: tuple[float, float], sizes: tuple[int, int], least: float
    ) -> float:
        return np.inf if least < -sum(rhos) else 0.0
