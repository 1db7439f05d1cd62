"""Solves one checked entropic problem, and brings the answer into the user's rows and units.

The solver's entropy is always relative to the product of the weights, and a fixed total mass is 1.
``reg_type="entropy"`` amounts to an offset of ``reg * log(weight)`` on each point's costs. A capped
side keeps that offset. On a fixed side it only adds a constant to the value, and under KL it raises
the weights to the power ``rho / (rho + reg)``.
"""

import math
from dataclasses import replace

import numpy as np

from ..._algorithms.arrays import dot
from ..._algorithms.core.marginal import FIXED
from ..._algorithms.core.outcome import Duals, Report, Status
from ..._algorithms.core.problem import Side
from ..._algorithms.entropic.caps import is_full, level
from ..._algorithms.entropic.goal import SoftGoal
from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.entropic.problem import SoftProblem, kl_side
from ..._algorithms.geometry.base import SOURCES, TARGETS, Geometry
from ..._algorithms.geometry.matrices import SparseCosts, geometry_of
from ..._algorithms.geometry.points import PointGeometry
from ..._algorithms.marginals.partial import MOST, Partial
from ..._algorithms.methods import Entropic, Guess
from ..._cython import Floats
from ..checks.call import Call
from ..checks.matrix import Matrix, submatrix
from ..checks.pair import Pair, matrix_of, problem_of
from ..checks.points import as_doubles, scaled_cost
from ..costs.given import GIVEN
from .gibbs import Gibbs, Rows, unit_total
from .masks import less_offsets, unmasked
from .pair import feasible_mass
from .potentials import limiting_points
from .solution import Fit, Notes, Solution
from .status import words_for_soft

_ROUNDING = 1e-11  # the share of the mass that rounding the weights to whole units may lose
_MOST_KEPT = 2**23  # entries of the dense plans of a batch, if the solver has built them anyway
_SLACK = 1.2  # times the error that a solve aims for, which is still less than is promised


