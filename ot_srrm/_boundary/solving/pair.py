"""Solves one checked pair of clouds, and brings the answer into the user's rows and units."""

import math

import numpy as np

from ..._algorithms.core.certificate import c_transform, relative_gap
from ..._algorithms.core.problem import Coupling, Floats, dot
from ..._algorithms.methods import Potentials, Report
from ..checks.call import Call
from ..checks.pair import Pair
from ..frameworks.protocol import Entries
from .solution import Proof, Solution


def solve_pair(call: Call, pair: Pair, report: Report) -> Solution:
    problem, a, b, power = pair.problem, pair.a, pair.b, call.cost.power
    answer = call.method.solve(problem, pair.start, report)
    rows, cols, _ = answer.coupling
    shares = _shares(pair, answer.coupling)
    mean = dot(problem.costs(rows, cols), shares)
    exponent = power * pair.scale.exponent
    cost = a.total * math.ldexp(mean, exponent)
    if cost == math.inf:
        raise ValueError("the cost overflows float64; rescale the points or the weights a and b")
    length = math.ldexp(mean ** (1 / power), pair.scale.exponent)
    masses = shares if a.total == 1 else shares * a.total
    return Solution(
        Entries(a.original_rows(rows), b.original_rows(cols), masses, (a.n_points, b.n_points)),
        cost,
        length * math.sqrt(a.total) if power == 2 else cost,
        length or 1.0,
        pair.is_bijection,
        answer.log,
        _proof(pair, answer.potentials, mean, exponent) if answer.potentials else None,
    )


def _shares(pair: Pair, coupling: Coupling) -> Floats:
    """Each entry's share of the total mass."""
    if pair.a.positive is pair.b.positive is None:
        return coupling.masses / pair.problem.total
    # Weights below one unit were rounded up; their entries shrink back.
    (source, target), (rows, cols, masses) = pair.problem.clouds, coupling
    supply, demand = source.units[rows], target.units[cols]
    per_unit = pair.a.shares()[rows] / supply, pair.b.shares()[cols] / demand
    at_lighter_end = np.where(supply < demand, *per_unit)
    return np.where(supply == demand, np.minimum(*per_unit), at_lighter_end) * masses.astype(float)


def _proof(pair: Pair, potentials: Potentials, mean: float, exponent: int) -> Proof:
    a, b = pair.a.shares(), pair.b.shares()
    bound = min(mean, dot(potentials[0], a) + dot(potentials[1], b))
    f, g = _with_padding(pair, *potentials)
    if exponent:
        f, g = (_in_user_units(potential, exponent) for potential in (f, g))
    lower_bound = pair.a.total * math.ldexp(bound, exponent)
    a, b = pair.a.padded(a, 0), pair.b.padded(b, 0)
    return Proof(f, g, a, b, lower_bound, relative_gap(mean, bound))


def _with_padding(pair: Pair, f: Floats, g: Floats) -> Potentials:
    """Feasible values at the points of zero weight too."""
    problem, arrays, a, b = pair.problem, pair.arrays, pair.a, pair.b
    sources, targets = problem.source.points, problem.target.points
    search = problem.metric, problem.n_threads
    if b.kept is not None:
        padding = pair.scale.of_padding(arrays.target[b.dropped()], sources[0])
        at_padding = c_transform(sources, f, padding, *search)
        targets, g = b.padded(targets, padding), b.padded(g, at_padding)
    if a.kept is not None:
        padding = pair.scale.of_padding(arrays.source[a.dropped()], sources[0])
        f = a.padded(f, c_transform(targets, g, padding, *search))
    return f, g


def _in_user_units(potential: Floats, exponent: int) -> Floats:
    """Times a power of two. It stays finite, and where it underflows it is rounded down."""
    with np.errstate(over="ignore"):
        scaled = np.nan_to_num(np.ldexp(potential, exponent))
    return np.where((scaled != 0) & (abs(scaled) < 1e-307), scaled - 5e-324, scaled)
