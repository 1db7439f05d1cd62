"""Solves one checked entropic problem, and brings the answer into the user's rows and units.

The solver knows one problem: the entropy is relative to the product of the weights, which sum to 1
if both sides are fixed. With ``reg_type="entropy"``, the plan is that of the weights raised to the
power ``rho / (rho + reg)``, and the value differs by a sum over the weights.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._algorithms.arrays import dot, indices
from ..._algorithms.core.outcome import Duals, Report, report_nothing
from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.entropic.problem import SoftProblem
from ..._algorithms.geometry.base import SOURCES, TARGETS, Geometry
from ..._algorithms.geometry.matrices import SparseCosts, geometry_of
from ..._algorithms.geometry.points import PointGeometry
from ..._algorithms.methods import Certified, Entropic, Guess
from ..._cython import Floats
from ..checks.call import Call
from ..checks.matrix import Matrix, submatrix
from ..checks.pair import Pair, matrix_of
from ..checks.points import as_doubles
from ..costs.given import GIVEN
from .pair import INFEASIBLE, solve_pair
from .soft_plan import Rows, UserPlan
from .solution import Solution
from .status import words_for_soft

_REG_RANGE = 1e-150, 1e150  # beside costs in the kernels' safe range; cooling ends long before
_NO_ENTRIES = indices(0), indices(0), np.zeros(0)


def solver_for(call: Call) -> Callable[[Call, Pair, int, Report], Solution]:
    return solve_soft_pair if isinstance(call.method, Entropic) else solve_pair


def solve_soft_pair(call: Call, pair: Pair, n_threads: int, report: Report) -> Solution:
    method = call.method
    assert isinstance(method, Entropic)
    matrix, least = matrix_of(call, pair)
    if not (pair.a.total and pair.b.total):
        raise ValueError("with reg, each side needs a point of positive weight")
    if call.cost is GIVEN:
        _check_feasible(call, pair, matrix)
    if matrix is not None and not 1e-100 < method.reg < 1e100:
        pair = pair._replace(exponent=_exponent_of(matrix))
        matrix, least = _divided(matrix, pair.exponent), math.ldexp(least, -pair.exponent)
    problem, powers = _problem_of(call, method, pair, matrix, n_threads)
    # A large reg would magnify the rounding of a total that is meant to be 1.
    total = 1.0 if call.relaxation or abs(pair.a.total - 1) < 1e-14 else pair.a.total
    outcome = method.solve(problem, _guess(method, pair, problem, total), report)
    plan, sides = outcome.plan, []
    for side, weights in enumerate((pair.a, pair.b)):
        is_padded = weights.kept is not None
        sides.append(
            Rows(
                weights,
                powers[side],
                _of_padding(call, pair, plan, side, least) if is_padded else None,
            )
        )
    user = UserPlan(plan, (sides[0], sides[1]), total, pair.exponent, pair.scale.exponent)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        value, linear = (
            _value(method, user),
            total * np.ldexp(max(plan.linear, least), pair.exponent),
        )
        (f, log_u), (g, log_v) = (_potentials(method, user, side) for side in (SOURCES, TARGETS))
    if math.isnan(value) or not plan.mass < 1e300:
        raise ValueError(f"the plan overflows float64; rescale {call.subject}, the weights or reg")
    return Solution(
        *_NO_ENTRIES,
        value,
        float(linear),
        f=f,
        g=g,
        status=words_for_soft(method, outcome.status, plan.error, user.reg),
        route=", ".join(outcome.route),
        n_iter=outcome.n_iter,
        soft=user,
        marginal_error=plan.error,
        log_u=log_u,
        log_v=log_v,
    )


def _check_feasible(call: Call, pair: Pair, matrix: Matrix | None) -> None:
    """Forbidden pairs may leave no plan, and the potentials would then grow without end."""
    assert matrix is not None
    if not isinstance(matrix, SparseCosts) and matrix.max() < np.inf:
        return
    if not call.relaxation:
        rough = call._replace(method=Certified(1.0, None))
        solve_pair(rough, pair._replace(guess=Guess()), 1, report_nothing)
        return
    geometry = geometry_of(matrix)
    for side, rho in enumerate(call.relaxation.rho):
        has_pairs = geometry.c_transform(side, np.zeros(geometry.shape[1 - side])) < np.inf
        if not (has_pairs.all() if rho == math.inf else has_pairs.any()):
            raise ValueError(INFEASIBLE)


def _exponent_of(matrix: Matrix) -> int:
    costs = matrix.costs if isinstance(matrix, SparseCosts) else matrix
    return math.frexp(abs(costs).max(initial=0, where=costs < np.inf))[1]


def _divided(matrix: Matrix, exponent: int) -> Matrix:
    """By a power of two."""
    if isinstance(matrix, SparseCosts):
        return matrix._replace(costs=np.ldexp(matrix.costs, -exponent))
    return np.ldexp(matrix, -exponent)


def _problem_of(
    call: Call, method: Entropic, pair: Pair, matrix: Matrix | None, n_threads: int
) -> tuple[SoftProblem, list[float]]:
    """And the powers of its weights. It holds copies, as a result outlives the caller's arrays."""
    if matrix is None:
        sources, targets = (points.copy() for points in pair.points)
        geometry: Geometry = PointGeometry(sources, targets, call.cost.metric, n_threads)
    else:
        is_shared = call.measure and isinstance(matrix, np.ndarray) and call.cost is GIVEN
        geometry = geometry_of(np.array(matrix) if is_shared else matrix, n_threads)
    reg = min(max(_scaled(method.reg, pair), _REG_RANGE[0]), _REG_RANGE[1])
    if not call.relaxation:
        a, b = (np.maximum(side.shares(), 1e-300) for side in (pair.a, pair.b))
        return SoftProblem(geometry, (a, b), (math.inf, math.inf), reg), [1.0, 1.0]
    rho_a, rho_b = (_scaled(rho, pair) for rho in call.relaxation.rho)
    powers = [
        1.0 if method.is_relative or rho == math.inf else rho / (rho + reg)
        for rho in (rho_a, rho_b)
    ]
    a, b = pair.a.amounts() ** powers[0], pair.b.amounts() ** powers[1]
    return SoftProblem(geometry, (a, b), (rho_a, rho_b), reg), powers


