"""Follows the table of routes, and keeps the best proof."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .core.certificate import EXACT, Certificate
from .core.integer_problem import CloudProblem, IntegerProblem
from .core.outcome import Duals, Outcome, Report, Status, report_nothing
from .exact.centring import Centred
from .exact.goal import Goal
from .exact.levels import Arranged
from .exact.run import Run
from .exact.weighted.dummies import Dummies
from .exact.weighted.vertices import as_vertex
from .routes import DIRECT, ITERATIVE, Route, attempts
from .threads import keeping_threads

_GAIN_TOL_IF_EXACT = 1e-6  # only where the gain is below 1e-4 of the value does it ask for more


@keeping_threads
def certified_transport(
    problem: IntegerProblem,
    tol: float,
    max_iter: int | None = None,
    initial: Duals | None = None,
    report: Report = report_nothing,
    gain_tol: float | None = None,
) -> Outcome:
    """The best plan and bound of at most `max_iter` rounds; it ends early once within `tol`.

    Between balanced clouds the gap is also within `gain_tol` of the gain, by default `tol`.
    """
    solver = _Solver(tol or EXACT, gain_tol or tol or _GAIN_TOL_IF_EXACT, max_iter, report)
    if centred := Centred.of(problem, solver.tol):
        solver.negligible = centred.negligible
        best = centred.restore(solver.solve(centred.problem, initial and centred.duals_of(initial)))
    else:
        best = solver.solve(problem, initial)
    if best.gap <= solver.tol and solver.lost_gain <= solver.gain_tol:
        status = Status.CONVERGED
    else:
        status = Status.MAX_ITER if solver.n_iter == max_iter else Status.STALLED
    found = (best.f, best.g), best.lower_bound, solver.n_iter
    return Outcome(best.coupling, status, tuple(solver.route), *found, lost_gain=solver.lost_gain)


class _Solver:
    def __init__(self, tol: float, gain_tol: float, max_iter: int | None, report: Report) -> None:
        self.tol, self.gain_tol, self._max_iter, self._report = tol, gain_tol, max_iter, report
        self.route: list[str] = []
        self.n_iter, self.is_done = 0, False
        self.negligible = self.lost_gain = 0.0  # as in `Goal`

    def solve(self, problem: IntegerProblem, initial: Duals | None) -> Certificate:
        best = self.follow(DIRECT, problem, initial)
        if not self.is_done:
            initial = (best.f, best.g) if best else initial
            if isinstance(problem, CloudProblem):
                found = self.between_distinct_points(problem, initial)
            else:
                found = self.follow(ITERATIVE, problem, initial)
            best = found.combined(best) if found else best
        assert best is not None
        return best

    def follow(
        self, table: Sequence[Route], problem: IntegerProblem, initial: Duals | None
    ) -> Certificate | None:
        if _is_backwards(problem):  # merging copies may have left the sources fewer
            turned = problem.transposed()
            found = self.follow(table, turned, initial and initial[::-1])
            return found and found.transposed(turned.total / problem.total)
        rounds_left = self._max_iter and self._max_iter - self.n_iter
        # The direct rows are exact, so no other could gain more.
        gain_tol = self.gain_tol if table is ITERATIVE else math.inf
        goal = Goal(problem, self.tol, gain_tol, self.negligible)
        best = self._try_rows(table, Run(problem, goal, rounds_left, initial))
        if best and table is ITERATIVE and Dummies.suit(problem):
            # Within `tol`, a partial plan could still move a little of nearly every point.
            plan = as_vertex(problem, best.coupling)
            value, earned = problem.value(plan), problem.earned(plan)
            return replace(best, coupling=plan, value=value, earned=earned)
        return best

    def _try_rows(self, table: Sequence[Route], run: Run) -> Certificate | None:
        best = None
        for attempt in attempts(table, run):
            best = attempt.combined(best) if attempt else best
            self._count(run.route, best, run.goal)
            self.is_done |= run.is_over
            if self.is_done:
                break
        return best

    def between_distinct_points(
        self, problem: CloudProblem, initial: Duals | None
    ) -> Certificate | None:
        if _is_backwards(problem):
            turned = problem.transposed()
            found = self.between_distinct_points(turned, initial and initial[::-1])
            return found and found.transposed(turned.total / problem.total)
        arranged = Arranged(problem)
        source, target = arranged.source, arranged.target
        initial = initial and (source.gather(initial[0]), target.gather(initial[1]))
        if not (found := self.follow(ITERATIVE, arranged.problem, initial)):
            return None
        f, g = arranged.restore_duals(found.f, found.g)
        return replace(found, coupling=arranged.restore(found.coupling), f=f, g=g)

    def _count(self, route: str, best: Certificate | None, goal: Goal) -> None:
        self.n_iter += 1
        if route not in self.route:
            self.route.append(route)
        self._report(f"gap {best.gap:.3g}" if best else route)
        self.is_done = (best is not None and goal.is_met_by(best)) or self.n_iter == self._max_iter
        self.lost_gain = goal.lost_gain


def _is_backwards(problem: IntegerProblem) -> bool:
    """The sources should be a fixed side, whose potential can take any rounding, or the larger.

    A free side is always the targets.
    """
    if problem.has_fixed_total and not isinstance(problem, CloudProblem):
        return False  # the matrix kernel turns it itself, where that is worth a copy
    source, target = (
        (not side.marginal.is_free, side.marginal.is_fixed, len(side)) for side in problem.measures
    )
    return source < target
