"""The routes "matrix" and "small clouds" for balanced problems, with their checks, in one call.

What it refuses takes the general path, which can name the fault or rescale.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._algorithms.core.certificate import relative_gap
from ..._algorithms.core.integer_problem import earned_by
from ..._algorithms.core.outcome import Status
from ..._algorithms.geometry.matrices import SparseCosts
from ..._algorithms.methods import SRRM, Certified
from ..._algorithms.routes import is_open
from ..._algorithms.threads import for_slices, parallel_map
from ..._cython import Floats
from ..._cython.matrix.small import SmallProblems, terms_of_a_cost
from ..._cython.matrix.whole import solve_weights
from ..checks.call import Arrays, Call
from ..checks.matrix import Matrix, entries_at, least_cost
from ..checks.memory import check_memory
from ..checks.points import as_doubles
from ..checks.weights import POTS_TOLERANCE
from ..costs.given import GIVEN
from .solution import Listed, Notes, Proof, Slopes, Solution
from .status import CONVERGED, FEASIBLE, OPTIMAL_TO_ROUNDING, words_for

_ROUTE = "small clouds"
_PROVEN, _IN_UNITS_OF_ONE = Notes(CONVERGED, _ROUTE, 1), Slopes(1.0)
_DOUBLE = np.dtype(np.float64)
_MOST_ENTRIES = 2**18  # above this, the general path's overhead no longer matters
_MOST_ENTRIES_ON_A_LINE = 2**13  # above this, a sort is faster in spite of that overhead
# Of the costs' sums. A lone problem with more gains from filling its matrix on threads; one of
# many has a thread to itself, and only must not keep Ctrl-C waiting.
_MOST_TERMS_ALONE, _MOST_TERMS_AMONG_MANY = 2**22, 2**27
_WORTH_A_THREAD = 2**12  # entries; a smaller matrix is solved before a thread gets the GIL
_TERMS_PER_ENTRY = 64  # so many cost as much as solving does for each entry
_TERMS_PER_JOB = 2**22  # enough to be worth a thread


def applies(call: Call) -> bool:
    """Whatever the sizes."""
    method = call.method  # on small clouds, default SRRM is the exact solver
    is_exact = isinstance(method, Certified) or (isinstance(method, SRRM) and method.refine)
    is_plain = is_exact and not (call.relaxation or call.cost.matrix)
    return is_plain and (call.cost is GIVEN or is_open(_ROUTE))


def is_small(call: Call, n_entries: Any, dimension: int, is_alone: bool) -> Any:
    """For one count of entries, or an array of them."""
    most_terms = _MOST_TERMS_ALONE if is_alone else _MOST_TERMS_AMONG_MANY
    most = _MOST_ENTRIES if dimension > 1 else _MOST_ENTRIES_ON_A_LINE
    return n_entries <= min(most, most_terms // terms_of_a_cost(call.cost.metric, dimension))


def takes_clouds(call: Call, arrays: Arrays) -> bool:
    """A given start is checked, and used, on the general path."""
    return arrays.source is not None and arrays.f is arrays.perm is None and applies(call)


def _is_small_call(call: Call, arrays: Arrays, is_alone: bool) -> bool:
    n, m = call.shape
    return takes_clouds(call, arrays) and is_small(call, n * m, arrays.source.shape[-1], is_alone)


def problems_per_job(n_entries: int, dimension: int) -> int:
    return 1 + _TERMS_PER_JOB // (n_entries * (dimension + _TERMS_PER_ENTRY))


def kernel_for(call: Call, inputs: Sequence[Any], count: int, **options: Any) -> SmallProblems:
    """The inputs are embedded sources and targets and their weights, as `SmallProblems` lists."""
    tol = call.method.tol if isinstance(call.method, Certified) else 1.0
    sources, targets, a, b = inputs
    dimension = (sources[0] if isinstance(sources, list) else sources).shape[-1]
    settings = call.cost.metric, tol or OPTIMAL_TO_ROUNDING, call.total_tolerance
    return SmallProblems(
        sources, targets, a, b, count, dimension, *settings, call.precision, **options
    )


def _inputs(call: Call, arrays: Arrays) -> list[Floats | None]:
    source, target, a, b = [None if x is None else as_doubles(x) for x in arrays[:4]]
    if call.cost.embed and source is not None and target is not None:
        source, target = (as_doubles(call.cost.embedded(x)) for x in (source, target))
    return [source, target, a, b]


def solve_call(call: Call, arrays: Arrays) -> Solution | list[Solution | None] | None:
    """The whole call's solution, or those of the items that it could solve, or None."""
    if call.cost is GIVEN:
        if not (applies(call) and call.batch):
            return [_solve_matrix(call, arrays)] if applies(call) else None
        items = list(map(arrays.item, range(call.batch[0])))
        n_threads = call.n_threads if math.prod(call.shape) >= _WORTH_A_THREAD else 1
        return parallel_map(partial(_solve_matrix, call), items, n_threads)
    if not _is_small_call(call, arrays, not call.batch):
        return [None] * math.prod(call.batch)
    if call.verbose:
        return None
    kernel = kernel_for(call, _inputs(call, arrays), call.batch[0] if call.batch else 1)
    if not call.batch:
        kernel.solve(0, 1)
        found = _solution(kernel, 0, call)
        return [None] if found is None else found
    _solve_on_threads(kernel, math.prod(call.shape), arrays.source.shape[-1], call.n_threads)
    if kernel.n_entries.min() < 0:
        return [_solution(kernel, k, call) for k in range(call.batch[0])]
    (count,), n, room = call.batch, call.shape[0], kernel.n_entries.max()
    rows, cols, masses = (x.reshape(count, -1)[:, :room] for x in (*kernel.ends, kernel.masses))
    f, g = np.split(kernel.potentials.reshape(count, -1), [n], -1)
    costs, bounds = kernel.values, kernel.bounds
    gaps = np.divide(costs, bounds, out=np.ones_like(costs), where=costs > bounds) - 1
    plan = Listed(rows, cols, masses, bool(kernel.is_bijection.all()), counts=kernel.n_entries)
    notes = Notes([CONVERGED] * count, [_ROUTE] * count, [1] * count)
    if isinstance(call.method, SRRM):
        notes = Notes([FEASIBLE] * count, ["srrm"] * count, unresolved=[[] for _ in range(count)])
    return _on_clouds(call, plan, costs, (f, g), Proof(bounds, gaps), notes)


