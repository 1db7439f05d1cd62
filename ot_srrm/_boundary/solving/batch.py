"""Solves all the problems of a call, from their values on the host."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._algorithms.core.outcome import Report, report_nothing
from ..._algorithms.methods import Entropic
from ..._algorithms.threads import parallel_map
from ..checks.call import Arrays, Call
from ..checks.pair import Pair, check_pair
from ..checks.scalars import with_known_scalars
from ..checks.warning import warn
from ..frameworks.numpy_arrays import NumPy
from . import fast_path, soft_fast_path
from .divergence import solve_debiased
from .mostly_padding import awaiting, has_mostly_padding, solve_without_padding
from .pair import solve_pair
from .progress import progress
from .soft_pair import solve_soft_pair
from .solution import Listed, Solution, stacked
from .status import is_a_miss, warn_if_idle
from .workers import Workers, as_joblib_allows, configured_workers

Item = tuple[Call, Arrays]  # one problem's settings, and its values without a batch axis

_MOST_JOBS = 256  # more would even out the workers' loads, but each is a message


def solve_batch(call: Call, arrays: Arrays) -> Solution:
    """A single problem is a batch of one."""
    is_batch = bool(call.batch)
    call = as_joblib_allows(call) if is_batch else call
    is_here = not (is_batch and configured_workers())
    if is_here and (scaled := soft_fast_path.solve_call(call, arrays)):
        left = scaled.left
        if is_batch:
            others = solve_items([(call, arrays.item(k)) for k in left], left) if left else []
            return scaled.batch(dict(zip(left, others, strict=True)))
        if not left:
            return scaled.single()
    if is_batch and isinstance(call.method, Entropic) and getattr(arrays.costs, "ndim", 0) == 2:
        call = call._replace(owns_matrix=True)
        arrays = arrays._replace(costs=np.array(arrays.costs, float))
    is_cut = is_here and has_mostly_padding(call, arrays)
    known = fast_path.solve_call(call, arrays) if is_here and not is_cut else None
    if isinstance(known, Solution):
        return known
    items = [arrays.item(k) for k in range(call.batch[0])] if is_batch else [arrays]
    known = solve_without_padding(call, items) if is_cut else known
    places = range(len(items)) if is_batch else None
    solutions = solve_items([(call, item) for item in items], places, known)
    solution = stacked(solutions) if is_batch else solutions[0]
    return awaiting(solution, arrays) if is_cut else solution


def solve_items(
    items: Sequence[Item], places: Sequence[int] | None, known: list[Solution | None] | None = None
) -> list[Solution]:
    """One solution for each item, of which the fast path may have found some.

    `places` are those of the items in their batch, if there is one.
    """
    if items[0][1].has_scalars:
        items = [(with_known_scalars(*item), item[1]) for item in items]
    call = as_joblib_allows(items[0][0]) if places else items[0][0]
    workers = configured_workers() if places else None
    with progress(call.verbose, "ot_srrm") as report:
        if workers:
            solutions = _solve_elsewhere(items, workers, report)
        elif places is None:
            solutions = [_solve_alone(items[0], call.n_threads, report, known)]
        else:
            solutions = _solve_here(items, places, call.n_threads, report, known)
    for solution in solutions:
        if call.caller and is_a_miss(solution.notes.status):
            warn(f"{call.caller}: {solution.notes.status}")
    if call.caller and call.is_penalised:
        warn_if_idle(call, min(map(_moved_share, items, solutions)))
    return solutions


def solver_for(call: Call) -> Callable[[Call, Pair, int, Report], Solution]:
    if not isinstance(call.method, Entropic):
        return solve_pair
    return solve_debiased if call.method.is_debiased else solve_soft_pair


def _moved_share(item: Item, solution: Solution) -> float:
    """The share of the lighter side's weight that moves, or 1 if it has no weight."""
    call, arrays = item
    sides = zip((arrays.a, arrays.b), call.shape, strict=True)
    total = min(
        float(size > 0) if w is None else float(w.sum(dtype=np.float64)) for w, size in sides
    )
    plan = solution.plan
    moved = float(plan.masses.sum()) if isinstance(plan, Listed) else plan.mass
    return moved / total if total else 1.0


def _solve_alone(
    item: Item, n_threads: int, report: Report, known: list[Solution | None] | None
) -> Solution:
    (found,) = known or fast_path.solve_listed([item], True, n_threads)
    if found:
        report("gap 0")
        return found
    call, arrays = item
    return solver_for(call)(call, check_pair(call, arrays), n_threads, report)


def _solve_here(
    items: Sequence[Item],
    places: Sequence[int],
    n_threads: int,
    report: Report = report_nothing,
    known: list[Solution | None] | None = None,
) -> list[Solution]:
    """Large items wait until all are checked."""
    known = known or fast_path.solve_listed(items, False, n_threads)
    solve = solver_for(items[0][0])

    def in_item(k: int, step: Callable, *arguments: Any) -> Any:
        try:
            return step(items[k][0], *arguments)
        except ValueError as error:
            raise ValueError(f"{error} (in item {places[k]} of the batch)") from None

    found = dict(enumerate(known))
    left = [k for k, solution in found.items() if solution is None]
    each = max(1, n_threads // max(1, len(left)))
    pairs = {k: in_item(k, check_pair, items[k][1]) for k in left}
    solved = parallel_map(lambda k: in_item(k, solve, pairs[k], each, report), left, n_threads)
    found.update(zip(left, solved, strict=True))
    if len(left) < len(items):
        report("gap 0")
    return [solution for solution in found.values() if solution]


def _solve_elsewhere(items: Sequence[Item], workers: Workers, report: Report) -> list[Solution]:
    host = NumPy([np.empty(0)])  # the caller's arrays and devices need not travel
    sent = [(call._replace(arrays=Arrays(), framework=host), x) for call, x in items]
    step = -(-len(sent) // _MOST_JOBS)
    jobs = [(sent[k : k + step], range(k, k + step), 1) for k in range(0, len(sent), step)]
    return [solution for part in workers.run(_solve_here, jobs, report) for solution in part]
