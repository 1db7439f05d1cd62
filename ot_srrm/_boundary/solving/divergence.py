"""The Sinkhorn divergence: a pair's value, less the mean of the two clouds' own.

Between close clouds it is a small difference of large terms. So each term is solved again until
its error is small beside that difference.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._algorithms.core.outcome import Report, Status
from ..._algorithms.methods import Entropic
from ..checks.call import Arrays, Call
from ..checks.pair import Pair, check_pair
from .soft_pair import SoftPair
from .solution import Debiased, Solution

_MOST_ROUNDS = 8  # each gains two digits or more, of the 13 that there are


class Own(NamedTuple):
    """A cloud's value against itself."""

    value: float
    value_error: float


def own_arrays(arrays: Arrays, side: int) -> Arrays:
    """Those of one cloud against itself."""
    cloud, weights = arrays[side], arrays[2 + side]
    return arrays._replace(source=cloud, target=cloud, a=weights, b=weights, f=None, g=None)


def solve_debiased(call: Call, pair: Pair, n_threads: int, report: Report) -> Solution:
    def own_term(side: int) -> SoftPair:
        term = SoftPair(call, check_pair(call, own_arrays(pair.arrays, side)), n_threads, report)
        term.solve()
        return term

    if all(map(np.array_equal, pair.arrays[0:3:2], pair.arrays[1:4:2])):  # the terms are one
        solution = own_term(0).solution()
        return solution._replace(debiased=Debiased(0.0, solution, solution))
    own, cross = [own_term(0), own_term(1)], SoftPair(call, pair, n_threads, report)
    cross.solve(_others(call, pair, own))
    for _ in range(_MOST_ROUNDS):
        terms, value = [*own, cross], cross.value + _others(call, pair, own)
        status = next((x.status for x in terms if x.status != Status.CONVERGED), Status.CONVERGED)
        loose = [x for x in terms if x.value_error > x.allowed_error(value - x.value)]
        if status != Status.CONVERGED or not loose:
            break
        for term in loose:
            term.solve(cross.value + _others(call, pair, own) - term.value)
    else:
        status = Status.STALLED
    debiased = Debiased(_value(call, pair, cross, own), own[0].solution(), own[1].solution())
    return cross.solution(status)._replace(debiased=debiased)


def divergence_beside(call: Call, pair: Pair, own: Sequence[Own], report: Report) -> Solution:
    """Its value is the divergence. The clouds' own values serve if they are known well enough."""
    cross, others = SoftPair(call, pair, 1, report), _others(call, pair, own)
    cross.solve(others)
    if max(x.value_error for x in own) <= cross.allowed_error(others):
        return cross.solution()._replace(value=_value(call, pair, cross, own))
    solution = solve_debiased(call, pair, 1, report)
    return solution._replace(value=solution.debiased.value)


def _others(call: Call, pair: Pair, own: Sequence[SoftPair | Own]) -> float:
    """Without the square of the totals' difference, the divergence could be negative."""
    assert isinstance(call.method, Entropic)
    excess = pair.a.total - pair.b.total if call.relaxation and call.method.is_relative else 0.0
    return call.method.reg / 2 * excess * excess - own[0].value / 2 - own[1].value / 2


def _value(call: Call, pair: Pair, cross: SoftPair, own: Sequence[SoftPair | Own]) -> float:
    """It is negative only if that is no error, as it can be under some metrics."""
    others = _others(call, pair, own)
    value, error = cross.value + others, cross.allowed_error(others)
    if cross.value_error < math.inf:
        error = max(error, cross.value_error)
    return 0.0 if -error <= value < 0 else value
