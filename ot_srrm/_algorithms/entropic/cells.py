"""Coarser versions of a problem between clouds in median order.

A cell is a node of the median tree: an aligned run of 2**k points. The tree is cut where the cells'
standard deviations fall below a radius, so cells are as wide in a cloud's tails as in its bulk.
"""

import numpy as np

from ..._cython import Floats, Indices
from ..core.problem import Side
from ..geometry.points import PointGeometry
from ..threads import parallel_map
from .problem import SoftProblem

WeightedPoints = tuple[Floats, Floats]


class CellTree:
    def __init__(self, problem: SoftProblem) -> None:
        self._problem, clouds = problem, problem.clouds
        self.sides = list(zip(clouds.points, problem.weights, strict=True))
        # Under a penalty, a light point may carry much of the plan, so all count alike.
        counted = [
            (points, weights if rho == np.inf else np.ones(len(points)))
            for (points, weights), rho in zip(self.sides, problem.rho, strict=True)
        ]
        self._splits = parallel_map(lambda side: _splits(*side), counted, clouds.n_threads)
        self._power = 2 if clouds.metric.is_squared else 1

    def radius_at(self, reg: float) -> float:
        """The distance that costs about so much."""
        return reg ** (1 / self._power)

    @property
    def spread(self) -> float:
        """About the cost from a point to the centre of the wider cloud."""
        return max(float(splits[1:].max(initial=0)) for splits in self._splits) ** (self._power / 2)

    def starts(self, side: int, radius: float) -> Indices:
        return np.flatnonzero(self._splits[side] > radius**2).astype(np.int32)

    def even_starts(self, radius: float) -> list[Indices]:
        """Both sides' cell starts. A tight cloud gets about as many cells as a wide partner."""
        cuts = [splits > radius**2 for splits in self._splits]
        most = max(map(np.count_nonzero, cuts))
        for is_start in cuts:
            is_start[:: 1 << int(len(is_start) // (2 * most)).bit_length()] = True
        return [np.flatnonzero(is_start).astype(np.int32) for is_start in cuts]

    def between_centres(self, starts: list[Indices], reg: float) -> SoftProblem:
        sides = [self._merged(side, each, reg) for side, each in enumerate(starts)]
        return self._between([self.centres(*x)[0] for x in enumerate(starts)], sides, reg)

    def between_nodes(self, starts: list[Indices]) -> SoftProblem:
        clouds, sides, reg = [], [], self._problem.reg
        for side, each in enumerate(starts):
            (points, weights), cells = self.nodes(side, each), self._merged(side, each, reg)
            offset = (
                cells.offset
                if cells.offset is None
                else cells.offset.repeat(self.n_nodes(side, each))
            )
            clouds.append(points)
            sides.append(Side(weights, cells.marginal, offset))
        return self._between(clouds, sides, reg)

    def _between(self, points: list[Floats], sides: list[Side], reg: float) -> SoftProblem:
        whole = self._problem.clouds
        clouds = PointGeometry(points[0], points[1], whole.metric, whole.n_threads, True)
        return SoftProblem(clouds, (sides[0], sides[1]), reg)

    def _merged(self, side: int, starts: Indices, reg: float) -> Side:
        """A cell's offset is the soft minimum of its points'."""
        own = self._problem.sides[side]
        masses = np.add.reduceat(own.weights, starts)
        if own.offset is None:
            return Side(masses, own.marginal)
        logs = np.logaddexp.reduceat(own.log_weights - own.offset / reg, starts)
        return Side(masses, own.marginal, reg * (np.log(masses) - logs))

    def centres(self, side: int, starts: Indices) -> WeightedPoints:
        points, weights = self.sides[side]
        masses = np.add.reduceat(weights, starts)
        shares = weights / masses.repeat(np.diff(starts, append=len(weights)))
        return np.add.reduceat(shares[:, None] * points, starts), masses

    def n_nodes(self, side: int, starts: Indices) -> Indices:
        points = self.sides[side][0]
        return np.diff(starts, append=len(points)).clip(max=2 * points.shape[1])

    def nodes(self, side: int, starts: Indices) -> WeightedPoints:
        """For each cell, 2 d points with its mean and covariance; or its own, if they are fewer."""
        (points, weights), (means, masses) = self.sides[side], self.centres(side, starts)
        d, sizes = points.shape[1], np.diff(starts, append=len(points))
        offsets = np.ascontiguousarray((points - means.repeat(sizes, axis=0)).T)
        covariances = np.zeros((len(starts), d, d))
        for k in range(d):
            weighted = offsets[k] * weights
            for other in range(k + 1):
                covariances[:, k, other] = (
                    np.add.reduceat(weighted * offsets[other], starts) / masses
                )
        ridges = 1e-9 * np.trace(covariances, axis1=1, axis2=2) + 1e-300
        lower = np.linalg.cholesky(covariances + ridges[:, None, None] * np.eye(d))
        arms = np.sqrt(d) * lower.transpose(0, 2, 1)
        stars = means[:, None] + np.concatenate([arms, -arms], axis=1)

        is_large, counts = sizes > 2 * d, self.n_nodes(side, starts)
        in_a_star, is_kept = is_large.repeat(counts), ~is_large.repeat(sizes)
        nodes, shares = np.empty((len(in_a_star), d)), np.empty(len(in_a_star))
        nodes[in_a_star], nodes[~in_a_star] = stars[is_large].reshape(-1, d), points[is_kept]
        shares[in_a_star] = masses[is_large].repeat(2 * d) / (2 * d)
        shares[~in_a_star] = weights[is_kept]
        return nodes, shares


def _splits(points: Floats, weights: Floats) -> Floats:
    """For each point, the variance of the smallest cell that holds it and the point before.

    A cell counts as at least as wide as its children. The first point always starts a cell.
    """
    splits = np.full(len(points), np.inf)
    means, masses, size = points, weights, 1
    variances = widest = np.zeros(len(points))
    while len(masses) > 1:
        left, right = slice(0, -1, 2), slice(1, None, 2)
        odd = slice(len(masses) - len(masses) % 2, None)
        joint = masses[left] + masses[right]
        share, apart = masses[right] / joint, means[right] - means[left]
        between = share * (1 - share) * np.einsum("ij,ij->i", apart, apart)
        merged = variances[left] + share * (variances[right] - variances[left]) + between
        splits[size :: 2 * size] = np.maximum(merged, np.maximum(widest[left], widest[right]))
        means = np.concatenate([means[left] + share[:, None] * apart, means[odd]])
        masses = np.concatenate([joint, masses[odd]])
        variances = np.concatenate([merged, variances[odd]])
        widest = np.concatenate([splits[size :: 2 * size], widest[odd]])
        size *= 2
    return splits
