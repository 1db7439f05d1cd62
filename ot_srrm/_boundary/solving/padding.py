"""Gives the points of zero weight potentials that are feasible too."""

import numpy as np

from ..._algorithms.arrays import below_rounding
from ..._algorithms.core.certificate import feasible_beside
from ..._algorithms.core.outcome import Duals
from ..._algorithms.geometry.base import Geometry
from ..._algorithms.geometry.matrices import geometry_of
from ..._algorithms.geometry.points import PointGeometry
from ..._cython import Floats
from ..checks.call import Call
from ..checks.matrix import submatrix
from ..checks.pair import Pair
from ..checks.points import as_doubles
from ..costs.given import GIVEN


def with_padding(
    call: Call, pair: Pair, n_threads: int, least: float, f: Floats, g: Floats
) -> Duals:
    """The targets' padding goes beside the kept sources, and the sources' beside all targets."""
    arrays, a, b = pair.arrays, pair.a, pair.b

    def placed(side: int) -> Floats:
        embedded = call.cost.embedded(as_doubles(arrays[side][(a, b)[side].dropped()]))
        return as_doubles(pair.scale.of_padding(embedded, pair.points[0][0]))

    def geometry_beside(side: int) -> Geometry:
        """Between a side's padding and the other side."""
        if call.cost is GIVEN:
            ends = (a.kept, b.dropped()) if side else (a.dropped(), None)
            return geometry_of(submatrix(arrays.costs, *ends))
        sources, targets = pair.points
        clouds = (sources, placed(1)) if side else (placed(0), b.padded(targets, placed(1)))
        return PointGeometry(*clouds, call.cost.metric, n_threads)

    def greatest(side: int, other: Floats) -> Floats:
        if call.cost.matrix:  # it is never shown padding, whose costs count as the least there is
            return below_rounding(least - other.max(), 0)
        return feasible_beside(geometry_beside(side), side, other)

    def padded(side: int, own: Floats, other: Floats) -> Floats:
        if (a, b)[side].kept is None:
            return own
        ceiling = call.relaxation.ceiling(side, own, pair.exponent) if call.relaxation else np.inf
        return (a, b)[side].padded(own, np.minimum(greatest(side, other), ceiling))

    g = padded(1, g, f)
    return padded(0, f, g), g
