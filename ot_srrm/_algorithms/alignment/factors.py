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

_LANDMARKS = 256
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
        averages = np.concatenate(
            parallel_map(
                lambda part: mean(between(part, ALL).T, shares), blocks(len(shares)), n_threads
            )
        )
        average = float(mean(averages, shares))
        landmarks, costs, owners = _landmarks(between, int(averages.argmax()), len(shares))
        roots = np.sqrt(np.bincount(owners, shares, len(landmarks)))
        costs -= averages
        costs -= averages[landmarks, None] - average
        costs *= -roots[:, None]
        values, vectors = np.linalg.eigh(costs[:, landmarks] * roots)
        kept = np.argsort(-abs(values))[:RANK]
        kept = kept[: max(1, np.count_nonzero(abs(values[kept]) > 1e-10 * abs(values).max()))]
        lengths = np.sqrt(abs(values[kept]))
        coordinates = mapped(costs.T, vectors[:, kept] / np.where(lengths, lengths, np.inf))
        coordinates *= tail_signs(coordinates, shares)
        return cls(coordinates, np.where(values[kept] < 0, -1.0, 1.0), averages - average, average)


def blocks(count: int) -> list[slice]:
    """Cuts the rows of a square matrix into blocks that fit the cache."""
    step = 1 + 2**18 // count
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _landmarks(between: Costs, first: int, count: int) -> tuple[list[int], Floats, NDArray]:
    """Farthest-point sampling: the rows, their costs to all, and each point's nearest of them."""
    if count <= _LANDMARKS:
        return list(range(count)), between(ALL, ALL).copy(), np.arange(count)
    landmarks, costs = [], np.empty((_LANDMARKS, count))
    nearest, owners = np.full(count, np.inf), np.zeros(count, int)
    for k in range(_LANDMARKS):
        checkpoint()
        row = int(nearest.argmax()) if k else first
        landmarks.append(row)
        costs[k] = between(slice(row, row + 1), ALL)[0]
        owners[costs[k] < nearest] = k
        np.minimum(nearest, costs[k], out=nearest)
        nearest[row], owners[row] = -np.inf, k
    return landmarks, costs, owners
