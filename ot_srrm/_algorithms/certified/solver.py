"""Chooses how a problem is solved, and keeps the best proof."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from ..core.certificate import EXACT, Certificate
from ..core.problem import Floats, Problem
from .closed_form import in_closed_form
from .dense import fits_a_matrix, on_a_matrix
from .levels import Arranged
from .multiscale import attempts

Potentials = tuple[Floats, Floats]
Report = Callable[[str], None]


def certified_transport(
    problem: Problem,
    tol: float,
    max_iter: int | None = None,
    initial: Potentials | None = None,
    report: Report = lambda stage: None,
) -> Certificate:
    """The best certificate of at most `max_iter` phases; it ends early once within `tol`."""
    if is_backwards(problem):
        turned = problem.transposed(), tol, max_iter, initial and initial[::-1]
        return certified_transport(*turned, report).transposed()
    tol = tol or EXACT
    direct = in_closed_form(problem) if problem.is_balanced else None
    direct = direct or (on_a_matrix(problem) if fits_a_matrix(problem) else None)
    if direct:
        report(f"gap {direct.gap:.3g}")
        if direct.gap <= tol or max_iter == 1:
            return direct
        initial, max_iter = (direct.f, direct.g), max_iter and max_iter - 1
    arranged = Arranged(problem)
    initial = initial and (arranged.source.gather(initial[0]), arranged.target.gather(initial[1]))
    best = _between_distinct_points(arranged.problem, tol, max_iter, initial, report)
    return replace(
        best,
        coupling=arranged.restore(best.coupling),
        f=arranged.source.scatter(best.f),
        g=arranged.target.scatter(best.g),
    ).combined(direct)


def _between_distinct_points(
    problem: Problem, tol: float, max_iter: int | None, initial: Potentials | None, report: Report
) -> Certificate:
    if is_backwards(problem):  # merging copies may have left the sources fewer
        turned = problem.transposed(), tol, max_iter, initial and initial[::-1]
        return _between_distinct_points(*turned, report).transposed()
    return best_of(attempts(problem, tol, initial, max_iter), tol, max_iter, report)


def is_backwards(problem: Problem) -> bool:
    """The sources should be a fixed side, whose potential can take any rounding, or the larger."""
    source, target = ((cloud.marginal.is_fixed, len(cloud)) for cloud in problem.clouds)
    return source < target


def best_of(
    tries: Iterator[Certificate | None], tol: float, max_iter: int | None, report: Report
) -> Certificate:
    best = None
    for attempt in islice(tries, max_iter):
        best = attempt.combined(best) if attempt else best
        report(f"gap {best.gap:.3g}" if best else "coarse levels")
        if best and best.gap <= tol:
            break
    assert best is not None
    return best
