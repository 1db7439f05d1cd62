"""Checks the values of one pair of clouds, and makes the algorithms' `Problem` of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._algorithms.certified.relaxed_matrix import MatrixProblem
from ..._algorithms.core.marginal import FIXED
from ..._algorithms.core.problem import Cloud, Problem
from ..._algorithms.methods import Potentials, Start
from .call import Arrays, Call
from .methods import check_screening
from .metrics import check_table
from .points import Scale, check_embedded, check_finite, check_perm, safe_scale
from .relaxation import Sides
from .weights import Weights, check_totals, whole_units

_COLD = Start()


class Pair(NamedTuple):
    """A problem without padding and in a safe scale, and the way back to the user's."""

    problem: Problem
    start: Start
    arrays: Arrays
    a: Weights
    b: Weights
    scale: Scale
    is_bijection: bool
    unit: float  # the mass of one of the problem's units


def check_pair(call: Call, arrays: Arrays, n_threads: int) -> Pair:
    """The arrays are on the host, and have no batch axis."""
    a = Weights.check("a", arrays.a, len(arrays.source))
    b = Weights.check("b", arrays.b, len(arrays.target))
    source = check_embedded(call.names[0], arrays.source, a.kept, call.cost)
    target = check_embedded(call.names[1], arrays.target, b.kept, call.cost)
    scale = safe_scale(call.names, (source, target), call.cost)
    exponent = call.cost.power * scale.exponent
    (supply, demand), marginals, unit = _sides(call, a, b, exponent)
    problem = Problem(
        Cloud(scale.of(source.values), supply, a.positive, marginals[0]),
        Cloud(scale.of(target.values), demand, b.positive, marginals[1]),
        call.cost.metric,
        n_threads,
    )
    is_assignment = problem.is_assignment
    is_bijection = is_assignment and a.kept is b.kept is None
    start = _COLD
    if arrays.perm is not None:
        if not is_bijection:
            raise ValueError("initial_perm needs clouds of equal size and equal weights")
        start = Start(perm=check_perm("initial_perm", arrays.perm, a.n_points))
    if arrays.f is not None:
        start = start._replace(potentials=_check_potentials(arrays, a, b, exponent))
    check_screening(call.method, is_assignment, len(supply))
    return Pair(problem, start, arrays, a, b, scale, is_bijection, unit)


def _sides(call: Call, a: Weights, b: Weights, exponent: int) -> Sides:
    if call.relaxation:
        return call.relaxation.sides(a, b, call.total_tolerance, exponent)
    check_totals(a, b, call.total_tolerance)
    units = whole_units(a, b)
    return Sides(units, (FIXED, FIXED), a.total / int(units[0].sum()))


def with_table(call: Call, problem: Problem) -> MatrixProblem:
    """Apart from the other checks, so that a batch holds only the matrices that are in use."""
    is_penalised = any(cloud.marginal.is_anchored for cloud in problem.clouds)
    costs = check_table(call.cost, problem.source.points, problem.target.points, is_penalised)
    source, target = (replace(cloud, points=cloud.points[:, :0]) for cloud in problem.clouds)
    return MatrixProblem(source, target, problem.metric, problem.n_threads, costs)


def _check_potentials(arrays: Arrays, a: Weights, b: Weights, exponent: int) -> Potentials:
    f = check_finite("potentials_init", a.of_kept(arrays.f))
    g = check_finite("potentials_init", b.of_kept(arrays.g))
    with np.errstate(over="ignore"):
        f, g = (np.ldexp(potential, -exponent).clip(-1e60, 1e60) for potential in (f, g))
    return f, g
