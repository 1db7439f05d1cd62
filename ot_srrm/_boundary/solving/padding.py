"""Gives the points of zero weight potentials that are feasible too."""

import numpy as np

from ..._algorithms.certified.relaxed_matrix import MatrixProblem
from ..._algorithms.core.certificate import below_rounding, c_transform
from ..._algorithms.core.problem import Floats
from ..._algorithms.methods import Potentials
from ..checks.call import Call
from ..checks.pair import Pair
from ..checks.points import as_doubles


def with_padding(call: Call, pair: Pair, f: Floats, g: Floats) -> Potentials:
    problem, arrays, a, b = pair.problem, pair.arrays, pair.a, pair.b
    if a.kept is b.kept is None:
        return f, g
    if call.cost.matrix:
        return _below_any_cost(pair, f, g)
    sources, targets = problem.source.points, problem.target.points

    def placed(padding: Floats) -> Floats:
        return as_doubles(
            pair.scale.of_padding(call.cost.embedded(as_doubles(padding)), sources[0])
        )

    def beside(points: Floats, potential: Floats, padding: Floats, own: Floats) -> Floats:
        greatest = c_transform(points, potential, padding, problem.metric, problem.n_threads)
        # A relaxed bound is weaker if padding holds the highest potential.
        return greatest.clip(max=own.max()) if call.relaxation else greatest

    if b.kept is not None:
        padding = placed(arrays.target[b.dropped()])
        targets, g = b.padded(targets, padding), b.padded(g, beside(sources, f, padding, g))
    if a.kept is not None:
        f = a.padded(f, beside(targets, g, placed(arrays.source[a.dropped()]), f))
    return f, g


def _below_any_cost(pair: Pair, f: Floats, g: Floats) -> Potentials:
    """A callable is never shown padding, whose costs count as the least there is, or as 0."""
    assert isinstance(pair.problem, MatrixProblem)
    least = min(0.0, pair.problem.matrix.min())
    g = pair.b.padded(g, below_rounding(np.minimum(least - f.max(), g.max()), 0))
    return pair.a.padded(f, below_rounding(np.minimum(least - g.max(), f.max()), 0)), g
