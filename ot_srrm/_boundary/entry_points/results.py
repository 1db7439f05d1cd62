"""From a call's arrays and options to its result object, which `debias` makes of three solves."""

from typing import Any

from ..._algorithms.methods import Entropic
from ..checks.call import Arrays, Options
from ..pipeline import transport
from ..results.result import TransportResult
from ..results.soft_result import EntropicResult, debiased
from ..results.transport import Transport


def result_of(
    given: Arrays, options: Options, exact: type[TransportResult] = TransportResult
) -> TransportResult:
    options = options._replace(has_plan=True)
    solved = transport(given, options)
    if not isinstance(options.method, Entropic):
        return exact(solved)
    if not options.is_debiased:
        return EntropicResult(solved)
    sides = (given.source, given.a), (given.target, given.b)
    own = [EntropicResult(transport(Arrays(X, X, w, w), options)) for X, w in sides]
    has_masses = options.relaxation and options.method.is_relative
    extra = options.method.reg / 2 * _excess_mass(solved) ** 2 if has_masses else 0
    return debiased(EntropicResult(solved), own[0], own[1], extra)


def _excess_mass(solved: Transport) -> Any:
    """Of the sources over the targets. Without its square, the divergence could be negative."""
    framework, found = solved.framework, []
    with framework.promoting():
        for call in solved.calls:
            a, b = (1.0 if w is None else framework.working(w).sum(-1) for w in call.arrays[2:4])
            found.append(framework.floats(a - b))
    return framework.stack(found) if solved.is_ragged else found[0]
