"""From a call's arrays and options to its result object."""

from ..._algorithms.methods import Entropic
from ..checks.call import Arrays, Options
from ..pipeline import transport
from ..results.result import TransportResult
from ..results.soft_result import EntropicResult


def result_of(
    given: Arrays, options: Options, exact: type[TransportResult] = TransportResult
) -> TransportResult:
    solved = transport(given, options._replace(has_plan=True))
    return (EntropicResult if isinstance(options.method, Entropic) else exact)(solved)
