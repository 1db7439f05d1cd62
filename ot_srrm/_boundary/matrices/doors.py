"""The ways from the arguments of `emd`, `emd2` and `solve` to what POT's functions return."""

import math
from typing import Any

import numpy as np

from ..checks.methods import certified_method
from ..checks.options import check_threads
from ..checks.relaxation import check_relaxation
from ..checks.weights import tolerance_of_totals
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array
from ..solving.status import warn
from .balanced import Optimum, solve_balanced
from .call import check_matrix_call
from .result import MatrixResult
from .transport import MatrixTransport

OPTIMAL = 1  # POT's result code
_DOUBLE = np.dtype(np.float64)
_TOLERANCE = tolerance_of_totals()
_GRADS = "autodiff", "envelope", "last_step", "detach"


def _plain_optimum(a: Any, b: Any, M: Any, check_marginals: bool) -> Optimum | None:
    """For doubles from NumPy. On a small matrix, the general checks would take most of the time."""
    if type(M) is not np.ndarray or M.dtype != _DOUBLE or M.ndim != 2 or not M.size:
        return None
    sides: list[Any] = []
    for side, count in ((a, len(M)), (b, M.shape[1])):
        if type(side) is np.ndarray and side.dtype == _DOUBLE and side.shape == (count,):
            sides.append(side)
        elif side is None or (type(side) is list and not side):
            sides.append(None)
        else:
            return None
    return solve_balanced(M, sides[0], sides[1], _TOLERANCE if check_marginals else math.inf)


def dense_plan(optimum: Optimum, shape: tuple[int, ...]) -> Array:
    plan = np.zeros(shape)
    plan[optimum[0], optimum[1]] = optimum[2]
    return plan


def plan_on_matrix(a: Any, b: Any, M: Any, log: bool, check_marginals: bool) -> Any:
    if not log and (optimum := _plain_optimum(a, b, M, check_marginals)):
        return dense_plan(optimum, M.shape)
    transport = MatrixTransport(check_matrix_call(a, b, M, check_marginals))
    return (_plan(transport), _log(transport, _value(transport))) if log else _plan(transport)


def cost_on_matrix(
    a: Any, b: Any, M: Any, log: bool, with_plan: bool, check_marginals: bool
) -> Any:
    if not (log or with_plan) and (optimum := _plain_optimum(a, b, M, check_marginals)):
        return optimum[5]
    call = check_matrix_call(a, b, M, check_marginals, takes_columns=True)

    def answer(b: Array | None) -> Any:
        transport = MatrixTransport(call._replace(b=b))
        value = _value(transport)
        if with_plan:
            return [value, _log(transport, value) | {"G": _plan(transport)}]
        return [value, _log(transport, value)] if log else value

    if call.b is None or call.b.ndim == 1:
        return answer(call.b)
    return [answer(call.b[:, k]) for k in range(call.b.shape[1])]


def _value(transport: MatrixTransport) -> Any:
    value = transport.value()
    return float(value) if type(transport.framework) is NumPy else value


def _plan(transport: MatrixTransport) -> Array:
    """Sparse for a sparse matrix, and of integers for integer weights."""
    call, plans = transport.call, transport.plans()
    if call.task.pattern:
        return plans.sparse()
    if not call.has_whole_plan:
        return plans.dense()
    if transport.is_traced:
        return call.framework.integers(plans.dense().round())
    rows, cols, masses, shape = plans.items[0]
    plan = np.zeros(shape, np.int64)
    plan[rows, cols] = masses.round()
    return call.framework.integers(plan)


def _log(transport: MatrixTransport, value: Any) -> dict[str, Any]:
    u, v = transport.potentials()
    return {"cost": value, "u": u, "v": v, "warning": None, "result_code": OPTIMAL}


def result_on_matrix(
    M: Any,
    a: Any,
    b: Any,
    reg: Any,
    relaxed: tuple[Any, Any, Any],
    n_threads: Any,
    tol: Any,
    verbose: bool,
    grad: Any,
) -> MatrixResult:
    """`relaxed` holds the arguments `mass`, `unbalanced` and `unbalanced_type`."""
    if reg is not None and (np.ndim(reg) or reg != 0):
        raise ValueError(
            f"reg must be None or 0, not {reg!r}: solve is for transport without regularisation"
        )
    if grad not in _GRADS:
        raise ValueError(f"grad must be one of {', '.join(map(repr, _GRADS))}, not {grad!r}")
    wants_all = isinstance(n_threads, str) and n_threads == "max"
    call = check_matrix_call(a, b, M).asking(
        tol=certified_method(0 if tol is None else tol, None).tol,
        relaxation=check_relaxation(*relaxed),
        n_threads=check_threads(None if wants_all else n_threads),
        verbose=verbose,
    )
    transport = MatrixTransport(call)
    if (status := transport.status()).startswith("Not converged"):
        warn(f"solve: {status}")
    return MatrixResult(transport)
