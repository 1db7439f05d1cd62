"""Checks the values of one problem, and makes the algorithms' `Problem` of them."""

from typing import NamedTuple

import numpy as np

from ..._algorithms.core.outcome import Duals
from ..._algorithms.core.problem import Problem
from ..._algorithms.geometry.base import Geometry
from ..._algorithms.geometry.matrices import geometry_of
from ..._algorithms.geometry.points import PointGeometry
from ..._algorithms.marginals.quantising import Quantised, quantised
from ..._algorithms.methods import Certified, Entropic, Guess
from ..._cython import Floats
from ..costs.given import GIVEN
from .call import Arrays, Call
from .matrix import Matrix, least_cost, submatrix
from .methods import check_screening
from .metrics import check_table
from .points import Scale, check_embedded, check_finite, check_perm, safe_scale, scaled_cost
from .weights import Weights, check_totals

_REG_RANGE = 1e-150, 1e150  # beside costs in the kernels' safe range; cooling ends long before


class Pair(NamedTuple):
    """The two sides of a problem without padding and in a safe scale, and the way back."""

    arrays: Arrays
    a: Weights
    b: Weights
    points: list[Floats]  # none beside a given matrix
    scale: Scale
    exponent: int  # the costs are divided by 2**exponent
    guess: Guess
    is_bijection: bool


def check_pair(call: Call, arrays: Arrays) -> Pair:
    """The arrays are on the host, and have no batch axis."""
    n, m = call.shape if call.cost is GIVEN else map(len, arrays[:2])
    a = Weights.check("a", arrays.a, n, call.relaxation is not None)
    b = Weights.check("b", arrays.b, m, call.relaxation is not None)
    if call.cost is GIVEN:
        points, scale = [], Scale()
    else:
        sides = zip(call.names, arrays[:2], (a.kept, b.kept), strict=True)
        is_one = arrays.source is arrays.target and arrays.a is arrays.b
        clouds = [check_embedded(*next(sides), call.cost)]
        clouds.append(clouds[0] if is_one else check_embedded(*next(sides), call.cost))
        scale = safe_scale(call.names, clouds, call.cost, call.gives_plan)
        points = [scale.of(cloud.values) for cloud in clouds]
    if not call.relaxation:
        check_totals(a, b, call.total_tolerance)
    elif call.is_penalised or call.cost is not GIVEN:  # a matrix may carry less than either total
        call.relaxation.check_totals(a, b, call.total_tolerance)
    is_assignment = a.positive is b.positive is call.relaxation is None and a.n_kept == b.n_kept
    is_bijection = is_assignment and a.kept is b.kept is None
    guess, exponent = Guess(), call.cost.power * scale.exponent
    if arrays.perm is not None:
        if not is_bijection:
            raise ValueError("initial_perm needs clouds of equal size and equal weights")
        guess = Guess(perm=check_perm("initial_perm", arrays.perm, n))
    if arrays.f is not None:  # with reg they are logarithms, which have no unit
        is_soft = isinstance(call.method, Entropic)
        guess = guess._replace(duals=_check_potentials(arrays, a, b, 0 if is_soft else exponent))
    check_screening(call.method, is_assignment, a.n_kept)
    return Pair(arrays, a, b, points, scale, exponent, guess, is_bijection)


def matrix_of(call: Call, pair: Pair) -> tuple[Matrix | None, float]:
    """The matrix between the kept points, and the smaller of 0 and its least cost.

    There is no matrix under a metric that a kernel works out itself.
    This is apart from the other checks, so that a batch holds only the matrices in use.
    """
    if call.cost is GIVEN:
        least = least_cost(pair.arrays.costs)
        matrix = submatrix(pair.arrays.costs, pair.a.kept, pair.b.kept)
        return matrix, least and least_cost(matrix)
    if not (call.cost.matrix and pair.a.total and pair.b.total):
        return None, 0.0
    matrix = check_table(call.cost, *pair.points)
    return matrix, least_cost(matrix)


def problem_of(call: Call, pair: Pair, matrix: Matrix | None, n_threads: int) -> Problem:
    """Between the points of positive weight, and in the safe scale."""
    if matrix is None:
        sources, targets = pair.points
        geometry: Geometry = PointGeometry(sources, targets, call.cost.metric, n_threads)
    else:
        geometry = geometry_of(matrix, n_threads)
    reg = call.method.reg if isinstance(call.method, Entropic) else 0.0
    reg = reg and min(max(scaled_cost(reg, -pair.exponent), _REG_RANGE[0]), _REG_RANGE[1])
    if not call.relaxation:
        return Problem(geometry, (pair.a.side(), pair.b.side()), reg)
    source, target = (call.relaxation.marginal(side, pair.exponent) for side in (0, 1))
    return Problem(geometry, (pair.a.side(source), pair.b.side(target)), reg)


def in_whole_units(call: Call, problem: Problem) -> Quantised:
    if call.relaxation:
        return call.relaxation.quantised(problem)
    return quantised(problem, keeps_counts=isinstance(call.method, Certified))


def _check_potentials(arrays: Arrays, a: Weights, b: Weights, exponent: int) -> Duals:
    f = check_finite("potentials_init", a.of_kept(arrays.f))
    g = check_finite("potentials_init", b.of_kept(arrays.g))
    with np.errstate(over="ignore"):
        f, g = (np.ldexp(potential, -exponent).clip(-1e60, 1e60) for potential in (f, g))
    return f, g
