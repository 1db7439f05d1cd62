"""Puts a checked Gromov-Wasserstein pair into units in which its terms are at most about 1."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import xlogy

from ..._algorithms.alignment.factors import ALL, MOST_EXACT, Costs, Index, affordable_rows
from ..._algorithms.alignment.graphs import Paths
from ..._algorithms.alignment.objective import Objective
from ..._algorithms.alignment.spaces import LinearCosts, Space, squares
from ..._algorithms.alignment.variants import MOST_DENSE, Variant
from ..._algorithms.arrays import indices
from ..._algorithms.marginals.quantising import whole_units
from ..._algorithms.threads import parallel_map
from ..._cython import Floats
from ..._cython.matrix.whole import fill_costs
from ..checks.graphs import Graph
from ..checks.gromov import GromovCall, GromovPair
from ..checks.metrics import check_table
from ..checks.warning import warn
from ..checks.weights import Weights
from ..costs.divergence import KL
from ..costs.ground_cost import GroundCost
from ..costs.paths import HOPS
from .typical_cost import check_scale, typical_of

MOST_IN_FULL = MOST_EXACT  # points; up to here, the last steps hold the matrices of any metric
_MOST_MIXED = 512  # points; up to here, a variant without reg mixes plans under any metric
_WIDEST = 1e100  # of reg and the penalties, beside the costs


class Divided(NamedTuple):
    """Points or a matrix that were divided by ``2**exponent``, and a factor on their costs."""

    values: Any  # or `Paths`
    exponent: int = 0
    factor: float = 1.0


class Scaled(NamedTuple):
    """A plan is `mass` times the solver's, and the loss is `unit` times `mass` times its own."""

    call: GromovCall
    pair: GromovPair
    sides: list[Divided]
    features: list[Divided]
    linear: LinearCosts | None
    # The two terms are the solver's, times 2 to these powers.
    quadratic_exponent: int
    linear_exponent: int
    scales: Floats  # of `scale_cost`, in the user's units
    objective: Objective
    mass: float
    unit: float

    @classmethod
    def of(cls, call: GromovCall, pair: GromovPair) -> Self:
        sides, (features, linear, linear_exponent) = _sides(call, pair), _linear_costs(call, pair)
        power, scales = _power(call.cost), np.ones(3)
        exponent = 2 * power * sides[0].exponent
        if call.scale_cost:
            for k, side in enumerate(sides):
                typical = _typical_within(call, call.scale_cost, side.values, call.names[k])
                sides[k] = side._replace(factor=1 / typical)
                scales[k] = _times(typical, power * side.exponent)
            if linear:
                typical = _typical_between(linear, pair, call.scale_cost)
                features = [each._replace(factor=1 / typical) for each in features]
                linear, scales[2] = linear.times(1 / typical), _times(typical, linear_exponent)
            exponent = linear_exponent = 0
        found = _objective(call, pair, exponent, linear_exponent if linear else None)
        return cls(call, pair, sides, features, linear, exponent, linear_exponent, scales, *found)

    def costs(self, side: int, factor: float = 1.0) -> Costs:
        own = self.sides[side]
        return costs_of(self.call.cost, own.values, own.values, factor * own.factor)

    def points(self, side: int, factor: float = 1.0) -> Floats:
        """Whose squared distances are the costs."""
        own = self.sides[side]
        return own.values * math.sqrt(factor * own.factor)

    def spaces(self, factor: float = 1.0) -> tuple[Space, Space]:
        """With their costs times the factor."""
        units = whole_units(self.pair.a.side(), self.pair.b.side())
        costs = [(self.points if self.call.is_squared else self.costs)(k, factor) for k in (0, 1)]
        return Space(units[0], costs[0]), Space(units[1], costs[1])

    def floor(self) -> float:
        """What any plan of a fixed mass pays of a table. Beside it, a gain would seem small."""
        table = self.linear and self.linear.table
        return 0.0 if table is None or self.call.variation.is_penalised else float(table.min())

    def above_the_floor(self) -> LinearCosts | None:
        if not (self.linear and (floor := self.floor())):
            return self.linear
        return LinearCosts(self.linear.matrix() - floor)

    def variant(self) -> Variant:
        call, (a, b) = self.call, self.pair[:2]
        is_unweighted = call.variation.is_semirelaxed  # its b only says which points are padding
        shares = a.shares(), np.full(b.n_kept, 1 / b.n_kept) if is_unweighted else b.shares()
        shares = shares[0].clip(1e-200), shares[1].clip(1e-200)
        found = self.spaces(), shares, self.above_the_floor(), is_in_full(call), is_dense(call)
        return Variant(self.objective, *found)

    def owning(self) -> "Scaled":
        """Copies any matrices that may be the caller's, who may change them."""
        sides = [x if x.exponent else x._replace(values=x.values.copy()) for x in self.sides]
        linear = self.linear if self.linear_exponent else self.linear and self.linear.times(1)
        return self._replace(
            pair=self.pair._replace(sides=[], linear=[]), sides=sides, linear=linear
        )