def _scaled(cost: float, pair: Pair) -> float:
    if not pair.exponent:
        return cost
    with np.errstate(over="ignore"):
        return float(np.ldexp(cost, -pair.exponent))


def _log_offsets(method: Entropic, problem: SoftProblem, side: int, total: float) -> Floats | float:
    """POT's potential less the solver's over reg. As in POT, it may hold the weights."""
    if problem.is_balanced:
        return problem.log_weights[side] + math.log(total) / 2
    return 0.0 if method.is_relative else problem.log_weights[side]


def _guess(method: Entropic, pair: Pair, problem: SoftProblem, total: float) -> Guess:
    if pair.guess.duals is None:
        return pair.guess
    f, g = (
        problem.reg * (logs - _log_offsets(method, problem, side, total))
        for side, logs in enumerate(pair.guess.duals)
    )
    return Guess(duals=(f, g))


def _potentials(method: Entropic, user: UserPlan, side: int) -> Duals:
    """One side's dual, for the plan with the user's weights, and POT's potential."""
    plan, (weights, power, padding) = user.plan, user.sides[side]
    problem = plan.problem
    own = np.ldexp(plan.duals[side], user.exponent)
    reg = max(user.reg, method.reg)
    logs = own / reg + _log_offsets(method, problem, side, user.total)
    shift = reg * math.log(user.total) / 2
    dual = own - shift if power == 1 else own - reg * (1 - power) * np.log(weights.amounts())
    if padding is None:
        return dual, logs
    of_padding = np.ldexp(padding.duals[SOURCES], user.exponent) - shift
    has_weights = problem.is_balanced or not method.is_relative
    return weights.padded(dual, of_padding), weights.padded(
        logs, -np.inf if has_weights else of_padding / reg
    )


def _value(method: Entropic, user: UserPlan) -> float:
    """As in POT, a balanced value has no terms in the masses."""
    problem, reg = user.plan.problem, method.reg
    value = user.total * (
        float(np.ldexp(user.plan.value, user.exponent)) - reg * math.log(user.total)
    )
    if method.is_relative:
        return value
    for side, rho in zip(user.sides, problem.rho, strict=True):
        weights = side.weights.amounts()
        logs = np.log(weights)
        if side.power == 1:
            value += reg * dot(weights, logs)
        else:
            value -= math.ldexp(rho, user.exponent) * dot(
                weights, np.expm1((side.power - 1) * logs)
            )
    if problem.is_balanced:
        return value
    return value - reg * float(problem.weights[0].sum() * problem.weights[1].sum())


def _of_padding(call: Call, pair: Pair, plan: SoftPlan, side: int, least: float) -> SoftPlan:
    """The plan that a side's points of zero weight would follow, if they had a little."""
    own, other = (pair.b, pair.a) if side else (pair.a, pair.b)
    dropped, whole = own.dropped(), plan.problem
    if call.cost is GIVEN:
        ends = (other.kept, dropped) if side else (dropped, other.kept)
        given = geometry_of(_divided(submatrix(pair.arrays.costs, *ends), pair.exponent))
        geometry: Geometry = given.T if side else given
    elif call.cost.matrix:  # it is never shown padding, whose costs count as the least there is
        geometry = geometry_of(np.full((len(dropped), other.n_kept), least))
    else:
        embedded = call.cost.embedded(as_doubles(pair.arrays[side][dropped]))
        placed = as_doubles(pair.scale.of_padding(embedded, pair.points[0][0]))
        partners = whole.clouds.points[1 - side]
        geometry = PointGeometry(placed, partners, call.cost.metric, whole.geometry.n_threads)
    weights = np.ones(len(dropped)), whole.weights[1 - side]
    problem = SoftProblem(geometry, weights, (whole.rho[side], whole.rho[1 - side]), whole.reg)
    theirs = plan.duals[1 - side]
    padding = SoftPlan(problem, (weights[0], theirs), plan.tol)
    log_sums = padding.softmin(SOURCES).log_sums()[padding.arranged.places[SOURCES]]
    return replace(padding, duals=(problem.suited(SOURCES, log_sums), theirs))
