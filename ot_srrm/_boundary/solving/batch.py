"""Solves all the problems of a call, from their values on the host."""

from ..._algorithms.core.threads import parallel_map
from ..._algorithms.methods import Certified
from ..checks.call import Arrays, Call
from ..checks.pair import Pair, check_pair
from .pair import solve_pair
from .progress import progress, report_nothing
from .solution import Solution
from .status import CONVERGED, status_of, warn


def solve_batch(call: Call, arrays: Arrays) -> list[Solution]:
    """One solution for each item. All are checked before any is solved."""
    if call.batch:
        pairs = [_check_item(call, arrays, item) for item in range(call.batch[0])]
    else:
        pairs = [check_pair(call, arrays, call.n_threads)]
    if call.batch or call.verbose:
        with progress(call.verbose, "ot_srrm") as report:
            solutions = parallel_map(lambda x: solve_pair(call, x, report), pairs, call.n_threads)
    else:
        solutions = [solve_pair(call, pairs[0], report_nothing)]
    if isinstance(call.method, Certified):
        for solution in solutions:
            assert solution.proof is not None
            status = status_of(call.method, solution.proof.gap, solution.log["n_iter"])
            solution.log["status"] = status
            if status != CONVERGED:
                warn(f"solve_sample: {status}")
    return solutions


def _check_item(call: Call, arrays: Arrays, item: int) -> Pair:
    try:
        return check_pair(call, arrays.item(item), max(1, call.n_threads // call.batch[0]))
    except ValueError as error:
        raise ValueError(f"{error} (in item {item} of the batch)") from None
