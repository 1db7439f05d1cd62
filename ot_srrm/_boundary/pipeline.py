"""The one way from a caller's arrays to a solved problem: check, solve, wrap."""

from collections.abc import Callable

from .checks.barycentre import BaryArrays, BaryOptions, check_barycentre
from .checks.call import Arrays, Call, Options, check_call
from .checks.gromov import GromovArrays, GromovOptions, check_gromov
from .checks.ragged import check_items, is_ragged
from .results.alignment import BarycentreResult, PlanResult
from .results.barycentre import barycentre_result
from .results.gromov import gromov_result
from .results.transport import Transport
from .solving.barycentre import solve_barycentre_call
from .solving.calls import solve_calls
from .solving.gromov import solve_gromov_call


def transport(
    given: Arrays, options: Options, require: Callable[[list[Call]], None] | None = None
) -> Transport:
    """`require` may refuse the calls for their shapes, before any work."""
    is_list = is_ragged(given)
    calls = check_items(given, options) if is_list else [check_call(given, options)]
    if require:
        require(calls)
    return Transport(calls, solve_calls(calls, is_list), is_list)


def gromov(given: GromovArrays, options: GromovOptions) -> PlanResult:
    call = check_gromov(given, options)
    return gromov_result(call, solve_gromov_call(call))


def barycentre(given: BaryArrays, options: BaryOptions) -> BarycentreResult:
    call = check_barycentre(given, options)
    return barycentre_result(call, solve_barycentre_call(call))
