"""What a Gromov-Wasserstein problem takes and gives."""

from typing import NamedTuple

from ..._cython import Floats, Indices, Units
from .factors import Costs


class SparsePlan(NamedTuple):
    """Its shares sum to 1."""

    rows: Indices
    cols: Indices
    shares: Floats


class Space(NamedTuple):
    """One side. Its costs are a function's, or the squared distances between points."""

    units: Units
    costs: Floats | Costs
    features: Floats | None = None