class SoftPair:
    """One problem with reg. If its value is a term of a sum, it may be solved again closer."""

    def __init__(self, call: Call, pair: Pair, n_threads: int, report: Report) -> None:
        assert isinstance(call.method, Entropic)
        method = call.method
        matrix, self._least = matrix_of(call, pair)
        if not (pair.a.total and pair.b.total):
            raise ValueError("with reg, each side needs a point of positive weight")
        offsets = shares = None
        self._total = _total_of(call, pair, matrix)
        if matrix is not None and call.cost is GIVEN:
            matrix, offsets, shares = unmasked(call, pair, matrix, method.reg)
        if matrix is not None and not 1e-100 < method.reg < 1e100:
            pair = pair._replace(exponent=_exponent_of(matrix))
            matrix = _divided(matrix, pair.exponent)
        self._call, self._method, self._pair, self._report = call, method, pair, report
        self._problem, powers = _problem_of(call, method, pair, matrix, self._total, n_threads)
        if shares:
            self._problem = replace(self._problem, sides=(Side(shares[0]), Side(shares[1])))
        self._sides = list(map(Rows, (pair.a, pair.b), powers, offsets or (0.0, 0.0)))
        if call.has_weight_slopes and call.relaxation and call.relaxation.mass == MOST:
            limiting = zip(self._sides, limiting_points(call, pair.arrays), strict=True)
            self._sides = [rows._replace(is_limiting=each) for rows, each in limiting]
        with np.errstate(over="ignore", invalid="ignore"):
            self._paid = self._total * sum(map(dot, offsets or (), self._problem.weights))
            self._constant = self._paid + self._added_to_the_value()
        self._n_iter = 0
        self._route: dict[str, None] = {}

    def solve(self, others: float = 0.0) -> None:
        """`others` is what the caller adds to the value. That sum must be known as well."""
        method = self._method
        if self._n_iter and method.max_iter is not None:
            method = replace(method, max_iter=max(method.max_iter - self._n_iter, 1))
        guess = Guess(duals=self._plan.duals) if self._n_iter else self._guess()
        outcome = method.solve(self._problem, guess, self._report, self._offset(others))
        self._plan: SoftPlan = outcome.plan
        self.status = outcome.status
        self._n_iter += outcome.n_iter or 0
        self._route |= dict.fromkeys(outcome.route)
        if math.isnan(self.value) or not self._plan.mass < 1e300:
            subject = self._call.subject
            raise ValueError(f"the plan overflows float64; rescale {subject}, the weights or reg")

    @property
    def value(self) -> float:
        return self._in_user_units(self._plan.value) + self._constant

    @property
    def value_error(self) -> float:
        return self._in_user_units(self._plan.value_error)

    def allowed_error(self, others: float) -> float:
        plan, goal = self._plan, SoftGoal(self._method.tol, self._offset(others))
        return _SLACK * self._in_user_units(goal.allowed(plan.problem, plan.duals, plan.mass))

    def solution(self, status: Status | None = None) -> Solution:
        plan, pair = self._plan, self._pair
        if math.prod((*self._call.batch, *plan.problem.shape)) > _MOST_KEPT:
            plan.built = None
        source, target = (
            rows if rows.weights.kept is None else rows._replace(padding=self._of_padding(side))
            for side, rows in enumerate(self._sides)
        )
        units = self._total, pair.exponent, pair.scale.exponent
        user = Gibbs(plan, (source, target), *units, self._between(source.padding, target.padding))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            (f, log_u), (g, log_v) = (self._potentials(user, side) for side in (SOURCES, TARGETS))
        least = self._total * plan.mass * self._least  # rounding may take the cost below it
        linear = max(self._in_user_units(plan.linear) + self._paid, least)
        words = words_for_soft(self._method, status or self.status, plan.error, user.reg)
        notes = Notes(words, ", ".join(self._route), self._n_iter)
        return Solution(user, self.value, linear, (f, g), Fit(plan.error, log_u, log_v), notes)

    def _in_user_units(self, cost: float) -> float:
        return self._total * scaled_cost(cost, self._pair.exponent)

    def _offset(self, others: float) -> float:
        """All that is added to the solver's value afterwards, in the solver's units."""
        return scaled_cost((self._constant + others) / self._total, -self._pair.exponent)

    def _added_to_the_value(self) -> float:
        """The user's value less the solver's. With a fixed total, KL is ``sum(P log(P / ab))``."""
        problem, reg = self._problem, self._method.reg
        value = -self._total * reg * math.log(self._total)
        if self._method.is_relative:
            return value
        if problem.has_caps:  # the offsets are in the solver's value
            return -value
        for side, rho in zip(self._sides, problem.rho, strict=True):
            weights = side.weights.amounts()
            logs = np.log(weights)
            if side.power == 1:
                value += reg * dot(weights, logs)
            else:
                value -= self._in_user_units(rho) * dot(weights, np.expm1((side.power - 1) * logs))
        if problem.is_balanced:
            return value
        return value - reg * float(problem.weights[0].sum() * problem.weights[1].sum())

    def _logs_hold_weights(self) -> bool:
        return self._method.holds_weights(self._problem.has_fixed_total)

    def _log_shift(self, side: int) -> Floats | float:
        """POT's logarithm of a scaling is the solver's potential over reg, plus this."""
        half = math.log(self._total) / 2
        return self._problem.log_weights[side] + half if self._logs_hold_weights() else -half

    def _guess(self) -> Guess:
        pair, reg = self._pair, self._problem.reg
        if pair.guess.duals is None:
            return pair.guess
        f, g = (
            reg * (logs - self._log_shift(side))
            - np.ldexp(self._sides[side].offsets, -pair.exponent)
            for side, logs in enumerate(pair.guess.duals)
        )
        return Guess(duals=(f.clip(-1e60 * reg, 1e60 * reg), g.clip(-1e60 * reg, 1e60 * reg)))

    def _potentials(self, user: Gibbs, side: int) -> Duals:
        """A side's part of `result.duals`, and its part of `result.potentials`."""
        weights, power, offsets, padding = user.sides[side][:4]
        centring = (1 - 2 * side) * _centring(user.plan)
        own = np.ldexp(user.plan.duals[side] + centring, user.exponent) + offsets
        reg = max(user.reg, self._method.reg)
        logs, shift = own / reg + self._log_shift(side), reg * math.log(user.total) / 2
        dual = own - shift if power == 1 else own - reg * (1 - power) * np.log(weights.amounts())
        if padding is None:
            return dual, logs
        of_padding = np.ldexp(padding.duals[SOURCES] + centring, user.exponent) - shift
        padding_logs = -np.inf if self._logs_hold_weights() else of_padding / reg
        return weights.padded(dual, of_padding), weights.padded(logs, padding_logs)

    def _between(self, sources: SoftPlan | None, targets: SoftPlan | None) -> Geometry | None:
        """The costs between the two sides' padding, from their plans."""
        call, pair = self._call, self._pair
        if not (sources and targets and call.has_weight_slopes):
            return None
        if call.cost is GIVEN:
            matrix = submatrix(pair.arrays.costs, pair.a.dropped(), pair.b.dropped())
            return geometry_of(_divided(matrix, pair.exponent))
        if call.cost.matrix:
            shape = sources.problem.shape[SOURCES], targets.problem.shape[SOURCES]
            return geometry_of(np.full(shape, scaled_cost(self._least, -pair.exponent)))
        own, theirs = sources.problem.clouds, targets.problem.clouds
        return PointGeometry(own.points[0], theirs.points[0], own.metric, own.n_threads)

    def _of_padding(self, side: int) -> SoftPlan:
        """The plan that a side's points of zero weight would follow, if they had a little."""
        call, pair, plan = self._call, self._pair, self._plan
        own, other = self._sides[side].weights, self._sides[1 - side]
        dropped, whole = own.dropped(), plan.problem
        if call.cost is GIVEN:
            ends = (other.weights.kept, dropped) if side else (dropped, other.weights.kept)
            matrix = submatrix(pair.arrays.costs, *ends)
            if isinstance(other.offsets, np.ndarray):
                matrix = less_offsets(matrix, 1 - side, other.offsets)
            given = geometry_of(_divided(matrix, pair.exponent))
            geometry: Geometry = given.T if side else given
        elif call.cost.matrix:  # it is never shown padding, whose costs count as the least there is
            least = scaled_cost(self._least, -pair.exponent)
            geometry = geometry_of(np.full((len(dropped), other.weights.n_kept), least))
        else:
            embedded = call.cost.embedded(as_doubles(pair.arrays[side][dropped]))
            placed = as_doubles(pair.scale.of_padding(embedded, pair.points[0][0]))
            partners = whole.clouds.points[1 - side]
            geometry = PointGeometry(placed, partners, call.cost.metric, whole.geometry.n_threads)
        kept = whole.sides[side]
        marginal = FIXED if kept.is_capped else kept.marginal
        sides = Side(np.ones(len(dropped)), marginal), whole.sides[1 - side]
        problem = SoftProblem(geometry, sides, whole.reg)
        theirs = plan.duals[1 - side]
        padding = SoftPlan(problem, (sides[0].weights, theirs), plan.tol)
        log_sums = padding.softmin(SOURCES).log_sums()[padding.arranged.sides[SOURCES].places]
        potential = problem.potential_for(SOURCES, log_sums)
        # Else it is full: its offset is -inf, or the mass would grow with its weight.
        is_most = call.relaxation and call.relaxation.mass == MOST
        if kept.is_capped and kept.offset is None and not (is_most and is_full(kept)):
            potential = potential.clip(max=level(kept, plan.duals[side]))
        return replace(padding, duals=(potential, theirs))


