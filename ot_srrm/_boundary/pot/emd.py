"""From the arguments of `emd` and `emd2` to what POT's functions return."""

from typing import Any

import numpy as np

from ..._algorithms.methods import Certified
from ..checks.arrays import as_weights
from ..checks.call import Arrays, Options, Quantity
from ..frameworks.detection import is_floating
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array
from ..pipeline import transport
from ..results.plans import ListedPlans
from ..results.transport import Transport
from ..solving.fast_path import solve_plain

OPTIMAL = 1  # POT's result code
EXACT = Options(Certified(0.0, None), n_threads=1, names=("M", "M"), caller="")


def dense_plan(optimum: tuple, shape: tuple[int, ...]) -> Array:
    plan = np.zeros(shape)
    plan[optimum[0], optimum[1]] = optimum[2]
    return plan


def plan_on_matrix(a: Any, b: Any, M: Any, log: bool, check_marginals: bool) -> Any:
    if not log and (optimum := solve_plain(a, b, M)):
        return dense_plan(optimum, M.shape)
    solved = _solve(a, b, M, check_marginals, "cost" if log else None, True)
    return (_plan(solved), pots_log(solved, _value(solved))) if log else _plan(solved)


def cost_on_matrix(
    a: Any, b: Any, M: Any, log: bool, with_plan: bool, check_marginals: bool
) -> Any:
    if not (log or with_plan) and (optimum := solve_plain(a, b, M)):
        return optimum[5]

    def answer(b: Any) -> Any:
        solved = _solve(a, b, M, check_marginals, "cost", with_plan)
        value = _value(solved)
        if with_plan:
            return [value, pots_log(solved, value) | {"G": _plan(solved)}]
        return [value, pots_log(solved, value)] if log else value

    weights = as_weights("b", b)
    if weights is None or weights.ndim != 2 or 0 in weights.shape:
        return answer(b)
    if isinstance(b, list | tuple):  # which go with any framework
        return list(map(answer, weights.T.tolist()))
    table = b.iloc if hasattr(b, "iloc") else weights
    return [answer(table[:, k]) for k in range(weights.shape[1])]


def _solve(
    a: Any, b: Any, M: Any, check_marginals: bool, measure: Quantity, has_plan: bool
) -> Transport:
    options = EXACT._replace(checks_totals=check_marginals, measure=measure, has_plan=has_plan)
    return transport(Arrays(a=a, b=b, costs=M), options)


def _value(solved: Transport) -> Any:
    value = solved.value()
    return float(value) if type(solved.framework) is NumPy else value


def _plan(solved: Transport) -> Array:
    """Sparse for a sparse matrix, and of integers for integer weights that need no rescaling."""
    call, plans = solved.calls[0], solved.plans()
    if call.arrays.ends is not None:
        return plans.sparse()
    assert isinstance(plans, ListedPlans)
    sides = call.arrays.a, call.arrays.b
    if call.total_tolerance == np.inf or any(side is None or is_floating(side) for side in sides):
        return plans.dense()
    if isinstance(plans.items[0].masses, np.ndarray):  # which a narrow float could not hold
        return call.framework.integers(dense_plan(plans.items[0], call.shape).round())
    return call.framework.integers(plans.dense().round())


def pots_log(solved: Transport, value: Any, unit: float = 1.0) -> dict[str, Any]:
    """That of `ot.emd`, with any potentials in a unit of cost."""
    log = {"cost": value}
    if potentials := solved.potentials():
        log["u"], log["v"] = (h if unit == 1 else h / unit for h in potentials)
    return log | {"warning": None, "result_code": OPTIMAL}
