"""Problems that are small but for their padding, such as texts over one vocabulary.

Nearly all of their time would go into the padding's potentials, which few callers read. So those
wait until they are asked for.
"""

import math
from copy import deepcopy

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.arrays import indices
from ..._algorithms.threads import parallel_map
from ..._cython import Floats, Indices
from ..checks.call import Arrays, Call
from ..checks.pair import check_pair
from . import fast_path
from .padding import with_padding
from .potentials import scaled
from .solution import Listed, Solution

_MOSTLY = 4  # times as many pairs with the padding as without
_FEWEST_TERMS = 2**17  # of all pairs' costs; fewer take less time than to cut the padding out
_AT_ONCE = 4  # problems; the copies of their points then stay in the cache


def has_mostly_padding(call: Call, arrays: Arrays) -> bool:
    if arrays.a is arrays.b is None or call.verbose or not fast_path.takes_clouds(call, arrays):
        return False
    if math.prod(call.shape) * arrays.source.shape[-1] < _FEWEST_TERMS:
        return False
    shares = [np.count_nonzero(w) / w.size for w in arrays[2:4] if w is not None]
    return _MOSTLY * math.prod(shares) < 1


def solve_without_padding(call: Call, items: list[Arrays]) -> list[Solution | None]:
    """As the fast path does. The potentials of the padding are NaN."""

    def solve(some: list[Arrays]) -> list[Solution | None]:
        kept = [list(map(_kept, item[2:4], call.shape)) for item in some]
        cut = [
            (call._replace(shape=(len(rows), len(cols))), _cut(item, rows, cols))
            for item, (rows, cols) in zip(some, kept, strict=True)
        ]
        solutions = fast_path.solve_listed(cut, False, 1)
        return [x and _padded(call, x, *ends) for x, ends in zip(solutions, kept, strict=True)]

    jobs = [items[first : first + _AT_ONCE] for first in range(0, len(items), _AT_ONCE)]
    return [solution for part in parallel_map(solve, jobs, call.n_threads) for solution in part]


def awaiting(solution: Solution, arrays: Arrays) -> Solution:
    """Keeps what the potentials will need. It copies, as a result outlives the caller's arrays."""
    if solution.duals is None:
        return solution
    return solution._replace(awaited=deepcopy(Arrays(*arrays[:4])))


def completed(call: Call, solution: Solution) -> Solution:
    """Adds the potentials of the padding."""
    if (arrays := solution.awaited) is None:
        return solution
    f, g = map(np.copy, solution.duals)
    for k in np.ndindex(call.batch):
        if np.isnan(f[k]).any() or np.isnan(g[k]).any():
            pair = check_pair(call, arrays.item(*k))
            kept = (
                scaled(side.of_kept(h[k]), -pair.exponent) for side, h in ((pair.a, f), (pair.b, g))
            )
            whole = with_padding(call, pair, call.n_threads, 0, *kept)
            f[k], g[k] = (scaled(h, pair.exponent) for h in whole)
    return solution._replace(duals=(f, g), awaited=None)


def _kept(weights: NDArray | None, size: int) -> Indices:
    """Without any weight, all rows: the general path names that fault."""
    if weights is None or not weights.any():
        return indices(size)
    return np.flatnonzero(weights).astype(np.int32)


def _cut(item: Arrays, rows: Indices, cols: Indices) -> Arrays:
    pairs = zip(item, (rows, cols, rows, cols), strict=False)
    return Arrays(*(array if array is None else array[kept] for array, kept in pairs))


def _padded(call: Call, solution: Solution, rows: Indices, cols: Indices) -> Solution:
    def spread(potential: Floats, kept: Indices, size: int) -> Floats:
        whole = np.full(size, np.nan)
        whole[kept] = potential
        return whole

    plan, duals = solution.plan, solution.duals
    is_bijection = plan.is_bijection and (len(rows), len(cols)) == call.shape
    return solution._replace(
        plan=Listed(rows[plan.rows], cols[plan.cols], plan.masses, is_bijection),
        duals=duals and tuple(map(spread, duals, (rows, cols), call.shape)),
    )
