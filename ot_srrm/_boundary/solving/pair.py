"""Solves one checked pair of clouds, and brings the answer into the user's rows and units."""

import math

import numpy as np

from ..._algorithms.core.certificate import relative_gap
from ..._algorithms.core.problem import Coupling, Floats, dot
from ..._algorithms.methods import Answer, Potentials, Report
from ..checks.call import Call
from ..checks.pair import Pair, with_table
from ..frameworks.protocol import Entries
from .padding import with_padding
from .solution import Proof, Solution

_LIGHT = 2**36  # units; a heavier entry is its weights' share to 11 digits without a correction


def solve_pair(call: Call, pair: Pair, report: Report) -> Solution:
    if call.cost.matrix:
        pair = pair._replace(problem=with_table(call, pair.problem))
    answer = call.method.solve(pair.problem, pair.start, report)
    return (_relaxed if call.relaxation else _balanced)(call, pair, answer)


def _balanced(call: Call, pair: Pair, answer: Answer) -> Solution:
    total, (rows, cols, _) = pair.a.total, answer.coupling
    shares = _shares(pair, answer.coupling)
    mean = dot(pair.problem.costs(rows, cols), shares)
    cost, length = _cost(call, pair, mean, total), _length(call, pair, mean)
    proof = None
    if answer.potentials:
        (f, g), a, b = answer.potentials, pair.a.shares(), pair.b.shares()
        bound = min(mean, dot(f, a) + dot(g, b))
        proof = _proof(
            call, pair, (f, g), (a, b), _cost(call, pair, bound, total), relative_gap(mean, bound)
        )
    return Solution(
        _entries(pair, answer.coupling, shares if total == 1 else shares * total),
        cost,
        length * math.sqrt(total) if call.cost.is_rooted else cost,
        length or 1.0,
        pair.is_bijection,
        answer.log,
        proof,
    )


def _relaxed(call: Call, pair: Pair, answer: Answer) -> Solution:
    assert call.relaxation and answer.potentials
    problem, coupling, relaxation = pair.problem, answer.coupling, call.relaxation
    if not coupling.masses.all():
        coupling = coupling.select(np.flatnonzero(coupling.masses))
    rows, cols, units = coupling
    costs, masses, total = (
        problem.costs(rows, cols),
        units.astype(float) * pair.unit,
        problem.total * pair.unit,
    )
    if relaxation.mass is not None:  # a weight may have been rounded up to whole units
        masses = np.minimum(masses, np.minimum(pair.a.amounts()[rows], pair.b.amounts()[cols]))
    value, linear = problem.value(coupling, costs), dot(costs, units)
    bound = min(value, problem.bound(*answer.potentials))
    shares = pair.a.shares(), pair.b.shares()
    lower_bound = _cost(call, pair, bound, total)
    proof = _proof(call, pair, answer.potentials, shares, lower_bound, relative_gap(value, bound))
    with np.errstate(over="ignore"):
        slopes = relaxation.slope(0, proof.f), relaxation.slope(1, proof.g)
    cost = _cost(call, pair, value, total)
    return Solution(
        _entries(pair, coupling, masses),
        cost,
        _length(call, pair, value) * math.sqrt(total) if call.cost.is_rooted else cost,
        _length(call, pair, linear / max(1, int(units.sum()))) or 1.0,
        False,
        answer.log,
        proof._replace(slopes=slopes),
        _cost(call, pair, linear / problem.total, total),
    )


def _cost(call: Call, pair: Pair, mean: float, total: float) -> float:
    try:
        cost = total * math.ldexp(mean, call.cost.power * pair.scale.exponent)
    except OverflowError:
        cost = math.inf
    if cost == math.inf:
        raise ValueError("the cost overflows float64; rescale the points or the weights a and b")
    return cost


def _length(call: Call, pair: Pair, mean: float) -> float:
    return math.ldexp(abs(mean) ** (1 / call.cost.power), pair.scale.exponent)


def _entries(pair: Pair, coupling: Coupling, masses: Floats) -> Entries:
    rows, cols = pair.a.original_rows(coupling.rows), pair.b.original_rows(coupling.cols)
    return Entries(rows, cols, masses, (pair.a.n_points, pair.b.n_points))


def _shares(pair: Pair, coupling: Coupling) -> Floats:
    """Each entry's share of the total mass."""
    shares = coupling.masses / pair.problem.total
    if pair.a.positive is pair.b.positive is None:
        return shares
    # Light weights were rounded by much, even up from below one unit; their entries change back.
    light = np.flatnonzero(coupling.masses < _LIGHT)
    (source, target), (rows, cols, masses) = pair.problem.clouds, coupling.select(light)
    supply, demand = source.units[rows], target.units[cols]
    per_unit = (
        pair.a.amounts()[rows] / pair.a.total / supply,
        pair.b.amounts()[cols] / pair.b.total / demand,
    )
    at_lighter_end = np.where(supply < demand, *per_unit)
    shares[light] = np.where(supply == demand, np.minimum(*per_unit), at_lighter_end) * masses
    return shares


def _proof(
    call: Call,
    pair: Pair,
    potentials: Potentials,
    shares: tuple[Floats, Floats],
    lower_bound: float,
    gap: float,
) -> Proof:
    f, g = with_padding(call, pair, *potentials)
    if exponent := call.cost.power * pair.scale.exponent:
        f, g = (_in_user_units(potential, exponent) for potential in (f, g))
    return Proof(f, g, pair.a.padded(shares[0], 0), pair.b.padded(shares[1], 0), lower_bound, gap)


def _in_user_units(potential: Floats, exponent: int) -> Floats:
    """Times a power of two. It stays finite, and where it underflows it is rounded down."""
    with np.errstate(over="ignore"):
        scaled = np.nan_to_num(np.ldexp(potential, exponent))
    return np.where((scaled != 0) & (abs(scaled) < 1e-307), scaled - 5e-324, scaled)
