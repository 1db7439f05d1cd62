"""What the marginals with a penalty share."""

from ..._cython import Units
from ..core.marginal import Marginal


class Penalised(Marginal):
    is_fixed = False
    is_anchored = True

    def required_total(self, units: Units) -> None:
        return None
