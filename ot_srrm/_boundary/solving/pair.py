"""Solves one checked problem, and brings the answer into the user's rows and units."""

import math
import sys

import numpy as np

from ..._algorithms.arrays import below_rounding, dot, indices
from ..._algorithms.core.certificate import relative_gap
from ..._algorithms.core.coupling import Coupling
from ..._algorithms.core.integer_problem import IntegerProblem, earned_by
from ..._algorithms.core.outcome import Outcome, Report, Status
from ..._algorithms.marginals.partial import MOST
from ..._algorithms.marginals.quantising import Quantised
from ..._algorithms.methods import Entropic
from ..._cython import Floats
from ..._cython.matrix.whole import Infeasible
from ..checks.call import Call
from ..checks.matrix import Matrix, least_cost
from ..checks.pair import Pair, in_whole_units, matrix_of, problem_of
from ..checks.points import scaled_cost
from ..checks.relaxation import Relaxation
from ..costs.given import GIVEN
from .padding import with_padding
from .potentials import centred, scaled
from .rounding import (
    FEW_UNITS,
    least_costs,
    lost_by_light_weights,
    share_due_to_rounding,
    without_dust,
)
from .solution import Listed, Notes, Proof, Slopes, Solution
from .status import CONVERGED, FEASIBLE, is_within, words_for

INFEASIBLE = (
    "no plan is feasible: the weights cannot be moved without a pair that M forbids, "
    "by +inf or by leaving it out of a sparse matrix"
)


def solve_pair(call: Call, pair: Pair, n_threads: int, report: Report) -> Solution:
    matrix, least = matrix_of(call, pair)
    relaxation = call.relaxation
    try:
        return _solve(call, pair, matrix, least, n_threads, report)
    except Infeasible:
        if relaxation is None or relaxation.mass is None:
            raise ValueError(INFEASIBLE) from None
    feasible_mass(call, pair, matrix)
    return _solve(
        call._replace(relaxation=Relaxation(MOST)), pair, matrix, least, n_threads, report
    )


def feasible_mass(call: Call, pair: Pair, matrix: Matrix | None) -> float:
    """The mass that is to move. It refuses one that the weights or the pairs cannot carry."""
    assert call.relaxation is not None and call.relaxation.mass is not None
    a, b, mass, most = pair.a, pair.b, call.relaxation.mass, 0.0
    if a.total and b.total:
        greedy = call._replace(relaxation=Relaxation(MOST))
        most = in_whole_units(greedy, problem_of(greedy, pair, matrix, 1)).mass
    if MOST > mass > (1 + call.total_tolerance) * most:
        reason = "must not exceed either total" if mass > min(a.total, b.total) else "is too much"
        raise ValueError(
            f"no plan is feasible: mass {reason}. It is {mass:.10g}, but a sums to {a.total:.10g}, "
            f"b to {b.total:.10g}, and the pairs that M allows can carry {most:.10g} at most; "
            "mass='max' moves that much"
        )
    return min(mass, most)


def _solve(
    call: Call, pair: Pair, matrix: Matrix | None, least: float, n_threads: int, report: Report
) -> Solution:
    assert not isinstance(call.method, Entropic)
    relaxation, lighter = call.relaxation, min(pair.a.total, pair.b.total)
    if relaxation and MOST > (relaxation.mass or 0) > (1 + call.total_tolerance) * lighter:
        raise Infeasible
    if relaxation and relaxation.moves_nothing(pair.a, pair.b, least):
        return _without_moves(call, relaxation, pair, least)
    quantised = in_whole_units(call, problem_of(call, pair, matrix, n_threads))
    problem = quantised.problem
    if relaxation and relaxation.mass and not quantised.mass:  # no pair is allowed
        return _without_moves(call, relaxation, pair, least)
    for side, measure in enumerate(problem.measures if call.cost is GIVEN else ()):
        if measure.marginal.is_fixed and least_costs(problem, side).max() == np.inf:
            raise Infeasible
    precision = 0 if call.is_penalised else call.precision
    try:
        outcome = call.method.solve(problem, pair.guess, report)
        forced = (
            precision and outcome.duals and share_due_to_rounding(problem, outcome.plan, precision)
        )
    except Infeasible:
        if relaxation or not (forced := precision):
            raise
    if forced:  # leave out the mass that only the rounding of the weights forces across
        partial = call._replace(relaxation=Relaxation(quantised.mass * (1 - forced)), precision=0.0)
        pair = pair if relaxation else pair._replace(b=pair.b.scaled_to(pair.a.total))
        solution = _solve(partial, pair, matrix, least, n_threads, report)
        return solution if relaxation else centred(solution, pair)
    solution = _in_user_units(call, pair, quantised, outcome, least)
    return solution if relaxation or solution.duals is None else centred(solution, pair)


