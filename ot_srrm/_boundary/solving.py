"""Solves a call's problems on the host: now, or under JAX tracing when the values arrive."""

import sys
import traceback
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._algorithms.core.threads import parallel_map
from .._algorithms.methods import Certified
from .frameworks import Array, on_host
from .host import HostProblem, Settings, Solution
from .inputs import Inputs
from .progress import progress

_ENTRY_FIELDS = ("rows", "cols", "masses")
_OPTIMAL_TO_ROUNDING = 1e-9
_TRACED_ENTRIES_PER_POINT = 3


def solve_now(
    arrays: dict[str, NDArray],
    batch: tuple[int, ...],
    settings: Settings,
    n_threads: int,
    verbose: bool,
) -> list[Solution]:
    count = batch[0] if batch else 1

    def check(item: int) -> HostProblem:
        own = {
            name: array[item] if array.ndim == (3 if name in ("source", "target") else 2) else array
            for name, array in arrays.items()
        }
        try:
            return HostProblem(own, settings, max(1, n_threads // count))
        except ValueError as error:
            if batch:
                raise ValueError(f"{error} (in item {item} of the batch)") from None
            raise

    problems = [check(item) for item in range(count)]
    with progress(verbose, "ot_srrm") as report:
        solutions = parallel_map(lambda problem: problem.solve(report), problems, n_threads)
    if isinstance(settings.method, Certified):
        for solution in solutions:
            solution.log["status"] = _status(solution, settings.method)
    return solutions


def _status(solution: Solution, method: Certified) -> str:
    assert solution.gap is not None
    if solution.gap <= (method.tol or _OPTIMAL_TO_ROUNDING):
        return "Converged"
    is_cut_short = solution.log["n_iter"] == method.max_iter
    cause = "max_iter reached" if is_cut_short else "rounding prevents a tighter proof"
    status = (
        f"Not converged: {cause}; the proven gap is {solution.gap:.3g}, above tol={method.tol:g}"
    )
    warnings.warn(f"solve_sample: {status}", UserWarning, stacklevel=_depth_of_caller())
    return status


def _depth_of_caller() -> int:
    """The stack level, seen from this function's caller, of the code that called the package."""
    modules = [
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))
    ]
    return 1 + max(k for k, name in enumerate(modules, 1) if name.startswith("ot_srrm."))


def stacked(solutions: list[Solution], batch: tuple[int, ...], room: int = 0) -> dict[str, Any]:
    """The solutions' numbers by name, with the batch axis; entries are padded with no mass."""
    fields = {name: v for name, v in solutions[0]._asdict().items() if v is not None}
    del fields["log"]
    if not batch and not room:
        return fields
    room = room or max(len(solution.rows) for solution in solutions)
    for name in fields:
        values = [getattr(solution, name) for solution in solutions]
        if name in _ENTRY_FIELDS:
            mode: Any = "constant" if name == "masses" else "edge"
            values = [v if len(v) == room else np.pad(v, (0, room - len(v)), mode) for v in values]
        fields[name] = np.stack(values) if batch else values[0]
    return fields


def solve(
    inputs: Inputs, settings: Settings, n_threads: int, verbose: bool
) -> tuple[dict[str, Array], list[Solution]]:
    """The stacked numbers, and the solutions unless the inputs are traced."""
    framework: Any = inputs.framework
    batch, (n, m) = inputs.batch, inputs.shape
    if not any(map(framework.is_traced, inputs.arrays.values())):
        arrays = {name: on_host(array) for name, array in inputs.arrays.items()}
        solutions = solve_now(arrays, batch, settings, n_threads, verbose)
        return stacked(solutions, batch), solutions

    is_bijection = n == m and not {"a", "b"} & set(inputs.arrays)
    room = n if is_bijection else min(n * m, _TRACED_ENTRIES_PER_POINT * (n + m))
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(_ENTRY_FIELDS, (room,))
    shapes |= dict.fromkeys(("value", "distance", "unit"), ())
    if isinstance(settings.method, Certified):
        shapes |= {"f": (n,), "g": (m,), "lower_bound": (), "gap": ()}
    fields = framework.call_later(
        lambda arrays: stacked(solve_now(arrays, batch, settings, n_threads, verbose), batch, room),
        inputs.arrays,
        {name: (*batch, *shape) for name, shape in shapes.items()},
        ("rows", "cols"),
    )
    return fields | {"is_bijection": is_bijection}, []
