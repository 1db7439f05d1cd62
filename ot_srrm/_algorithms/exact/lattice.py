"""The city-block cost on a lattice, as a flow between neighbours (Ling and Okada, 2007).

Between pairs of points so many plans tie that candidate edges never settle. Here all edges are
known from the start, and there are only d for each node.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Self

import numpy as np

from ..._cython import Floats, Units
from ..._cython.simplex.graph import follow_flow, improve_flow
from ..arrays import dot, indices
from ..core.certificate import Certificate
from ..core.coupling import Coupling
from ..core.integer_problem import CloudProblem
from ..geometry.median_order import median_order
from ..geometry.metric import CITYBLOCK
from .weighted.stages import for_regions, stage_sizes

_MOST_NODES_PER_POINT = 2  # empty nodes cost as much as full ones
_SLACK_SHARE = 0.5  # of the allowed gap, that the edges may still gain


def lattice_of(problem: CloudProblem) -> list[Floats] | None:
    """The values along each axis, if the points fill enough of the lattice that these span."""
    if problem.metric != CITYBLOCK or not problem.is_balanced:
        return None
    axes, room = [], _MOST_NODES_PER_POINT * sum(problem.shape)
    for columns in zip(problem.source.points.T, problem.target.points.T, strict=True):
        axes.append(np.unique(np.concatenate(columns)))
        room //= len(axes[-1])
        if not room or len(axes) > 16:
            return None
    return axes


def lattice_rounds(
    problem: CloudProblem, axes: list[Floats], aim: Callable[[], float]
) -> Iterator[Certificate]:
    """For distinct points. Each round allows less slack, and the last none.

    `aim` gives the relative gap that is wanted.
    """
    shape = tuple(map(len, axes))
    places = [
        np.ravel_multi_index(tuple(map(np.searchsorted, axes, cloud.points.T)), shape)
        for cloud in problem.clouds
    ]
    surplus = np.zeros(shape, np.int64)
    surplus.flat[places[0]] += problem.source.units
    surplus.flat[places[1]] -= problem.target.units
    flow = _Flow.solved(axes, surplus, aim() / problem.total, problem.n_threads)
    sources, targets = (flow.nodes.ravel()[each] for each in places)
    for share in 1 / 4, 1 / 16, 0, 0:
        plan = follow_flow(flow.heads, flow.flows, sources, problem.source.units, targets)
        f, g = _feasible(flow.potentials[flow.nodes], axes)
        yield Certificate.of(
            problem, Coupling(*plan).coalesced(), f.ravel()[places[0]], g.ravel()[places[1]]
        )
        flow.improve(len(flow.heads), share * aim() / problem.total)


class _Flow:
    """On a lattice whose nodes are numbered in median order."""

    def __init__(self, axes: list[Floats], flows: Units, n_threads: int) -> None:
        """``flows[k]`` leave each node along axis k."""
        points = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))
        order, self._n_threads = median_order(points, 2), n_threads
        self.nodes = np.empty(flows.shape[1:], np.int32)
        self.nodes.flat[order] = indices(len(order))
        heads = np.full(flows.shape, -1, np.int32)
        for k in range(len(axes)):
            heads[k].swapaxes(0, k)[:-1] = self.nodes.swapaxes(0, k)[1:]
        self.heads = heads.reshape(len(axes), -1).T[order].copy()
        self.flows = flows.reshape(len(axes), -1).T[order].copy()
        ranked = points[order]
        self._lengths = np.take_along_axis(ranked, self.heads.clip(0), 0) - ranked
        self.potentials = np.zeros(len(order))

    @classmethod
    def solved(cls, axes: list[Floats], surplus: Units, tol: float, n_threads: int) -> Self:
        """From the flow on a lattice of half the size. `tol` is the gap over the total mass."""
        pyramid = [surplus]
        for k, axis in enumerate(axes):
            pyramid.append(np.add.reduceat(pyramid[-1], indices(len(axis), 2), k))
        flows: Units = np.zeros((len(axes), *pyramid[-1].shape), np.int64)
        if pyramid[-1].size > 1:
            middles = [
                axis[::2] / 2 + np.r_[axis[1::2], axis[-1]][: len(axis[::2])] / 2 for axis in axes
            ]
            coarse = cls.solved(middles, pyramid[-1], tol / 4, n_threads)
            flows = np.moveaxis(coarse.flows[coarse.nodes], -1, 0)
        for k in reversed(range(len(axes))):
            flows = _refined(flows, pyramid[k], k)
        flow = cls(axes, flows, n_threads)
        for size in [*stage_sizes(surplus.size), surplus.size]:
            flow.improve(size, tol)
        return flow

    def improve(self, size: int, tol: float) -> None:
        slack = _SLACK_SHARE * tol * dot(np.abs(self.flows), self._lengths)
        solve = partial(
            improve_flow, self.heads, self._lengths, self.flows, self.potentials, slack=slack
        )
        for_regions(solve, len(self.heads), size, self._n_threads)


def _refined(coarse: Units, surplus: Units, k: int) -> Units:
    """Splits each node in two along axis k. They share its flows along the other axes."""
    flows = np.zeros((len(coarse), *surplus.shape), np.int64)
    fine, coarse = flows.swapaxes(1, k + 1), coarse.swapaxes(1, k + 1)
    n_pairs = surplus.shape[k] // 2
    fine[:, 1::2] = coarse[:, :n_pairs] // 2
    fine[:, ::2] = coarse
    fine[:, : 2 * n_pairs : 2] -= fine[:, 1::2]
    leaving = sum(
        np.diff(flows[other], axis=other, prepend=0) for other in range(len(flows)) if other != k
    )
    flows[k] = np.cumsum(surplus - leaving, k)
    return flows


def _feasible(prices: Floats, axes: list[Floats]) -> tuple[Floats, Floats]:
    """Potentials at the nodes. The least of cost + price takes two passes along each axis."""
    values = prices - np.median(prices)
    for k, axis in enumerate(axes):
        lines, offsets = values.swapaxes(k, -1), axis - axis[len(axis) // 2]
        forth = np.minimum.accumulate(lines - offsets, -1) + offsets
        back = np.minimum.accumulate((lines + offsets)[..., ::-1], -1)[..., ::-1] - offsets
        values = np.minimum(forth, back).swapaxes(k, -1)
    rounding = 2.0**-49 * len(axes) * (np.abs(values).max() + sum(map(np.ptp, axes)))
    return values - rounding, -values
