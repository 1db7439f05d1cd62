"""From the arguments of a solver of pairs of clouds to what it returns."""

import math
from typing import Any

from ..checks.arrays import check_dense_size
from ..checks.call import Arrays, Call, Names, Options, check_equal_sizes, check_potential_pair
from ..checks.methods import DEFAULT_TOL, RELAXING, current_name, method_by_name, relaxation_for
from ..checks.pots_options import is_detached, without_idle
from ..checks.regularisation import ON_CLOUDS, Regularisation
from ..pipeline import transport


def solve_for_value(given: Arrays, options: Options, log: bool) -> Any:
    solved = transport(given, options)
    return (solved.value(), solved.log()) if log else solved.value()


def solve_for_plan(given: Arrays, options: Options, dense: bool, log: bool) -> Any:
    def fits(calls: list[Call]) -> None:
        n_entries = sum(math.prod((*call.batch, *call.shape)) for call in calls)
        check_dense_size(n_entries, "pass dense=False")

    solved = transport(given, options._replace(measure=None), fits if dense else None)
    plan = solved.plans().dense() if dense else solved.plans().sparse()
    return (plan, solved.log()) if log else plan


def solve_for_matching(given: Arrays, options: Options, function_for_plans: str, log: bool) -> Any:
    def are_square(calls: list[Call]) -> None:
        for call in calls:
            check_equal_sizes(call.arrays, f"; use {function_for_plans} instead")

    solved = transport(given, options._replace(measure=None), are_square)
    perm = solved.perms()
    return (perm, solved.log()) if log else perm


def options_by_name(
    given: Arrays,
    method_name: Any,
    options: dict[str, Any],
    metric: Any,
    scaler: Any,
    seed: int | None,
    n_threads: Any,
    verbose: bool,
    names: Names,
) -> tuple[Arrays, Options]:
    """For the functions that take a method's name, and its options as `ot.solve_sample` does."""
    regularisation = Regularisation.taken_from(options)
    method_name = current_name(method_name, bool(regularisation.reg))
    relaxing = [options.pop(name, default) for name, default in RELAXING.items()]
    p, detached = options.pop("p", None), is_detached(options.pop("grad", None))
    options = without_idle(options)
    if method_name == "certified" and "potentials_init" in options:
        f, g = check_potential_pair(options.pop("potentials_init"))
        given = given._replace(f=f, g=g)
    elif method_name != "certified" and "initial_perm" in options:
        given = given._replace(perm=options.pop("initial_perm"))
    if (
        method_name != "certified"
        and isinstance(tol := options.get("tol"), float)
        and tol == DEFAULT_TOL
    ):
        del options["tol"]  # it only spells out the default
    method = method_by_name(method_name, seed, options)
    relaxation = relaxation_for(method, relaxing)
    method = regularisation.method(method, relaxation, options.get("tol"), ON_CLOUDS)
    asked = Options(method, metric, p, scaler, n_threads, verbose, "cost", names, relaxation)
    return given, asked._replace(is_detached=detached)