def n_rows_for(call: GromovCall, size: int) -> int | None:
    """How many rows of costs an estimate may read, if each takes a search of the graph."""
    return affordable_rows(size) if call.is_along_graphs else None


def is_in_full(call: GromovCall) -> bool:
    if call.cost is None:
        return True
    if not call.is_squared:
        return max(call.shape) <= MOST_IN_FULL
    return not (call.variation.reg or call.variation.is_plain) and max(call.shape) <= _MOST_MIXED


def is_dense(call: GromovCall) -> bool:
    """Whether a variant's last transport has a matrix of costs."""
    return is_in_full(call) or math.prod(call.shape) <= MOST_DENSE or call.tabulates_features


def costs_of(cost: GroundCost | None, first: Any, second: Floats, factor: float = 1.0) -> Costs:
    """Between two clouds. The first may be their `Paths`, or without a `cost`, their matrix."""

    def between(rows: Index, cols: Index) -> Floats:
        if isinstance(first, Paths):
            costs = first.between(rows, cols)
        elif cost is None:
            costs = first[rows][:, cols]
        elif cost.matrix:
            costs = check_table(cost, first[rows], second[cols])
        else:
            sources, targets = (
                x[k] if isinstance(k, slice) else x.take(k, 0)
                for x, k in ((first, rows), (second, cols))
            )
            costs = np.empty((len(sources), len(targets)))
            fill_costs(sources, targets, cost.metric, costs)
        return costs if factor == 1 else factor * costs

    return between


def _power(cost: GroundCost | None) -> int:
    return cost.power if cost else 1


def _times(value: float, exponent: int) -> float:
    with np.errstate(over="ignore"):
        return float(np.ldexp(value, exponent))


def _sides(call: GromovCall, pair: GromovPair) -> list[Divided]:
    """They share their divisor, unless each is to be scaled anyway."""
    is_rescaled = not call.cost or call.cost.is_rescaled
    groups = [[side] for side in pair.sides] if call.scale_cost else [pair.sides]
    sides = [side for group in groups for side in _divided(group, is_rescaled)]
    if call.is_along_graphs:
        jobs = list(zip(sides, pair.weights, strict=True))
        sides = parallel_map(lambda job: _with_paths(call, *job), jobs, call.settings.n_threads)
        _warn_of_components(call, sides)
    return sides


def _typical_within(call: GromovCall, statistic: str, side: Any, name: str) -> float:
    if call.is_squared and statistic == "mean":
        typical = 2 * float(side.var(0).sum())
    else:
        costs, size = costs_of(call.cost, side, side), len(side)
        typical = typical_of(costs, (size, size), statistic, n_rows_for(call, size))
    check_scale(typical, statistic, f"the costs within {name}")
    return typical


def _typical_between(linear: LinearCosts, pair: GromovPair, statistic: str) -> float:
    shape = pair.a.n_kept, pair.b.n_kept
    typical = typical_of(lambda rows, cols: linear.select(rows, cols).matrix(), shape, statistic)
    check_scale(typical, statistic, "the costs between the features")
    return typical


def _divided(arrays: list[Any], is_rescaled: bool) -> list[Divided]:
    """By one power of two. Of a graph, that is its lengths."""
    numbers = [x.lengths if isinstance(x, Graph) else x for x in arrays]
    exponent = math.frexp(max(max(x.max(initial=0), -x.min(initial=0)) for x in numbers))[1]
    if not is_rescaled or (abs(exponent) <= 16 and numbers[0].size > 2**20):  # not worth a copy
        return list(map(Divided, arrays))
    quotients = (np.ldexp(x, -exponent) for x in numbers)
    return [
        Divided(replace(x, lengths=own) if isinstance(x, Graph) else own, exponent)
        for x, own in zip(arrays, quotients, strict=True)
    ]


