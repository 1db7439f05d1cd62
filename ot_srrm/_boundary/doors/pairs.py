"""The ways from a checked call to what a solver of pairs of clouds returns."""

import math
from typing import Any

from ..checks.arrays import check_dense_size
from ..checks.call import Arrays, Call, Names, check_equal_sizes, check_potential_pair
from ..checks.methods import RELAXING, method_by_name, relaxation_for
from ..checks.pots_options import is_detached, without_idle
from ..checks.ragged import Calls, check_calls
from ..results.ragged import transport_of
from ..results.result import TransportResult
from ..results.solved import Measure


def solve_for_value(calls: Calls, measure: Measure, log: bool) -> Any:
    transport = transport_of(calls, measure)
    return (transport.value(), transport.log()) if log else transport.value()


def solve_for_result(calls: Calls) -> TransportResult:
    transport = transport_of(calls, "cost")
    return TransportResult(transport, transport.value_linear())


def solve_for_plan(calls: Calls, dense: bool, log: bool) -> Any:
    if dense:
        n_entries = sum(math.prod((*call.batch, *call.shape)) for call in _listed(calls))
        check_dense_size(n_entries, "pass dense=False")
    transport = transport_of(calls)
    plan = transport.plans().dense() if dense else transport.plans().sparse()
    return (plan, transport.log()) if log else plan


def solve_for_matching(calls: Calls, function_for_plans: str, log: bool) -> Any:
    for call in _listed(calls):
        check_equal_sizes(call.arrays, f"; use {function_for_plans} instead")
    transport = transport_of(calls)
    perm = transport.plans().perm()
    return (perm, transport.log()) if log else perm


def _listed(calls: Calls) -> list[Call]:
    return calls if isinstance(calls, list) else [calls]


def call_by_name(
    given: Arrays,
    method_name: Any,
    options: dict[str, Any],
    metric: Any,
    scaler: Any,
    seed: int | None,
    n_threads: Any,
    verbose: bool,
    names: Names,
) -> Calls:
    """For the functions that take a method's name, and its options as `ot.solve_sample` does."""
    method_name = "auction" if method_name is None else method_name  # POT's spelling of a default
    relaxing = [options.pop(name, default) for name, default in RELAXING.items()]
    p, detached = options.pop("p", None), is_detached(options.pop("grad", None))
    options = without_idle(options)
    if method_name == "auction" and "potentials_init" in options:
        f, g = check_potential_pair(options.pop("potentials_init"))
        given = given._replace(f=f, g=g)
    elif method_name != "auction" and "initial_perm" in options:
        given = given._replace(perm=options.pop("initial_perm"))
    method = method_by_name(method_name, seed, options)
    relaxation = relaxation_for(method, relaxing)
    return check_calls(
        given, method, metric, p, scaler, n_threads, verbose, names, relaxation, detached
    )
