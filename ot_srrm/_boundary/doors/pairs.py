"""The ways from a checked call to what a solver of pairs of clouds returns."""

import math
from typing import Any

from ..checks.arrays import check_dense_size
from ..checks.call import Arrays, Call, Names, check_call, check_equal_sizes, check_potential_pair
from ..checks.methods import method_by_name, without_defaults
from ..results.numbers import Measure
from ..results.transport import Transport


def solve_for_value(call: Call, measure: Measure, log: bool) -> Any:
    transport = Transport(call, measure)
    return (transport.value(), transport.log()) if log else transport.value()


def solve_for_plan(call: Call, dense: bool, log: bool) -> Any:
    if dense:
        check_dense_size(math.prod((*call.batch, *call.shape)), "pass dense=False")
    transport = Transport(call)
    plan = transport.plans().dense() if dense else transport.plans().sparse()
    return (plan, transport.log()) if log else plan


def solve_for_matching(call: Call, function_for_plans: str, log: bool) -> Any:
    check_equal_sizes(call.arrays, f"; use {function_for_plans} instead")
    transport = Transport(call)
    perm = transport.plans().perm()
    return (perm, transport.log()) if log else perm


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
) -> Call:
    """For the functions that take a method's name, and its options as `ot.solve_sample` does."""
    method_name = "auction" if method_name is None else method_name  # POT's spelling of a default
    options = without_defaults(options)
    if method_name == "auction" and "potentials_init" in options:
        f, g = check_potential_pair(options.pop("potentials_init"))
        given = given._replace(f=f, g=g)
    elif method_name != "auction" and "initial_perm" in options:
        given = given._replace(perm=options.pop("initial_perm"))
    method = method_by_name(method_name, seed, options)
    return check_call(given, method, metric, scaler, n_threads, verbose, names)
