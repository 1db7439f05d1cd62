"""Squared generalised sliced Wasserstein distances (GSW) with homogeneous polynomials.

A polynomial slice is a linear slice of the points' monomials, so degree 1 gives SW and max-SW.
The clouds are NumPy arrays or PyTorch tensors of one shape.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import ot
from numpy.typing import NDArray

_ASCENT_STEPS = 10


def monomials(points: Any, degree: int) -> Any:
    factors = np.array(list(combinations_with_replacement(range(points.shape[1]), degree)))
    return points[:, factors].prod(-1)


def gsw2(source: Any, target: Any, seed: int, *, degree: int, n_slices: int) -> Any:
    """The mean cost over random slices."""
    lifted = monomials(source, degree), monomials(target, degree)
    return _slice_costs(*lifted, _random_directions(lifted[0].shape[1], n_slices, seed)).mean()


def gsw_vector(points: NDArray[Any], seed: int, *, degree: int, n_slices: int) -> NDArray[Any]:
    """Between clouds of one size, the squared distance of these vectors is `gsw2`."""
    lifted = monomials(points, degree)
    slices = np.sort(lifted @ _random_directions(lifted.shape[1], n_slices, seed), axis=0)
    return slices.ravel() / np.sqrt(slices.size)


def max_gsw2(source: Any, target: Any, seed: int, *, degree: int, n_slices: int) -> Any:
    """The cost of the dearest slice found by ascent from `n_slices` random ones."""
    lifted = monomials(source, degree), monomials(target, degree)
    features_s, features_t = ot.backend.to_numpy(*lifted)
    directions = _random_directions(features_s.shape[1], n_slices, seed)
    ascended = [_ascend(features_s, features_t, direction) for direction in directions.T]
    return _slice_costs(*lifted, np.column_stack([directions, *ascended])).max()


def _random_directions(dimension: int, count: int, seed: int) -> NDArray[np.float64]:
    directions = np.random.default_rng(seed).standard_normal((dimension, count))
    return directions / np.linalg.norm(directions, axis=0)


def _slice_costs(source: Any, target: Any, directions: NDArray[np.float64]) -> Any:
    nx = ot.backend.get_backend(source, target)
    directions = nx.from_numpy(directions, type_as=source)
    return ((nx.sort(source @ directions, 0) - nx.sort(target @ directions, 0)) ** 2).mean(0)


def _ascend(source: NDArray[Any], target: NDArray[Any], direction: NDArray[Any]) -> NDArray[Any]:
    """Power iteration on the matched differences, which needs no step size."""
    for _ in range(_ASCENT_STEPS):
        gaps = source[np.argsort(source @ direction)] - target[np.argsort(target @ direction)]
        gradient = gaps.T @ (gaps @ direction)
        if not gradient.any():
            break
        direction = gradient / np.linalg.norm(gradient)
    return direction
