"""Follows the entropic rows of the table of routes, until one meets the marginals."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..._cython.entropic.softmin import MAX_DIMENSION
from ..arrays import indices
from ..core.outcome import Duals, Outcome, Report, Status
from ..entropic.arrangement import SoftArrangement
from ..entropic.plan import SoftPlan
from ..entropic.problem import Estimate, SoftProblem
from ..entropic.run import SoftRun
from ..entropic.scaling import MOST_STORED
from ..geometry.base import SOURCES, TARGETS
from ..geometry.matrices import DenseGeometry
from ..geometry.metric import Kind
from .routes import SOFT_DIRECT, SOFT_ITERATIVE, Route, applies

# Times the costs and the penalties. A larger reg changes the plan by less than its inverse, and
# would drown the costs in the rounding of the potentials.
_HOTTEST = 2.0**30
_MOST_TABULATED = 2**25  # pairs


def entropic_transport(
    problem: SoftProblem, tol: float, max_iter: int | None, initial: Duals | None, report: Report
) -> Outcome[SoftPlan]:
    """The best potentials of at most `max_iter` iterations."""
    problem = problem.at(min(problem.reg, _hottest(problem)))
    is_turned = _is_backwards(problem)
    run = SoftRun(problem, tol, max_iter, initial, report)
    if is_turned:
        run.problem, run.initial = problem.transposed(), initial and (initial[1], initial[0])
    route: list[str] = []
    if (best := _follow(SOFT_DIRECT, run, route)) is None:
        arranged = SoftArrangement(_tabulated(run.problem), merges=True)
        run = replace(run, problem=arranged.problem)
        run.initial = run.initial and arranged.gather(run.initial)
        best = _follow(SOFT_ITERATIVE, run, route)
        assert best is not None
        best = best._replace(duals=arranged.scatter(best.duals))
    (f, g), built, stand_in = best.duals, run.dense_plan, run.stand_in
    if is_turned:
        f, g, built = g, f, built if built is None else built.T
        stand_in = stand_in and (stand_in[0].transposed(), (stand_in[1][1], stand_in[1][0]))
    solved = problem.at(best.reg)
    rounding = 2.0**-54 * (1 + solved.size_of((f, g)) / best.reg)  # of the plan that they define
    best = best._replace(error=max(best.error, rounding))
    found = solved.dual((f, g), best.mass), best.linear, best.mass, best.error
    plan = SoftPlan(solved, (f, g), tol, *found, built, stand_in)
    return Outcome(plan, _status(run, best, rounding), tuple(route), (f, g), n_iter=run.n_iter)


def _follow(table: Sequence[Route], run: SoftRun, route: list[str]) -> Estimate | None:
    best = None
    for row in table:
        if not applies(row, run):
            continue
        n_iter = run.n_iter
        for estimate in row.solver(run):
            best = min(best or estimate, estimate, key=lambda each: each.error)
        route += [row.name] * (run.n_iter > n_iter)
        if best and (best.error <= run.tol or not run.may_go_on):
            break
    return best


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
    n, m = problem.shape
    count = min(n, m, 8)
    some = abs(problem.geometry.costs(indices(count), m - 1 - indices(count))).tolist()
    scales = [x for x in (*some, *problem.rho) if x < math.inf]
    return _HOTTEST * max(scales) if any(some) and math.inf not in some else math.inf


def _is_backwards(problem: SoftProblem) -> bool:
    """A free side is the targets. Otherwise those are the fewer, where that is worth a copy."""
    if not all(problem.rho):
        return bool(problem.rho[TARGETS])
    return problem.n_pairs > MOST_STORED and problem.shape[SOURCES] < problem.shape[TARGETS]


def _status(run: SoftRun, best: Estimate, rounding: float) -> Status:
    if best.reg > run.problem.reg:
        return Status.ROUNDING
    if best.error <= run.tol:
        return Status.CONVERGED
    if not run.may_go_on:
        return Status.MAX_ITER
    return Status.ROUNDING if best.error < 1000 * rounding else Status.STALLED
