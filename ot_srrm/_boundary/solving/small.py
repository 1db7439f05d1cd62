"""Small balanced problems, which one compiled call checks and solves exactly."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.core.certificate import relative_gap
from ..._algorithms.core.problem import Floats
from ..._algorithms.core.threads import for_slices
from ..._algorithms.methods import Certified
from ..._cython.matrix.small import SmallProblems
from ..checks.call import Arrays, Call
from ..checks.points import as_doubles
from ..frameworks.protocol import Entries
from .solution import Proof, Solution
from .status import OPTIMAL_TO_ROUNDING

_MOST_ENTRIES = 2**18  # above this, the general path's overhead no longer matters
_MOST_ENTRIES_ON_A_LINE = 2**13  # above this, a sort is faster in spite of that overhead
# Of the costs' sums. A lone problem with more gains from filling its matrix on threads; one of
# many has a thread to itself, and only must not keep Ctrl-C waiting.
_MOST_TERMS_ALONE, _MOST_TERMS_AMONG_MANY = 2**22, 2**27
_TERMS_PER_ENTRY = 64  # so many cost as much as solving does for each entry
_TERMS_PER_JOB = 2**22  # enough to be worth a thread


def takes_small_path(call: Call) -> bool:
    """Whatever the sizes."""
    return isinstance(call.method, Certified) and not (call.relaxation or call.cost.matrix)


def is_small(n_entries: Any, dimension: int, is_alone: bool) -> Any:
    """For one count of entries, or an array of them."""
    most_terms = _MOST_TERMS_ALONE if is_alone else _MOST_TERMS_AMONG_MANY
    most = _MOST_ENTRIES if dimension > 1 else _MOST_ENTRIES_ON_A_LINE
    return n_entries <= min(most, most_terms // dimension)


def is_small_call(call: Call, arrays: Arrays, is_alone: bool) -> bool:
    """Given potentials are checked, and used, on the general path."""
    (n, m), dimension = call.shape, arrays.source.shape[-1]
    return arrays.f is None and takes_small_path(call) and is_small(n * m, dimension, is_alone)


def problems_per_job(n_entries: int, dimension: int) -> int:
    return 1 + _TERMS_PER_JOB // (n_entries * (dimension + _TERMS_PER_ENTRY))


def kernel_for(call: Call, inputs: Sequence[Any], count: int, **options: Any) -> SmallProblems:
    """The inputs are embedded sources and targets and their weights, as `SmallProblems` lists."""
    assert isinstance(call.method, Certified)
    sources, targets, a, b = inputs
    dimension = (sources[0] if isinstance(sources, list) else sources).shape[-1]
    settings = call.cost.metric, call.method.tol or OPTIMAL_TO_ROUNDING, call.total_tolerance
    return SmallProblems(sources, targets, a, b, count, dimension, *settings, **options)


def _inputs(call: Call, arrays: Arrays) -> list[Floats | None]:
    source, target, a, b = [None if x is None else as_doubles(x) for x in arrays[:4]]
    if call.cost.embed and source is not None and target is not None:
        source, target = (as_doubles(call.cost.embedded(x)) for x in (source, target))
    return [source, target, a, b]


def solve_stacked(call: Call, arrays: Arrays) -> SmallProblems:
    """All the problems of one call."""
    kernel = kernel_for(call, _inputs(call, arrays), call.batch[0] if call.batch else 1)
    if call.batch:
        step = problems_per_job(math.prod(call.shape), arrays.source.shape[-1])
        _solve_on_threads(kernel, step, call.n_threads)
    else:
        kernel.solve(0, 1)
    return kernel


def solve_listed(items: Sequence[tuple[Call, Arrays]], n_threads: int) -> list[Solution | None]:
    """Problems of any sizes under one method and cost."""
    call = max((call for call, _ in items), key=lambda call: call.total_tolerance)
    inputs = [list(column) for column in zip(*(_inputs(*item) for item in items), strict=True)]
    kernel = kernel_for(call, inputs, len(items))
    n_entries = sum(math.prod(call.shape) for call, _ in items) // len(items)
    _solve_on_threads(kernel, problems_per_job(n_entries, items[0][1].source.shape[-1]), n_threads)
    return [solution_of(kernel, k, *item) for k, item in enumerate(items)]


def _solve_on_threads(kernel: SmallProblems, step: int, n_threads: int) -> None:
    for_slices(
        lambda part: kernel.solve(part.start, part.stop), len(kernel.values), step, n_threads
    )


def solution_of(kernel: SmallProblems, k: int, call: Call, arrays: Arrays) -> Solution | None:
    """None if the problem is left to the general path."""
    count, first, (n, m) = kernel.n_entries[k], kernel.starts[k], call.shape
    if count < 0:
        return None
    plan, potentials = slice(first, first + count), kernel.potentials[first : first + n + m]
    masses, cost, bound = kernel.masses[plan], float(kernel.values[k]), float(kernel.bounds[k])
    shares = _shares(arrays.a, n), _shares(arrays.b, m)
    return Solution(
        Entries(kernel.ends[0, plan], kernel.ends[1, plan], masses, (n, m)),
        cost,
        math.sqrt(cost) if call.cost.is_rooted else cost,
        (cost / float(masses.sum())) ** (1 / call.cost.power) or 1.0,
        bool(kernel.is_bijection[k]),
        {"n_iter": 1},
        Proof(potentials[:n], potentials[n:], *shares, bound, relative_gap(cost, bound)),
    )


def _shares(weights: NDArray | None, size: int) -> Floats:
    values = np.ones(size) if weights is None else as_doubles(weights)
    return values / values.sum()
