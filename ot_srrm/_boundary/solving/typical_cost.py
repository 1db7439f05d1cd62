"""A typical cost between two clouds, and calls whose costs count as divided by it.

To divide the costs is to multiply reg and the penalties, and to divide the values and the duals.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.factors import ALL, Costs, Index
from ..._algorithms.arrays import indices
from ..._algorithms.geometry.points import PointGeometry
from ..._algorithms.methods import Entropic
from ..._cython import Floats
from ..checks.call import Arrays, Call
from ..checks.metrics import check_table
from ..checks.pair import check_pair
from ..frameworks.protocol import Layout
from ..frameworks.tracing import now_or_later

_STATISTICS: dict[str, Any] = {"mean": np.mean, "median": np.median, "max": np.max}
_MOST_PAIRS = 2**22  # of more, so many are drawn
_CLIMBS, _CLIMBERS = 2, 8  # of the search for the dearest pair


def scaled_call(call: Call, statistic: Any) -> Call:
    if not (isinstance(statistic, str) and statistic in _STATISTICS):
        raise ValueError(f"scale_cost must be 'mean', 'median', 'max' or None, not {statistic!r}")
    framework, arrays, bare = call.framework, call.arrays, call._replace(arrays=Arrays())

    def on_host(*values: NDArray) -> NDArray:
        items = (Arrays(*values).item(*k) for k in np.ndindex(bare.batch))
        scales = np.reshape([typical_cost(bare, item, statistic) for item in items], bare.batch)
        for scale in scales.flat:
            check_scale(scale, statistic, "the costs")
        return scales

    layout: Any = Layout(call.batch)
    scale = now_or_later(framework, on_host, arrays[:4], lambda: layout)

    def times_scale(live: Any, number: float = 0.0) -> Any:
        if live is None:
            return np.asarray(number * scale) if isinstance(scale, np.ndarray) else number * scale
        return framework.working(live) * framework.working(scale)

    with framework.promoting():
        arrays = arrays._replace(scale=scale)
        if isinstance(call.method, Entropic):
            arrays = arrays._replace(reg=times_scale(arrays.reg, call.method.reg))
        elif arrays.f is not None:
            unit = framework.working(scale)[..., None]
            arrays = arrays._replace(
                f=framework.working(arrays.f) * unit, g=framework.working(arrays.g) * unit
            )
        if call.relaxation and call.is_penalised:
            rho_a, rho_b = map(times_scale, (arrays.rho_a, arrays.rho_b), call.relaxation.rho)
            arrays = arrays._replace(rho_a=rho_a, rho_b=rho_b)
    return call._replace(arrays=arrays)


def typical_cost(call: Call, arrays: Arrays, statistic: str) -> float:
    """Between the points of positive weight of one problem, whose arrays are on the host."""
    pair = check_pair(call, arrays)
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
        if statistic == "max":

            def between(own: Index, theirs: Index) -> Floats:
                return PointGeometry(
                    sources[own], targets[theirs], geometry.metric, call.n_threads
                ).matrix()

            costs = _climbed(between, rows[costs.argpartition(-_CLIMBERS)[-_CLIMBERS:]])
    return math.ldexp(_STATISTICS[statistic](costs), pair.exponent)


def typical_of(
    between: Costs, shape: tuple[int, int], statistic: str, n_rows: int | None = None
) -> float:
    """The same from a function that gives blocks of the costs. It may read `n_rows` rows."""
    rng, side = np.random.default_rng(0), math.isqrt(_MOST_PAIRS)
    if math.prod(shape) <= _MOST_PAIRS:
        return float(_STATISTICS[statistic](between(ALL, ALL)))
    rows, cols = (rng.permutation(indices(size))[:side] for size in shape)
    costs = between(rows := rows[:n_rows], cols)
    if statistic == "max":
        costs = _climbed(between, rows[costs.max(1).argsort()[-_CLIMBERS:]])
    return float(_STATISTICS[statistic](costs))


def check_scale(scale: float, statistic: str, subject: str) -> None:
    if not 0 < scale < math.inf:
        raise ValueError(f"scale_cost={statistic!r} cannot scale {subject}, as it is {scale:g}")


def _climbed(between: Costs, rows: NDArray) -> Floats:
    """The costs that are reached by going to the farthest point of the other side, in turns."""
    for _ in range(_CLIMBS):
        costs = between(ALL, between(rows, ALL).argmax(1))
        rows = costs.argmax(0)
    return costs
