"""POT's option `norm`, which divides the costs by their median or their maximum."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..._algorithms.methods import Certified, Entropic
from ..checks.call import Arrays, Call, Options, check_call
from ..frameworks.detection import on_host
from ..solving.typical_cost import typical_cost


def normalised(
    given: Arrays, options: Options, norm: str, require: Callable[[list[Call]], None]
) -> tuple[Options, float]:
    """The options that give the plan of the divided costs, and the divisor.

    To divide the costs is to multiply the penalties and reg, and to divide the value.
    """
    call = check_call(given, options._replace(method=Certified(0.0, None)))
    require([call])
    named = zip((*call.names, "a", "b"), call.arrays, strict=False)
    unit = typical_cost(
        call, Arrays(*(x if x is None else on_host(name, x) for name, x in named)), norm
    )
    if not has_units(options):
        return options, unit or 1.0
    if not 0 < unit < math.inf:
        raise ValueError(f"norm={norm!r} cannot scale the costs, as it is {unit:g}")
    if isinstance(options.method, Entropic):
        options = options._replace(method=replace(options.method, reg=options.method.reg * unit))
    if relaxation := options.relaxation:
        rho_a, rho_b = relaxation.rho
        options = options._replace(relaxation=relaxation._replace(rho=(rho_a * unit, rho_b * unit)))
    return options, unit


def has_units(options: Options) -> bool:
    """Whether an option is in the cost's units, so that scaling the costs changes the plan."""
    is_penalised = options.relaxation is not None and options.relaxation.mass is None
    return is_penalised or isinstance(options.method, Entropic)
