"""What the marginals with a penalty share."""

from abc import ABC, abstractmethod

import numpy as np

from ..._cython import Floats, Units
from ..core.marginal import MOST_UNITS, Marginal, Rungs

# A smooth penalty bends at so many steps from a load's own potential, and from the network's. More
# bends save rounds where loads have far to go, and each costs about as much as a candidate edge.
_BENDS_NEAR_LOAD = (-5, -1.5, 1.5, 5)
_BENDS_NEAR_POTENTIAL = (-0.6, 0.6)


class Penalised(Marginal):
    is_fixed = False
    is_anchored = True

    def required_total(self, units: Units) -> None:
        return None


class Smooth(Penalised, ABC):
    """Its linear pieces are chords, one of which ends at the present load: no round can do harm."""

    @abstractmethod
    def change(self, potential: Floats, units: Units) -> Floats:
        """The load that is best at a potential, less the weight."""

    @abstractmethod
    def mean_potential(self, low: Units, high: Units, units: Units) -> Floats:
        """Minus the slope of the penalty between two loads, or at one."""

    @abstractmethod
    def step(self, units: Units, allowed: float) -> Floats | float:
        """The distance between potentials at which linear pieces err by about `allowed`."""

    def rungs(self, potential: Floats, loads: Units, units: Units, allowed: float) -> Rungs:
        step, own = self.step(units, allowed), self.mean_potential(loads, loads, units)
        own = np.where(loads > 0, own, potential)
        bends = [own + k * step for k in _BENDS_NEAR_LOAD]
        bends += [potential + k * step for k in _BENDS_NEAR_POTENTIAL]
        changes = self.change(np.array(bends), units).clip(-units, MOST_UNITS / 2)
        ends = np.zeros_like(units), loads, np.full_like(units, MOST_UNITS)
        bounds = np.column_stack([*ends, *(units + np.rint(changes).astype(np.int64)).clip(0)])
        bounds.sort()
        slopes = self.mean_potential(bounds.T[:-1], bounds.T[1:], units)
        return Rungs(bounds, np.ascontiguousarray(slopes.T))