def _in_user_units(
    call: Call, pair: Pair, quantised: Quantised, outcome: Outcome, least: float
) -> Solution:
    """Until they are scaled back, all sums are per unit of the sources' total."""
    (problem, unit, is_exact), coupling, potentials = quantised, outcome.plan, outcome.duals
    if call.relaxation:
        coupling = without_dust(problem, coupling)
    (rows, cols, units), a, b = coupling, pair.a, pair.b
    total = problem.total * unit if call.relaxation else a.total
    shares = units / problem.total if is_exact else _shares(pair, problem, coupling)
    masses = units * unit if is_exact else shares if total == 1 else shares * total
    if call.relaxation and call.relaxation.mass:  # a weight may have been rounded up to whole units
        masses = np.minimum(masses, np.minimum(a.amounts()[rows], b.amounts()[cols]))
    paid = problem.costs(rows, cols)
    value = linear = dot(paid, shares)
    lost_value = lost_bound = 0.0
    if call.is_penalised:
        value += problem.value(outcome.plan, np.zeros(len(outcome.plan.rows)))
        lost_value, lost_bound = lost_by_light_weights(problem, outcome, (a, b), unit)
        value += lost_value

    def cost(mean: float) -> float:
        return total * scaled_cost(mean, pair.exponent)

    def length(mean: float) -> float:
        return math.ldexp(abs(mean) ** (1 / call.cost.power), pair.scale.exponent)

    if call.is_rooted:
        asked = length(value) * math.sqrt(total)
    else:
        asked = cost(value) if call.measure else 0.0
    solution = Solution(
        Listed(a.original_rows(rows), b.original_rows(cols), masses, pair.is_bijection),
        asked,
        cost(linear),
        notes=Notes(FEASIBLE, ", ".join(outcome.route), outcome.n_iter, outcome.unresolved),
        slopes=Slopes(length(linear / (shares.sum() or 1) if call.relaxation else linear) or 1.0),
    )
    if potentials is None:
        return solution
    f, g = potentials
    bound = _bound(call, pair, problem, f, g) + lost_bound
    if bound < 0 == least:  # rounding hides the plainest proof
        f, g, bound = np.zeros_like(f), np.zeros_like(g), 0.0
    gap = relative_gap(value, bound, earned_by(shares, paid) if least else 0)
    status = outcome.status
    if status != Status.MAX_ITER and not is_within(call.method, gap):
        is_rounding = value - bound <= _rounding(problem, paid, f, g)
        is_rounding |= lost_value > lost_bound and status == Status.CONVERGED
        status = Status.ROUNDING if is_rounding else Status.STALLED
    f, g = (
        scaled(h, pair.exponent) for h in with_padding(call, pair, problem.n_threads, least, f, g)
    )
    lower_bound = min(cost(min(value, bound)), sys.float_info.max)
    words = words_for(call.method, status, gap, outcome.lost_gain)
    notes = solution.notes._replace(status=words)
    return solution._replace(duals=(f, g), evidence=Proof(lower_bound, gap), notes=notes)


def _rounding(problem: IntegerProblem, *terms: Floats) -> float:
    """The most that it can take from a proof, with room for long sums."""
    apart = problem.costs(indices(1), indices(len(problem.target))[-1:])
    return 2.0**-40 * max(abs(each[np.isfinite(each)]).max(initial=0) for each in (apart, *terms))


def _bound(call: Call, pair: Pair, problem: IntegerProblem, f: Floats, g: Floats) -> float:
    if not call.relaxation:
        return dot(f, pair.a.shares()) + dot(g, pair.b.shares())
    # Whole units times a huge potential would overflow.
    shift = 0 if call.is_penalised else math.frexp(max(abs(f).max(), abs(g).max()))[1]
    return math.ldexp(problem.bound(np.ldexp(f, -shift), np.ldexp(g, -shift)), shift)


def _shares(pair: Pair, problem: IntegerProblem, coupling: Coupling) -> Floats:
    """Each entry's share of the total mass."""
    shares = coupling.masses / problem.total
    if pair.a.positive is pair.b.positive is None:
        return shares
    # Light weights were rounded by much, even up from below one unit; their entries change back.
    light = np.flatnonzero(coupling.masses < FEW_UNITS)
    (source, target), (rows, cols, masses) = problem.measures, coupling.select(light)
    supply, demand = source.units[rows], target.units[cols]
    per_unit = (
        pair.a.amounts()[rows] / pair.a.total / supply,
        pair.b.amounts()[cols] / pair.b.total / demand,
    )
    at_lighter_end = np.where(supply < demand, *per_unit)
    shares[light] = np.where(supply == demand, np.minimum(*per_unit), at_lighter_end) * masses
    return shares


def _without_moves(call: Call, relaxation: Relaxation, pair: Pair, least: float) -> Solution:
    """All mass pays its penalty. A side whose potential adds nothing to the bound makes room."""
    (of_a, f), (of_b, g) = relaxation.unmoved(0, pair.a), relaxation.unmoved(1, pair.b)
    cost = of_a + of_b
    least = least_cost(pair.arrays.costs) if call.cost is GIVEN else least
    free, other = (g, f) if pair.a.total else (f, g)
    free[:] = below_rounding(least - other.max(initial=0), 0)
    value = math.sqrt(cost) if call.is_rooted else cost if call.measure else 0.0
    plan, notes = Listed(indices(0), indices(0), np.zeros(0)), Notes(CONVERGED, "no move", 0)
    return Solution(plan, value, 0.0, (f, g), Proof(cost, 0.0), notes, Slopes(1.0))
