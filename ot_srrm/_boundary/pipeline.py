"""The one way from a caller's arrays to a solved transport problem."""

from collections.abc import Callable

from .checks.call import Arrays, Call, Options, check_call
from .checks.ragged import check_items, is_ragged
from .results.transport import Transport
from .solving.calls import solve_calls


def transport(
    given: Arrays, options: Options, require: Callable[[list[Call]], None] | None = None
) -> Transport:
    """Check, solve, wrap. `require` may refuse the calls for their shapes, before any work."""
    is_list = is_ragged(given)
    calls = check_items(given, options) if is_list else [check_call(given, options)]
    if require:
        require(calls)
    return Transport(calls, solve_calls(calls, is_list), is_list)
