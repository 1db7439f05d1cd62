"""Gives the points of zero weight potentials that are feasible too."""

import numpy as np

from ..._algorithms.core.certificate import below_rounding, c_transform
from ..._algorithms.core.problem import Floats, Problem
from ..._algorithms.methods import Potentials
from ..checks.call import Call
from ..checks.matrix import least_in_rows, submatrix
from ..checks.pair import Pair
from ..checks.points import as_doubles
from ..costs.given import GIVEN


def with_padding(
    call: Call, pair: Pair, problem: Problem, least: float, f: Floats, g: Floats
) -> Potentials:
    """The targets' padding goes beside the kept sources, and the sources' beside all targets."""
    arrays, a, b, (sources, targets) = pair.arrays, pair.a, pair.b, pair.points

    def placed(padding: Floats) -> Floats:
        embedded = call.cost.embedded(as_doubles(padding))
        return as_doubles(pair.scale.of_padding(embedded, sources[0]))

    def greatest(side: int, other: Floats) -> Floats:
        if call.cost is GIVEN:
            ends = (a.kept, b.dropped()) if side else (a.dropped(), None)
            lines = submatrix(arrays.costs, *ends)
            found = least_in_rows(lines.T if side else lines, other)
            return below_rounding(np.where(found < np.inf, found, 0), 0)
        if call.cost.matrix:  # it is never shown padding, whose costs count as the least there is
            return below_rounding(least - other.max(), 0)
        points = sources if side else b.padded(targets, placed(arrays.target[b.dropped()]))
        padding = placed(arrays[side][(a, b)[side].dropped()])
        return c_transform(points, other, padding, problem.metric, problem.n_threads)

    def padded(side: int, own: Floats, other: Floats) -> Floats:
        if (a, b)[side].kept is None:
            return own
        ceiling = call.relaxation.ceiling(side, own, pair.exponent) if call.relaxation else np.inf
        return (a, b)[side].padded(own, np.minimum(greatest(side, other), ceiling))

    g = padded(1, g, f)
    return padded(0, f, g), g
