"""Follows the entropic rows of the table of routes, until one meets the goal."""

import math
from dataclasses import replace

from .._cython.entropic.softmin import MAX_DIMENSION
from .arrays import dot
from .core.marginal import FIXED
from .core.outcome import Duals, Outcome, Report, Status
from .core.problem import Side
from .entropic.arranged import SoftArranged
from .entropic.caps import is_full
from .entropic.goal import SoftGoal
from .entropic.passes import NO_FLOATS, measure
from .entropic.plan import SoftPlan
from .entropic.problem import Estimate, SoftProblem, better
from .entropic.run import SoftRun
from .entropic.scaling import MOST_STORED
from .exact_solver import certified_transport
from .geometry.base import SOURCES, TARGETS
from .geometry.matrices import DenseGeometry
from .geometry.metric import Kind
from .routes import SOFT_DIRECT, SOFT_ITERATIVE, attempts
from .threads import keeping_threads

# Times the costs and the penalties. A larger reg changes the plan by less than its inverse, and
# would drown the costs in the rounding of the potentials.
HOTTEST = 2.0**30
_MOST_TABULATED = 2**25  # pairs


@keeping_threads
def entropic_transport(
    problem: SoftProblem,
    goal: SoftGoal,
    max_iter: int | None,
    initial: Duals | None,
    report: Report,
) -> Outcome[SoftPlan]:
    """The best potentials of at most `max_iter` iterations."""
    problem = problem.at(min(problem.reg, _hottest(problem)))
    tight, is_turned = _tightened(problem), _is_backwards(problem)
    initial = initial and _centred(problem, initial)
    run = SoftRun(tight, goal, certified_transport, max_iter, initial, report)
    if is_turned:
        run.problem, run.initial = tight.transposed(), run.initial and run.initial[::-1]
    best = run.follow(attempts(SOFT_DIRECT, run))
    if best is None or (not best.is_good and run.may_go_on and all(problem.rho)):
        arranged, unmerged = SoftArranged(_tabulated(run.problem), merges=True), run.problem.weights
        run = replace(run, problem=arranged.problem, best=None)
        run.initial = run.initial and arranged.gather(run.initial)
        found = run.follow(attempts(SOFT_ITERATIVE, run))
        assert found is not None
        if found.is_good and not goal.knows_cost(found):
            solved = run.problem.at(found.reg)
            closer = measure(solved, found.duals[TARGETS], NO_FLOATS).estimate(solved)
            found = found._replace(linear=closer.linear)
        best = better(best, _scattered(found, arranged, unmerged))
    (f, g), built, shares = best.duals, run.dense_plan, (best.sent, best.loads)
    if is_turned:
        f, g, built, shares = g, f, built if built is None else built.T, shares[::-1]
    solved = problem.at(best.reg)
    floor = solved.floor((f, g))
    best = best._replace(error=max(best.error, floor / 32))  # of the plan that they define
    known = solved.dual((f, g), best.mass), best.value_error, best.linear, best.mass, best.error
    plan = SoftPlan(solved, (f, g), goal.tol, goal.aim, *known, built, shares)
    return Outcome(plan, _status(run, best, floor), tuple(run.routes), (f, g), n_iter=run.n_iter)


def _scattered(found: Estimate, arranged: SoftArranged, weights: Duals) -> Estimate:
    """For the points as they were given, which have these weights."""
    of_sources, of_targets = arranged.problem.weights
    sent, loads = arranged.scatter((found.sent / of_sources, found.loads / of_targets))
    duals = arranged.scatter(found.duals)
    return found._replace(duals=duals, sent=sent * weights[SOURCES], loads=loads * weights[TARGETS])


def _tightened(problem: SoftProblem) -> SoftProblem:
    """A capped side that is full is as good as fixed, for which there are faster routes."""
    if not problem.has_caps:
        return problem
    source, target = (
        Side(side.shares(), FIXED, side.offset) if is_full(side) else side for side in problem.sides
    )
    return replace(problem, sides=(source, target))


def _centred(problem: SoftProblem, duals: Duals) -> Duals:
    """Between fixed sides a constant is free, and would only cost digits."""
    centre = dot(duals[TARGETS], problem.weights[TARGETS]) if problem.is_balanced else 0.0
    return duals[SOURCES] + centre, duals[TARGETS] - centre


def _tabulated(problem: SoftProblem) -> SoftProblem:
    """On the matrix of its costs, if that is small and they are slow to work out in each pass."""
    geometry = problem.geometry
    if not problem.has_points or problem.n_pairs > _MOST_TABULATED:
        return problem
    has_vector_loop = problem.clouds.metric.kind <= Kind.CITYBLOCK
    if has_vector_loop or geometry.dimension <= MAX_DIMENSION:
        return problem
    return replace(problem, geometry=DenseGeometry(problem.clouds.matrix(), geometry.n_threads))


def _hottest(problem: SoftProblem) -> float:
    if any(side.offset is not None for side in problem.sides):  # they may be as large as reg
        return math.inf
    scale = max(problem.geometry.cost_range, *(rho for rho in (*problem.rho, 0) if rho < math.inf))
    return HOTTEST * scale if problem.geometry.cost_range else math.inf


def _is_backwards(problem: SoftProblem) -> bool:
    """A free side is the targets. Otherwise those are the fewer, where that is worth a copy."""
    if not all(problem.rho):
        return bool(problem.rho[TARGETS])
    return problem.n_pairs > MOST_STORED and problem.shape[SOURCES] < problem.shape[TARGETS]


def _status(run: SoftRun, best: Estimate, floor: float) -> Status:
    if best.reg > run.problem.reg:
        return Status.ROUNDING
    if best.is_good and best.error <= run.goal.tol:
        return Status.CONVERGED
    if run.is_settled:
        return Status.ROUNDING
    if not run.may_go_on:
        return Status.MAX_ITER
    return Status.ROUNDING if best.error < 32 * floor else Status.STALLED
