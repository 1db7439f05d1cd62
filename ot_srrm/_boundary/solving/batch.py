"""Solves all the problems of a call, from their values on the host."""

from collections.abc import Sequence

import numpy as np

from ..._algorithms.core.threads import parallel_map
from ..._algorithms.methods import Certified, Report
from ..checks.call import Arrays, Call
from ..checks.pair import Pair, check_pair
from ..frameworks.numpy_arrays import NumPy
from .pair import solve_pair
from .progress import progress, report_nothing
from .small import is_small_call, solve_listed
from .solution import Solution
from .status import CONVERGED, status_of, warn
from .workers import Workers, configured_workers

Item = tuple[Call, Arrays]  # one problem's settings, and its values without a batch axis

_MOST_JOBS = 256  # more would even out the workers' loads, but each is a message


def items_of(call: Call, arrays: Arrays) -> list[Item]:
    return (
        [(call, arrays.item(k)) for k in range(call.batch[0])] if call.batch else [(call, arrays)]
    )


def solve_items(
    items: Sequence[Item], is_batch: bool, known: list[Solution | None] | None = None
) -> list[Solution]:
    """One solution for each item, of which the small path may have found some."""
    call = items[0][0]
    workers = configured_workers() if is_batch else None
    with progress(call.verbose, "ot_srrm") as report:
        if workers:
            solutions = _solve_elsewhere(items, workers, report)
        else:
            solutions = _solve_here(items, 0 if is_batch else None, call.n_threads, report, known)
    if isinstance(call.method, Certified):
        for solution in solutions:
            assert solution.proof is not None
            status = status_of(call.method, solution.proof.gap, solution.log["n_iter"])
            solution.log["status"] = status
            if status != CONVERGED:
                warn(f"solve_sample: {status}")
    return solutions


def _solve_here(
    items: Sequence[Item],
    first: int | None,
    n_threads: int,
    report: Report = report_nothing,
    known: list[Solution | None] | None = None,
) -> list[Solution]:
    """`first` is the first item's place in a batch. Large ones wait until all are checked."""
    found = dict(enumerate(known or _solve_small(items, first is None, n_threads)))
    left = [k for k, solution in found.items() if solution is None]
    each = max(1, n_threads // max(1, len(left)))
    pairs = {k: _check_item(items[k], None if first is None else first + k, each) for k in left}
    solved = parallel_map(lambda k: solve_pair(items[k][0], pairs[k], report), left, n_threads)
    found.update(zip(left, solved, strict=True))
    if len(left) < len(items):
        report("gap 0")
    return [solution for solution in found.values() if solution]


def _solve_small(items: Sequence[Item], is_alone: bool, n_threads: int) -> list[Solution | None]:
    small = {k: item for k, item in enumerate(items) if is_small_call(*item, is_alone)}
    solutions = solve_listed(list(small.values()), n_threads) if small else []
    found = dict(zip(small, solutions, strict=True))
    return [found.get(k) for k in range(len(items))]


def _solve_elsewhere(items: Sequence[Item], workers: Workers, report: Report) -> list[Solution]:
    host = NumPy([np.empty(0)])  # the caller's arrays and devices need not travel
    sent = [(call._replace(arrays=Arrays(None, None), framework=host), x) for call, x in items]
    step = -(-len(sent) // _MOST_JOBS)
    jobs = [(sent[first : first + step], first, 1) for first in range(0, len(sent), step)]
    return [solution for part in workers.run(_solve_here, jobs, report) for solution in part]


def _check_item(item: Item, place: int | None, n_threads: int) -> Pair:
    try:
        return check_pair(*item, n_threads)
    except ValueError as error:
        if place is None:
            raise
        raise ValueError(f"{error} (in item {place} of the batch)") from None
