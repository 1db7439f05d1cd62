"""What the marginals with a penalty share."""

from typing import Any

from ..._cython import Floats, Units
from ..core.marginal import Marginal


class Penalised(Marginal):
    rho: Any  # the penalty's factor

    is_fixed = False
    is_anchored = True

    def required_total(self, units: Units) -> None:
        return None

    @staticmethod
    def divergence(loads: Floats, weights: Floats) -> float:
        """What rho multiplies. A weight may be 0."""
        raise NotImplementedError

    def emptied(self, weights: Floats, total: float) -> tuple[float, Floats]:
        """The penalty if nothing moves, and the potential that proves it."""
        raise NotImplementedError

    @staticmethod
    def most_moved(
        rhos: tuple[float, float], totals: tuple[float, float], sizes: tuple[int, int], least: float
    ) -> float:
        """How much mass a negative least cost may draw under this kind of penalty on both sides.

        No more can move, as scaling an optimal plan down must not pay.
        """
        raise NotImplementedError
