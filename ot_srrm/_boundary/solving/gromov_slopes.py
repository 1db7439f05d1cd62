"""The gradients of Gromov's terms that the host works out, with the plan held fixed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._algorithms.alignment.factors import blocks
from ..._algorithms.alignment.frames import mapped, moments
from ..._algorithms.alignment.losses import in_points, loss_gradient
from ..._algorithms.alignment.spaces import SparsePlan
from ..._algorithms.alignment.transports import Transport
from ..._algorithms.alignment.variants import End
from ..._algorithms.arrays import dot, indices
from ..._algorithms.geometry.points import PointGeometry
from ..._cython import Floats
from ..checks.gromov import GromovCall
from ..costs.divergence import KL
from ..frameworks.protocol import Array, Layout
from .descents import slope_of
from .gromov_units import Scaled


class Slopes(NamedTuple):
    """Of the quadratic term, of the linear one, and of the value. Clouds count as embedded."""

    source: Array = None
    target: Array = None
    F_a: Array = None
    F_b: Array = None
    M: Array = None
    a: Array = None
    b: Array = None

    @classmethod
    def layouts(cls, call: GromovCall) -> "Slopes":
        def layout(name: str) -> Layout:
            array = getattr(call.arrays, name)
            cost = {"source": call.cost, "target": call.cost}.get(name)
            if cost := call.feature_cost if name in ("F_a", "F_b") else cost:
                return Layout((len(array), cost.embedded(np.ones((1, array.shape[1]))).shape[1]))
            return Layout(tuple(array.shape))

        return cls(**{name: layout(name) for name in call.slopes})


def slopes_of(
    scaled: Scaled, transport: Transport, mass: float, end: End | None, of_weights: Callable
) -> Slopes:
    """For the plan `mass` times the transport's. `of_weights` gives a side's weights' gradient."""
    found, weights = {}, scaled.pair.weights
    for name in scaled.call.slopes:
        side = int(name in ("target", "F_b", "b"))
        if name in ("a", "b"):
            found[name] = of_weights(side)
            continue
        if name == "M":
            slope, side = weights[1].padded(mass * transport.table().T / scaled.scales[2], 0).T, 0
        elif name in ("F_a", "F_b"):
            slope = mass * _in_features(scaled, transport, side)
        else:
            slope = mass**2 * _in_a_side(scaled, transport, end, side)
        found[name] = weights[side].padded(slope, 0)
    return Slopes(**found)


def in_weights(scaled: Scaled, end: End, mass: float, growth: float, side: int) -> Floats:
    """A variant's value's gradient. `growth` is its slope as a fixed side's weights grow as one."""
    variation, weights, objective = (
        scaled.call.variation,
        scaled.pair.weights[side],
        scaled.objective,
    )
    prices, loads = scaled.unit * end.prices[side], end.measured.loads[side]
    if objective.is_partial:  # only a full point's weight counts
        return weights.padded(prices - prices.max(), 0)
    if objective.is_fixed(side):
        if not variation.is_penalised:  # the entropy is not relative to the weights
            prices += scaled.unit * objective.reg * np.log(weights.shares())
        if objective.is_balanced:
            return slope_of(prices, weights)
        return weights.padded(prices - dot(prices, loads) + growth / weights.total, 0)
    if not variation.is_penalised:
        return np.zeros(weights.n_points)
    taken, other = mass**2 * loads / weights.amounts(), scaled.pair.weights[1 - side].total
    slope = variation.rho[side] * (weights.total - taken)
    return weights.padded(slope + variation.reg * (weights.total * other**2 - taken), 0)


def _in_a_side(scaled: Scaled, transport: Transport, end: End | None, side: int) -> Floats:
    call, own, plan = scaled.call, scaled.sides[side], transport.plan
    n_threads, exponent = call.settings.n_threads, scaled.quadratic_exponent - own.exponent
    if isinstance(plan, SparsePlan):
        assert call.cost is not None
        plan = SparsePlan(plan.cols, plan.rows, plan.shares) if side else plan
        costs = scaled.costs(side), scaled.costs(1 - side)
        slope = loss_gradient(own.values, call.cost.metric, *costs, plan, n_threads)
        return np.ldexp(own.factor * slope, exponent)
    assert end is not None
    left, right = end.problem.cost_slopes(side, end.measured)
    if call.cost is None:
        slope = scaled.pair.weights[side].padded(left, 0).T
    elif call.is_squared and right is not None:
        points = own.values - own.values.mean(0)
        sums = mapped(left, moments(right, np.c_[np.ones(len(left)), points], np.ones(len(left))))
        slope = 4 * (sums[:, :1] * points - sums[:, 1:])
    else:

        def rows_of(part: slice) -> Floats:
            return left[part] if right is None else left[part] @ right.T

        slope = in_points(own.values, call.cost.metric, rows_of, n_threads)
    return np.ldexp(own.factor * slope, exponent)


def _in_features(scaled: Scaled, transport: Transport, side: int) -> Floats:
    own, other, cost = scaled.features[side], scaled.features[1 - side], scaled.call.feature_cost
    x, y = own.values, other.values
    if scaled.call.tabulates_features:
        table, clouds = transport.table(), PointGeometry(x, y, cost.metric, 1)
        table = table.T if side else table
        slope = np.zeros(x.shape)
        for part in blocks(len(x)):
            masses = table[part] if isinstance(table, np.ndarray) else table[part].toarray()
            rows, cols = masses.nonzero()
            if len(rows):
                ends = indices(len(x))[part][rows], cols.astype(np.int32)
                slope += clouds.tangents(0, *ends, masses[rows, cols])
    elif cost is not KL:
        loads, moved = transport.moved(y - y.mean(0), side)
        slope = 2 * (loads[:, None] * (x - y.mean(0)) - moved)
    elif side:
        slope = -transport.moved(y, side)[1] / np.where(x, x, 1)
    else:  # a count of 0 has no finite slope, and gets none
        loads, moved = transport.moved(np.log(np.where(y, y, 1)), side)
        slope = np.where(x, loads[:, None] * (np.log(np.where(x, x, 1)) + 1) - moved, 0)
    return np.ldexp(own.factor * slope, scaled.linear_exponent - own.exponent)