def solve_listed(
    items: Sequence[tuple[Call, Arrays]], is_alone: bool, n_threads: int
) -> list[Solution | None]:
    """Problems of any sizes under one method and cost."""
    small = {k: item for k, item in enumerate(items) if _is_small_call(*item, is_alone)}
    if not small:
        return [None] * len(items)
    call = max((call for call, _ in small.values()), key=lambda call: call.total_tolerance)
    inputs = [list(column) for column in zip(*(_inputs(*x) for x in small.values()), strict=True)]
    kernel = kernel_for(call, inputs, len(small))
    n_entries = sum(math.prod(call.shape) for call, _ in small.values()) // len(small)
    _solve_on_threads(kernel, n_entries, items[0][1].source.shape[-1], n_threads)
    found = {k: _solution(kernel, place, items[k][0]) for place, k in enumerate(small)}
    return [found.get(k) for k in range(len(items))]


def _solve_on_threads(
    kernel: SmallProblems, n_entries: int, dimension: int, n_threads: int
) -> None:
    count, step = len(kernel.values), problems_per_job(n_entries, dimension)
    for_slices(lambda part: kernel.solve(part.start, part.stop), count, step, n_threads)


def _solution(kernel: SmallProblems, k: int, call: Call) -> Solution | None:
    if not (found := kernel.optimum(k)):
        return None
    rows, cols, masses, f, g, cost, bound, is_bijection = found
    plan, proof = Listed(rows, cols, masses, is_bijection), Proof(bound, relative_gap(cost, bound))
    notes = Notes(FEASIBLE, "srrm", unresolved=[]) if isinstance(call.method, SRRM) else _PROVEN
    return _on_clouds(call, plan, cost, (f, g), proof, notes)


