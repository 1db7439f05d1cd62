"""From a call's arrays and options to its result object."""

from ..._algorithms.methods import Entropic
from ..checks.call import Arrays, Options
from ..pipeline import transport
from ..results.divergence import debiased
from ..results.result import TransportResult
from ..results.soft_result import EntropicResult


def result_of(
    given: Arrays, options: Options, exact: type[TransportResult] = TransportResult
) -> TransportResult:
    solved = transport(given, options._replace(has_plan=True))
    if not isinstance(options.method, Entropic):
        return exact(solved)
    return debiased(solved) if options.method.is_debiased else EntropicResult(solved)
