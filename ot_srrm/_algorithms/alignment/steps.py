"""How a variant's descent chooses the next state.

A full step goes to the state of the last transport's plan. That lowers a concave loss, as the
balanced one is between distances. With free marginals the loss is not concave, and full steps may
swing, so they are shortened until they gain.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._cython import Floats
from ..arrays import dot
from ..core.outcome import Duals
from .descent import Iterate, Resolution
from .factored import OnFactors
from .objective import Terms
from .quadratic import Detail, InFull, Measured, QuadraticProblem
from .spaces import SparsePlan
from .transports import Transport, solve_transport

_MEMORY = 5  # earlier steps from which Anderson's method extrapolates
_MOST_REMEMBERED = 2**22  # entries of a state
_SHORTEST = 2.0**-12  # of a full step
_LENGTHS = 2.0 ** -np.arange(0.5, 12, 0.5)  # that a search under penalties tries
_MOST_FALL = 2  # of the mass in one step; a poor start would fall into the empty plan
_ROUNDING = 1e-13  # of the costs' mean square
_FEASIBLE = 1e-9  # the marginal error up to which a start is a plan of its own


class Start(NamedTuple):
    """A state of the problem on factors, or a plan: listed, or the product of two sides' shares."""

    state: Floats | None = None
    plan: SparsePlan | tuple[Floats, Floats] | None = None


class Course(NamedTuple):
    """Where a run goes next. A *point* is a state, followed by one over the mass."""

    point: Floats
    duals: Duals | None = None
    prices: Duals = (np.zeros(0), np.zeros(0))
    length: float = 1.0  # of the next step
    points: tuple[Floats, ...] = ()  # of the last steps that gained
    moves: tuple[Floats, ...] = ()  # the full steps from those
    coarser_loss: float = 0.0


class OnStates(Resolution):
    """Each iterate is one transport's plan. With `reg`, shorter steps are a mirror descent."""

    n_trials = 3

    def __init__(self, problem: QuadraticProblem, factored: OnFactors | None) -> None:
        self.problem, self._factored, self.size = problem, factored, max(problem.shape)
        self.objective = problem.objective

    def start(self, coarser: Iterate) -> Iterate:
        given, problem, mass = coarser.state, self.problem, self.objective.full_mass
        if isinstance(given, Course):
            mass, given = 1 / given.point[-1], Start(coarser.solved.state)
        if (state := given.state) is None:
            state = self._state_of(given.plan)
        elif isinstance(problem, InFull) and self._factored:
            state = self._factored.gradient(state).ravel()
        loss = coarser.loss if coarser.solved else 0.0
        return Iterate(Course(np.r_[state, 1 / mass], coarser_loss=loss))

    def transport(
        self,
        state: Floats,
        mass: float,
        duals: Duals | None,
        tol: float,
        n_threads: int,
        loss: float,
    ) -> Transport:
        linear = self.problem.linearise(state, mass, n_threads, Detail(tol * loss, self.n_axes))
        return solve_transport(linear, tol, duals)

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        course, found = self._respond(last, tol, n_threads)
        objective, gain = self.objective, math.inf
        if last.solved:
            mass = 1 / (course.points[-1] + course.moves[-1])[-1]
            gain = self._gain(last.solved, found, mass)
        if gain < 0:
            return self._after_a_loss(last, course, -gain <= self._enough(last.solved, tol))
        move = np.r_[found.state, self._next_inverse(found.terms, course)] - course.point
        gain = min(gain / course.length, self.problem.curvature(move[:-1]))
        length = min(1.0, 1.5 * course.length)
        memory = _MEMORY if objective.reg and len(move) <= _MOST_REMEMBERED else 0
        points, moves = (
            (*earlier, new)[-1 - memory :]
            for earlier, new in ((course.points, course.point), (course.moves, move))
        )
        point = _extrapolated(points, moves, length)
        course = course._replace(point=point, length=length, points=points, moves=moves)
        return self._at(course, found, gain + self._of_the_mass(found, move[-1], point[-1]), tol)

    def followed(self, last: Iterate, new: Iterate, tol: float) -> Iterate:
        return new._replace(losses=(*last.losses, new.loss))

    def have_met(self, better: Iterate, other: Iterate) -> bool:
        apart = self.problem.curvature(better.solved.state - other.solved.state)
        return apart <= abs(other.loss) / self.size

    def _respond(self, last: Iterate, tol: float, n_threads: int) -> tuple[Course, Measured]:
        course: Course = last.state
        state, mass = course.point[:-1], 1 / course.point[-1]
        transport = self.transport(state, mass, course.duals, tol, n_threads, course.coarser_loss)
        assert transport.prices is not None
        course = course._replace(duals=transport.duals, prices=transport.prices)
        return course, self.problem.measured(transport, mass)

    def _gain(self, old: Measured, new: Measured, mass: float) -> float:
        return self.objective.loss(old.terms, mass) - self.objective.loss(new.terms, mass)

    def _after_a_loss(self, last: Iterate, course: Course, is_slight: bool) -> Iterate:
        """The next step is a plain one, or if this one was, a shorter one."""
        points, moves, was_plain = course.points[-1:], course.moves[-1:], len(course.points) == 1
        length = course.length / 4 if was_plain else course.length
        point = _extrapolated(points, moves, length)
        course = last.state._replace(point=point, length=length, points=points, moves=moves)
        is_converged = was_plain and (is_slight or length < _SHORTEST)
        return last._replace(state=course, is_converged=is_converged)

    def _at(self, course: Course, found: Measured, gain: float, tol: float) -> Iterate:
        is_converged = gain <= self._enough(found, tol)
        return Iterate(course, self.objective.rank(found.terms), gain, found, is_converged)

    def _enough(self, found: Measured, tol: float) -> float:
        """A gain that is too small to go on for. A linear term may be negative."""
        objective, terms = self.objective, found.terms
        loss = objective.loss(terms._replace(linear=abs(terms.linear)), objective.mass(terms))
        return tol * loss + _ROUNDING * objective.quadratic

    def _next_inverse(self, terms: Terms, course: Course) -> float:
        return min(1 / self.objective.mass(terms), _MOST_FALL * course.point[-1])

    def _of_the_mass(self, found: Measured, change: float, inverse: float) -> float:
        """What a further step may gain, after one over the mass has changed so."""
        if inverse * self.objective.full_mass > 1e6:  # the plan is as good as empty
            return 0.0
        return self.objective.linear * abs(found.terms.linear) * change**2 / inverse

    def _state_of(self, plan: SparsePlan | tuple[Floats, Floats]) -> Floats:
        if isinstance(self.problem, OnFactors) and not isinstance(plan, SparsePlan):
            return self.problem.of_product(*plan).state()
        return self._measured(plan).state

    def _measured(self, plan: SparsePlan | tuple[Floats, Floats]) -> Measured:
        if not isinstance(plan, SparsePlan):
            rows, cols = np.indices(self.problem.shape, np.int32).reshape(2, -1)
            plan = SparsePlan(rows, cols, np.outer(*plan).ravel())
        return self.problem.measured(Transport(plan, self.problem.shape))


