"""From coarse to fine: each level starts from the potentials and the plan of the one before."""

from collections.abc import Iterator

from ..core.certificate import Certificate
from ..core.integer_problem import CloudProblem
from ..geometry.base import SOURCES
from .coarse import SEARCH_SHARE, SolvedLevel, first_g, first_plan, search_tolerance, solve_level
from .hints import Hint
from .levels import coarse_to_fine
from .run import Run, Start

_PLAN_SHARE = 0.8  # of an early certificate's gap, that is its plan's and not its potentials'


def by_levels(run: Run) -> Iterator[Certificate | None]:
    """After each coarse level, a certificate for the points if one was worth trying."""
    problem = run.clouds
    solved, hint = None, run.initial and Hint(problem, *run.initial)
    for count, level in enumerate(coarse_to_fine(problem), 1):
        if level.problem.shape == problem.shape:
            break
        solved = solve_level(level, solved, run.tol)
        yield certify_early(problem, solved, run.tol, hint, is_due=count == run.max_iter)
    search_tol = search_tolerance(problem, run.tol)
    g = first_g(level, solved, search_tol)
    if hint and solved and hint.expected_bound > solved.value - solved.expected_gap:
        g = hint.better_of(g, problem.slack_for(search_tol, solved.value))
    run.start = Start(first_plan(level, solved), g)


def certify_early(
    problem: CloudProblem,
    solved: SolvedLevel,
    tol: float,
    hint: Hint | None = None,
    is_due: bool = False,
) -> Certificate | None:
    """A certificate for the points from a coarse level, if it is due or likely to prove `tol`."""
    search_tol = SEARCH_SHARE * min(tol, 1)
    slack = problem.slack_for(search_tol, solved.value)
    is_due = is_due or solved.expected_gap <= tol * solved.value
    provable = (1 + tol) * (hint.expected_bound - slack) if hint else 0
    if not is_due and not solved.value + _PLAN_SHARE * solved.expected_gap <= provable:
        return None
    coupling = solved.level.spread_by_rank(solved.coupling, problem)
    value = problem.value(coupling)
    if hint and value <= provable and (attempt := hint.certify(coupling, value, slack)).gap <= tol:
        return attempt
    if not is_due:
        return None
    g = problem.target.clipped(solved.g_at(problem.target.points, search_tol))
    f = problem.geometry.c_transform(SOURCES, g, slack)
    return Certificate.of_unclipped(problem, coupling, f, g, value)
