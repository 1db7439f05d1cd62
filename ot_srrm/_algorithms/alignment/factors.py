"""The costs within a cloud, as a few coordinates for each point.

Up to a constant, ``C[i, k] = r[i] + r[k] - sum(signs * z[i] * z[k])``, where the coordinates z and
the eccentricities r have mean zero. This is exact for squared distances. Other costs are
interpolated from those to a few landmarks, as in landmark multidimensional scaling.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices
from ..._cython.core.interrupts import checkpoint
from ..threads import parallel_map
from .frames import centred, mapped, mean, principal_axes, tail_signs

MOST_EXACT = 2048  # points; among more, no step reads all of their costs
_FEWEST_LANDMARKS, _LANDMARKS = 48, 256
_PER_COORDINATE = 3  # landmarks; more coordinates would only fit the landmarks themselves
_AFFORDED = 2**22  # costs to landmarks
RANK = 32  # more coordinates slow the searches, and hardly change the plan

Index = slice | Indices
Costs = Callable[[Index, Index], Floats]  # those rows and columns of a symmetric matrix
ALL = slice(None)


class Factors(NamedTuple):
    coordinates: Floats  # by falling variance
    signs: Floats
    eccentricities: Floats
    mean: float  # of all costs

    @classmethod
    def of(cls, costs: Floats | Costs, shares: Floats, n_threads: int) -> Self:
        """From a function of the costs, or from points."""
        if callable(costs):
            return cls.of_costs(costs, shares, n_threads)
        return cls.of_points(costs, shares)

    @classmethod
    def of_points(cls, points: Floats, shares: Floats) -> Self:
        """Under the squared distance."""
        offsets = centred(points, shares)[0]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        variance = float(mean(squares, shares))
        coordinates = mapped(offsets, np.sqrt(2) * principal_axes(offsets, shares))
        return cls(coordinates, np.ones(coordinates.shape[1]), squares - variance, 2 * variance)

    @classmethod
    def of_costs(cls, between: Costs, shares: Floats, n_threads: int) -> Self:
        count = len(shares)
        if count <= MOST_EXACT:
            averages = np.concatenate(
                parallel_map(
                    lambda part: mean(between(part, ALL).T, shares), blocks(count), n_threads
                )
            )
            first = int(averages.argmax())
        else:
            first = int(between(slice(1), ALL).argmax())
        landmarks, costs, owners = _landmarks(between, first, shares)
        masses = np.bincount(owners, shares, len(landmarks)).astype(np.float64)
        if count > MOST_EXACT:  # any centre will do, until the means are taken out
            averages = mean(costs, masses)
        average = float(
            mean(averages, shares) if count <= MOST_EXACT else masses @ averages[landmarks]
        )
        roots = np.sqrt(masses)
        costs -= averages
        costs -= averages[landmarks, None] - average
        costs *= -roots[:, None]
        values, vectors = np.linalg.eigh(costs[:, landmarks] * roots)
        rank = RANK if count <= MOST_EXACT else min(RANK, len(landmarks) // _PER_COORDINATE)
        kept = np.argsort(-abs(values))[:rank]
        kept = kept[: max(1, np.count_nonzero(abs(values[kept]) > 1e-10 * abs(values).max()))]
        lengths = np.sqrt(abs(values[kept]))
        coordinates = mapped(costs.T, vectors[:, kept] / np.where(lengths, lengths, np.inf))
        coordinates *= tail_signs(coordinates, shares)
        found = cls(coordinates, np.where(values[kept] < 0, -1.0, 1.0), averages - average, average)
        return found if count <= MOST_EXACT else found._centred(shares)

    def _centred(self, shares: Floats) -> Self:
        """The same costs, from coordinates and eccentricities of mean zero."""
        coordinates, centre = centred(self.coordinates, shares)
        eccentricities = self.eccentricities - np.einsum(
            "ij,j->i", coordinates, self.signs * centre
        )
        shift = float(mean(eccentricities, shares))
        average = self.mean + 2 * shift - float(self.signs @ centre**2)
        return type(self)(coordinates, self.signs, eccentricities - shift, average)


def affordable_rows(count: int) -> int:
    """Of the costs between so many points."""
    return min(max(_AFFORDED // count, _FEWEST_LANDMARKS), _LANDMARKS)


def blocks(count: int) -> list[slice]:
    """Cuts the rows of a square matrix into blocks that fit the cache."""
    step = 1 + 2**18 // count
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _landmarks(between: Costs, first: int, shares: Floats) -> tuple[list[int], Floats, NDArray]:
    """The rows, their costs to all, and each point's nearest of them.

    Each is the point farthest from those before. Among many points, every other one is drawn by its
    weight and that distance, or a few strays would take them all.
    """
    count, rng = len(shares), np.random.default_rng(0)
    if count <= _LANDMARKS:
        return list(range(count)), between(ALL, ALL).copy(), np.arange(count)
    landmarks, costs = [], np.empty((affordable_rows(count), count))
    nearest, owners = np.full(count, np.inf), np.zeros(count, int)
    for k in range(len(costs)):
        checkpoint()
        row = int(nearest.argmax()) if k else first
        if k % 2 and count > MOST_EXACT and (chances := (shares * nearest.clip(0)).cumsum())[-1]:
            row = int(chances.searchsorted(rng.random() * chances[-1], "right"))
        landmarks.append(row)
        costs[k] = between(slice(row, row + 1), ALL)[0]
        owners[costs[k] < nearest] = k
        np.minimum(nearest, costs[k], out=nearest)
        nearest[row], owners[row] = -np.inf, k
    return landmarks, costs, owners