class OnMixtures(OnStates):
    """Frank-Wolfe: without `reg` the best plan may be no transport's, so the plans are mixed."""

    def start(self, coarser: Iterate) -> Iterate:
        if isinstance(coarser.state, Course) or coarser.state.plan is None:
            return super().start(coarser)
        found = self._measured(coarser.state.plan)
        course = Course(np.r_[found.state, 1 / self.objective.full_mass])
        return self._at(course, found, math.inf, 0) if self._is_feasible(found) else Iterate(course)

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        (course, found), gain = self._respond(last, tol, n_threads), math.inf
        if last.solved:
            mass = 1 / course.point[-1]
            found = self._best_between(last.solved, found, mass)
            gain = self._gain(last.solved, found, mass)
        inverse = self._next_inverse(found.terms, course)
        gain += self._of_the_mass(found, inverse - course.point[-1], inverse)
        return self._at(course._replace(point=np.append(found.state, inverse)), found, gain, tol)

    def _is_feasible(self, found: Measured) -> bool:
        objective, misses = self.objective, 0.0
        for side, (loads, shares) in enumerate(zip(found.loads, self.problem.shares, strict=True)):
            if objective.rho[side] == math.inf:
                caps = shares * (objective.totals[side] if objective.is_partial else 1)
                misses += (loads - caps).clip(0).sum()
        return misses <= _FEASIBLE

    def _best_between(self, old: Measured, new: Measured, mass: float) -> Measured:
        objective, problem = self.objective, self.problem
        before, after = old.transport.plan, new.transport.plan
        assert isinstance(before, SparsePlan) and isinstance(after, SparsePlan)
        first, last = old.terms, new.terms
        slope = dot(after.shares, old.state.reshape(problem.shape)[after[:2]]) - 2 * first.quadratic
        curvature = last.quadratic - first.quadratic - slope
        falls = objective.linear / mass * (first.linear - last.linear)
        falls -= objective.quadratic * slope
        rises = 2 * objective.quadratic * curvature
        best = falls / rises if 0 < falls < rises else 0.0
        t = np.array([0.0, 1.0, best, *(_LENGTHS if objective.product_total else ())])
        loads = [p + t[:, None] * (q - p) for p, q in zip(old.loads, new.loads, strict=True)]
        quadratics = first.quadratic + t * (slope + t * curvature)
        linears = first.linear + t * (last.linear - first.linear)
        divergences = objective.divergences((loads[0], loads[1]), problem.shares)
        k = int(np.argmin(objective.loss(Terms(quadratics, linears, 0.0, divergences), mass)))
        if k < 2:
            return (old, new)[k]
        rows, cols = np.append(before.rows, after.rows), np.append(before.cols, after.cols)
        shares = np.concatenate([(1 - t[k]) * before.shares, t[k] * after.shares])
        transport = Transport(SparsePlan(rows, cols, shares), problem.shape)
        state, own = old.state + t[k] * (new.state - old.state), (loads[0][k], loads[1][k])
        terms = problem.terms(transport, own, quadratics[k], linears[k], 0)
        return Measured(transport, state, terms, own)


def _extrapolated(points: tuple[Floats, ...], moves: tuple[Floats, ...], length: float) -> Floats:
    """Anderson's step: from the mixture of the points whose full step would be the shortest."""
    plain = points[-1] + length * moves[-1]
    if len(points) == 1:
        return plain
    changes = np.array([move - moves[-1] for move in moves[:-1]])
    gram = changes @ changes.T
    mixture = np.linalg.lstsq(gram, -(changes @ moves[-1]), rcond=1e-12)[0]
    point = plain + length * (mixture @ changes)
    for share, earlier in zip(mixture, points, strict=False):
        point += share * (earlier - points[-1])
    # Near a saddle it would lead back into it.
    is_sound = point[-1] > plain[-1] / _MOST_FALL and (point - points[-1]) @ moves[-1] > 0
    return point if is_sound else plain
