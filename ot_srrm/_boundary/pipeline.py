"""The one way from a caller's arrays to a solved problem: check, solve, wrap."""

from collections.abc import Callable

from .._algorithms.methods import Entropic
from .checks.barycentre import BaryArrays, BaryOptions, check_barycentre
from .checks.call import Arrays, Call, Options, check_call
from .checks.gromov import GromovArrays, GromovOptions, check_gromov
from .checks.ragged import check_items, is_ragged
from .results.alignment import BarycentreResult, PlanResult
from .results.barycentre import barycentre_result
from .results.divergence import Divergence
from .results.gromov import gromov_result
from .results.soft_transport import SoftTransport
from .results.transport import Transport
from .solving.barycentre import solve_barycentre_call
from .solving.calls import solve_calls
from .solving.gromov import solve_gromov_call
from .solving.typical_cost import scaled_call


def transport(
    given: Arrays, options: Options, require: Callable[[list[Call]], None] | None = None
) -> Transport:
    """`require` may refuse the calls for their shapes, before any work."""
    is_list = is_ragged(given)
    calls = check_items(given, options) if is_list else [check_call(given, options)]
    if require:
        require(calls)
    if options.scale_cost is not None:
        calls = [scaled_call(call, options.scale_cost) for call in calls]
    solutions = solve_calls(calls, is_list)
    if not isinstance(options.method, Entropic):
        return Transport(calls, solutions, is_list)
    solved = SoftTransport(calls, solutions, is_list)
    return Divergence(solved) if options.method.is_debiased else solved


def gromov(given: GromovArrays, options: GromovOptions) -> PlanResult:
    call = check_gromov(given, options)
    return gromov_result(call, solve_gromov_call(call))


def barycentre(given: BaryArrays, options: BaryOptions) -> BarycentreResult:
    call = check_barycentre(given, options)
    return barycentre_result(call, solve_barycentre_call(call))
