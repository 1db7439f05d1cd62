"""The table of routes: the one place that says which methods a problem gets, and in what order.

The rows are tried from the top, until one proves the gap. A row runs if it `takes` the problem and
`pays` on it. It yields a certificate after each of its rounds, or None if it has none to offer, and
may leave a start for the rows below. With `reg`, the soft rows are tried likewise, until one yields
potentials that meet the goal. docs/method.md shows the same table in words.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from .entropic import cooling, exact_start, quadrature, scaling, shortcuts
from .entropic.run import SoftRun
from .exact import bottleneck, closed_form, dense, matrix_levels, multiplier, multiscale, rounds
from .exact.lattice import lattice_rounds
from .exact.run import Run
from .exact.weighted.newton import suits_newton


class Route(NamedTuple):
    name: str
    takes: Callable[[Any], bool]  # whether it can solve the problem of a `Run`, or a `SoftRun`
    solver: Callable[[Any], Iterator[Any]]
    pays: Callable[[Any], bool] = lambda run: True  # whether it is worth its time


def _is_balanced_on_points(run: Run) -> bool:
    return run.has_points and run.problem.is_balanced


# These see the points in the order in which they were given.
DIRECT = (
    Route("free side", lambda run: run.problem.target.marginal.is_free, closed_form.cheapest_pairs),
    Route(
        "one target",
        lambda run: _is_balanced_on_points(run) and len(run.problem.target) == 1,
        closed_form.to_one_target,
    ),
    Route(
        "line",
        lambda run: _is_balanced_on_points(run) and run.problem.dimension == 1,
        closed_form.on_a_line,
    ),
    Route("bottleneck", bottleneck.has_bottleneck, bottleneck.through_the_bottleneck),
    Route(
        "multiplier",
        multiplier.is_sparse_and_partial,
        multiplier.by_multiplier,
        pays=lambda run: sum(run.problem.shape) > multiplier.FEWEST_POINTS,
    ),
    Route(
        "matrix",
        lambda run: not run.has_points and run.problem.has_fixed_total,
        dense.on_a_given_matrix,
    ),
    Route(
        "small clouds",
        lambda run: run.has_points and run.problem.has_fixed_total,
        dense.on_a_filled_matrix,
        pays=lambda run: dense.fits_a_matrix(run.problem),
    ),
    Route("equal clouds", lambda run: run.has_points, closed_form.between_equal_clouds),
)

# These see each cloud as its distinct points, in median order.
ITERATIVE = (
    Route(
        "lattice",
        lambda run: run.lattice is not None,
        lambda run: lattice_rounds(run.clouds, run.lattice or [], lambda: run.tol),
    ),
    Route(
        "near start", lambda run: run.has_points and run.problem.is_assignment, rounds.near_start
    ),
    Route("levels", lambda run: run.has_points and run.start is None, multiscale.by_levels),
    Route(
        "matrix levels",
        matrix_levels.has_levels,
        matrix_levels.by_matrix_levels,
        pays=lambda run: run.problem.size > matrix_levels.FEWEST_LINES,
    ),
    Route(
        "auction",
        lambda run: run.has_points and run.problem.is_assignment,
        rounds.by_auction,
        pays=rounds.bids_pay,
    ),
    Route(
        "newton",
        rounds.has_feasible_start,
        rounds.by_newton,
        pays=lambda run: suits_newton(run.problem, run.tol),
    ),
    Route("pivots", rounds.has_feasible_start, rounds.by_pivots),
)

# With reg. These see the points in the caller's order.
SOFT_DIRECT = (
    Route("one fit", lambda run: not all(run.problem.rho), shortcuts.beside_a_free_side),
    Route(
        "scaling",
        scaling.can_store,
        scaling.by_scaling,
        pays=lambda run: run.problem.n_pairs <= scaling.MOST_STORED,
    ),
)

# These see each cloud as its distinct points, in median order.
SOFT_ITERATIVE = (
    Route(
        "quadrature",
        lambda run: run.problem.has_points,
        quadrature.by_quadrature,
        pays=lambda run: run.problem.n_pairs > scaling.MOST_STORED,
    ),
    Route("averaging", lambda run: run.is_symmetric, shortcuts.by_averaging),
    Route("sampled newton", lambda run: True, cooling.by_newton),
    Route("exact start", lambda run: True, exact_start.by_exact_start),
    Route("slow cooling", lambda run: True, cooling.by_slow_cooling),
)

_EXACT_NAMES = tuple(route.name for route in (*DIRECT, *ITERATIVE))
_SOFT_NAMES = tuple(route.name for route in (*SOFT_DIRECT, *SOFT_ITERATIVE))
NAMES = _EXACT_NAMES + _SOFT_NAMES

_NEEDED = {"free side", "matrix", "one fit"}  # no other row takes their problems
_forced: set[str] = set()
_skipped: set[str] = set()


def is_open(name: str) -> bool:
    """False only while a test has chosen other rows."""
    return name not in _skipped


def _applies(route: Route, run: Run | SoftRun) -> bool:
    return is_open(route.name) and route.takes(run) and (route.name in _forced or route.pays(run))


def attempts(table: Sequence[Route], run: Run | SoftRun) -> Iterator[Any]:
    """The driver: all that the rows yield, from the top, until the caller has enough."""
    for route in table:
        if run.is_over:
            return
        if _applies(route, run):
            run.route = route.name
            yield from route.solver(run)


@contextmanager
def choosing(force: str | None = None, without: Collection[str] = ()) -> Iterator[None]:
    """For tests and trials, in all threads: go to one row first, or leave some out.

    A forced row runs on every problem that it takes. Those below it finish what it leaves.
    """
    if unknown := {*without, force or NAMES[0]} - set(NAMES):
        raise ValueError(f"the routes are {NAMES}, not {unknown}")
    before = set(_forced), set(_skipped)
    if force:
        _forced.add(force)
        # The boundary takes "small clouds" ahead of the table.
        table = _SOFT_NAMES if force in _SOFT_NAMES else ("small clouds", *_EXACT_NAMES)
        _skipped.update(set(table[: table.index(force)]) - _NEEDED)
    _skipped.update(without)
    try:
        yield
    finally:
        _forced.intersection_update(before[0])
        _skipped.intersection_update(before[1])
