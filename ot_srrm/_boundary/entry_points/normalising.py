"""POT's option `norm`, which divides the costs by their median or their maximum."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._algorithms.geometry.points import PointGeometry
from ..._algorithms.methods import Certified, Entropic
from ..checks.call import Arrays, Call, Options, check_call
from ..checks.metrics import check_table
from ..checks.pair import check_pair
from ..frameworks.detection import on_host

_MOST_PAIRS = 2**22  # of more, so many are drawn
_CLIMBS, _CLIMBERS = 4, 8  # of the search for the dearest pair


def normalised(
    given: Arrays, options: Options, norm: str, require: Callable[[list[Call]], None]
) -> tuple[Options, float]:
    """The options that give the plan of the divided costs, and the divisor.

    To divide the costs is to multiply the penalties and reg, and to divide the value.
    """
    call = check_call(given, options._replace(method=Certified(0.0, None)))
    require([call])
    unit = _typical_cost(call, norm)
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


def _typical_cost(call: Call, norm: str) -> float:
    """Between the points of positive weight."""
    named = zip((*call.names, "a", "b"), call.arrays, strict=False)
    pair = check_pair(call, Arrays(*(x if x is None else on_host(name, x) for name, x in named)))
    sources, targets = pair.points
    if not (len(sources) and len(targets)):
        return 1.0
    geometry = PointGeometry(sources, targets, call.cost.metric, call.n_threads)
    if call.cost.matrix:
        costs = check_table(call.cost, sources, targets)
    elif len(sources) * len(targets) <= _MOST_PAIRS:
        costs = geometry.matrix()
    else:
        rng = np.random.default_rng(0)
        rows, cols = (rng.integers(n, size=_MOST_PAIRS, dtype=np.int32) for n in geometry.shape)
        costs = geometry.costs(rows, cols)
        if norm == "max":
            costs = _climbed(geometry, rows[costs.argpartition(-_CLIMBERS)[-_CLIMBERS:]])
    return math.ldexp(np.median(costs) if norm == "median" else costs.max(), pair.exponent)


def _climbed(geometry: PointGeometry, rows: np.ndarray) -> np.ndarray:
    """The costs that are reached by going to the farthest point of the other side, in turns."""
    own, other = geometry.points
    for _ in range(_CLIMBS):
        costs = PointGeometry(own[rows], other, geometry.metric, geometry.n_threads).matrix()
        own, other, rows = other, own, costs.argmax(1)
    return costs