def _with_paths(call: GromovCall, side: Divided, weights: Weights) -> Divided:
    """A graph's nodes of zero weight still carry paths."""
    given, counts_edges, n_threads = side.values, call.cost is HOPS, call.settings.n_threads
    if isinstance(given, Graph):
        lengths, nodes = (
            None if counts_edges else given.lengths,
            weights.of_kept(indices(len(given))),
        )
        return side._replace(values=Paths(given.ends, lengths, len(given), nodes, n_threads))
    return side._replace(
        values=Paths.of_neighbours(given, call.n_neighbors, counts_edges, n_threads)
    )


def _warn_of_components(call: GromovCall, sides: list[Divided]) -> None:
    for name, side in zip(call.names, sides, strict=True):
        if (count := side.values.n_components) > 1:
            warn(
                f"the graph of {name} has {count} connected components. Points that no path joins "
                "count as the longest path apart; to join them, add edges or raise n_neighbors"
            )


def _linear_costs(
    call: GromovCall, pair: GromovPair
) -> tuple[list[Divided], LinearCosts | None, int]:
    """The features, the costs, and the exponent of their divisor."""
    if not pair.linear:
        return [], None, 0
    if len(pair.linear) == 1:
        (table,) = _divided(pair.linear, True)
        return [], LinearCosts(table.values), table.exponent
    cost = call.feature_cost
    x, y = features = _divided(pair.linear, cost.is_rescaled)
    if cost is KL:
        linear = _divergences(x.values, y.values)
    elif call.tabulates_features:
        linear = LinearCosts(costs_of(cost, x.values, y.values)(ALL, ALL))
    else:
        linear = LinearCosts(features=(x.values, y.values))
    return features, linear, cost.power * x.exponent


def _divergences(sources: Floats, targets: Floats) -> LinearCosts:
    """They are a product with the targets' logarithms, and so squared distances plus offsets."""
    logs = np.log(targets, np.zeros(targets.shape), where=targets > 0)
    of_sources, of_logs = sources.mean(0), logs.mean(0)
    spreads = sources.std(0), logs.std(0)
    common = np.sqrt(spreads[0] * spreads[1] / 2)
    x, y = (
        offsets * (common / np.where(spread, spread, 1))
        for offsets, spread in zip((sources - of_sources, logs - of_logs), spreads, strict=True)
    )
    u = xlogy(sources, sources).sum(1) - np.einsum("ij,j->i", sources - of_sources, of_logs)
    v = -np.einsum("ij,j->i", logs, of_sources)
    return LinearCosts(features=(x, y), offsets=(u - squares(x), v - squares(y)))


def _objective(
    call: GromovCall, pair: GromovPair, exponent: int, linear_exponent: int | None
) -> tuple[Objective, float, float]:
    """With the mass and the unit in which it counts."""
    variation, totals = call.variation, (pair.a.total, pair.b.total)
    if variation.mass is not None:
        mass = min(variation.mass, *totals)
    elif math.inf in variation.rho:
        mass = totals[variation.rho.index(math.inf)]
    else:
        mass = math.sqrt(totals[0]) * math.sqrt(totals[1])
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log2([pair.alpha * mass, (1 - pair.alpha) * (linear_exponent is not None)])
        logs += exponent, linear_exponent or 0
        top = logs.max() if logs.max() > -np.inf else 0.0
        (quadratic, linear), unit = np.exp2(logs - top).tolist(), float(np.exp2(top))

        def in_units(factor: float) -> float:
            if not 0 < factor < math.inf:
                return factor
            log = math.log2(factor) + math.log2(mass) * variation.is_penalised - top
            return float(np.exp2(log).clip(1 / _WIDEST, _WIDEST))

        reg, rho_a, rho_b = map(in_units, (variation.reg, *variation.rho))
    objective = Objective(
        quadratic,
        linear,
        reg,
        (rho_a, rho_b),
        (min(totals[0] / mass, _WIDEST), min(totals[1] / mass, _WIDEST)),
        variation.mass is not None,
        totals[0] / mass * totals[1] if variation.is_penalised else None,
    )
    return objective, mass, unit