def _on_clouds(
    call: Call, plan: Listed, cost: Any, duals: Any, proof: Proof | None, notes: Notes
) -> Solution:
    """The solution of one problem or a batch. SRRM's has no proof, as on larger clouds."""
    if isinstance(call.method, SRRM):
        duals = proof = None
    value = np.sqrt(cost) if call.is_rooted else cost if call.measure else 0 * cost
    solution = Solution(plan, value, cost, duals, proof, notes)
    if not call.is_differentiated:
        return solution
    mean = cost / plan.masses.sum(-1)
    return solution._replace(slopes=Slopes(mean ** (1 / call.cost.power) + (mean == 0)))


def solve_plain(a: Any, b: Any, M: Any) -> tuple | None:
    """For NumPy doubles, before any check: on a small matrix those would take most of the time."""
    if type(M) is not np.ndarray or M.dtype != _DOUBLE or M.ndim != 2 or not M.size:
        return None
    if not M.flags.forc:
        check_memory("M", M.shape)
    sides: list[Any] = []
    for side, count in ((a, len(M)), (b, M.shape[1])):
        if type(side) is np.ndarray and side.dtype == _DOUBLE and side.shape == (count,):
            sides.append(side)
        elif side is None or (type(side) is list and not side):
            sides.append(None)
        else:
            return None
    return solve_balanced(M, sides[0], sides[1], POTS_TOLERANCE)


def solve_balanced(
    matrix: Matrix, a: Any, b: Any, tolerance: float, precision: float = 0.0, tol: float = 0.0
) -> tuple | None:
    """As `solve_weights`, for arrays of any dtype and layout."""
    a = a if a is None else np.ascontiguousarray(a, _DOUBLE)
    b = b if b is None else np.ascontiguousarray(b, _DOUBLE)
    if isinstance(matrix, SparseCosts):
        return solve_weights(matrix, a, b, tolerance, precision, tol)
    if matrix.flags.c_contiguous or not matrix.flags.f_contiguous:
        return solve_weights(np.ascontiguousarray(matrix, _DOUBLE), a, b, tolerance, precision, tol)
    if not (found := solve_weights(as_doubles(matrix.T), b, a, tolerance, precision, tol)):
        return None
    cols, rows, masses, g, f, value, bound, is_bijection = found
    total_a, total_b = (1.0 if side is None else float(side.sum()) for side in (a, b))
    ratio = total_a / total_b
    return rows, cols, masses * ratio, f, g, value * ratio, bound * ratio, is_bijection


def _solve_matrix(call: Call, arrays: Arrays) -> Solution | None:
    assert isinstance(call.method, Certified)
    matrix, settings = arrays.costs, (call.total_tolerance, call.precision, call.method.tol)
    if not (found := solve_balanced(matrix, arrays.a, arrays.b, *settings)):
        return None
    rows, cols, masses, f, g, cost, bound, is_bijection = found
    if bound < 0 <= cost and not least_cost(matrix):  # rounding hides the plainest proof
        f, g, bound = np.zeros_like(f), np.zeros_like(g), 0.0
    is_sparse = isinstance(matrix, SparseCosts)
    paid = matrix.costs[entries_at(matrix, rows, cols)] if is_sparse else matrix[rows, cols]
    proof = Proof(bound, relative_gap(cost, bound, earned_by(masses, paid)))
    notes = Notes(words_for(call.method, Status.ROUNDING, proof.gap), "matrix", 1)
    plan = Listed(rows, cols, masses, is_bijection)
    return Solution(plan, cost, cost, (f, g), proof, notes, _IN_UNITS_OF_ONE)