def solve_soft_pair(call: Call, pair: Pair, n_threads: int, report: Report) -> Solution:
    soft = SoftPair(call, pair, n_threads, report)
    soft.solve()
    return soft.solution()


def _centring(plan: SoftPlan) -> float:
    """The constant that moves from g to f. Without a penalty it is free, and evens their means."""
    f, g = (
        dot(h, x.weights) / x.total for h, x in zip(plan.duals, plan.problem.sides, strict=True)
    )
    return g / 2 - f / 2 if plan.problem.has_fixed_total else 0.0


def _exponent_of(matrix: Matrix) -> int:
    costs = matrix.costs if isinstance(matrix, SparseCosts) else matrix
    return math.frexp(abs(costs).max(initial=0, where=costs < np.inf))[1]


def _divided(matrix: Matrix, exponent: int) -> Matrix:
    """The matrix over 2**exponent."""
    if isinstance(matrix, SparseCosts):
        return matrix._replace(costs=np.ldexp(matrix.costs, -exponent))
    return np.ldexp(matrix, -exponent)


def _problem_of(
    call: Call, method: Entropic, pair: Pair, matrix: Matrix | None, total: float, n_threads: int
) -> tuple[SoftProblem, list[float]]:
    """The problem, and the power that each side's weights were raised to.

    It holds copies, as a result outlives the caller's arrays.
    """
    is_read_later = call.measure or call.is_differentiated
    if (
        is_read_later
        and isinstance(matrix, np.ndarray)
        and call.cost is GIVEN
        and not call.owns_matrix
    ):
        is_shared = np.may_share_memory(matrix, pair.arrays.costs)
        matrix = np.array(matrix) if is_shared else matrix
    if pair.points:
        sources = _unshared(pair.points[0], pair.arrays.source)
        is_one = pair.points[0] is pair.points[1]
        targets = sources if is_one else _unshared(pair.points[1], pair.arrays.target)
        pair = pair._replace(points=[sources, targets])
    given = problem_of(call, pair, matrix, n_threads)
    geometry, reg, powers = given.geometry, given.reg, [1.0, 1.0]
    if given.is_balanced:
        a, b = (Side(np.maximum(side.shares(), 1e-300)) for side in given.sides)
    elif given.has_caps:
        with np.errstate(over="ignore"):
            limits = [(weights / total).clip(1e-300, 1e290) for weights in given.weights]
        a, b = (
            Side(w, Partial(1.0), None if method.is_relative else reg * np.log(w)) for w in limits
        )
    else:
        rhos = SoftProblem(geometry, given.sides, reg).rho
        if not method.is_relative:
            powers = [1.0 if rho == math.inf else rho / (rho + reg) for rho in rhos]
        a, b = (kl_side(w**k, rho) for w, k, rho in zip(given.weights, powers, rhos, strict=True))
    return SoftProblem(geometry, (a, b), reg), powers


def _unshared(points: Floats, given: Floats) -> Floats:
    return points.copy() if np.may_share_memory(points, given) else points


def _total_of(call: Call, pair: Pair, matrix: Matrix | None) -> float:
    """The mass that the solver treats as 1: the plan's, if that is fixed."""
    if call.is_penalised:
        return 1.0
    if not call.relaxation:
        return unit_total(pair.a.total)
    if not (mass := feasible_mass(call, pair, matrix)):
        raise ValueError("with reg, some mass must move, but M forbids every pair")
    lighter = min(pair.a.total, pair.b.total)
    return lighter if mass > (1 - _ROUNDING) * lighter else mass
