"""Moments, principal axes, and the turns from which an alignment starts."""

from collections.abc import Iterator
from itertools import count, permutations, product

import numpy as np

from ..._cython.core.interrupts import checkpoint
from ..core.problem import Floats

_BLOCK = 4096  # rows; in few dimensions BLAS takes so many without waking its threads


def moments(first: Floats, second: Floats, masses: Floats) -> Floats:
    """The sum over rows of mass * first * second.T."""
    if len(masses) <= _BLOCK:
        return (first.T * masses) @ second
    total = np.zeros((first.shape[1], second.shape[1]))
    for start in range(0, len(masses), _BLOCK):
        checkpoint()
        part = slice(start, start + _BLOCK)
        total += moments(first[part], second[part], masses[part])
    return total


def mapped(points: Floats, matrix: Floats) -> Floats:
    """points @ matrix, by blocks that an interrupt can come between."""
    images = np.empty((len(points), matrix.shape[1]))
    step = min(_BLOCK, 1 + 2**30 // (1 + matrix.size))
    for start in range(0, len(points), step):
        checkpoint()
        np.matmul(points[start : start + step], matrix, out=images[start : start + step])
    return images


def mean(values: Floats, shares: Floats) -> Floats:
    return np.einsum("i,i...->...", shares, values)


def centred(points: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The points less their mean, and the mean. Far from the origin, no precision is lost."""
    anchor = points[shares.argmax()]
    offsets = points - anchor
    centre = mean(offsets, shares)
    offsets -= centre
    return offsets, anchor + centre


def principal_axes(points: Floats, shares: Floats) -> Floats:
    """Columns, by falling variance, of centred points. Each points to the longer tail."""
    if len(points) < points.shape[1]:
        axes = np.linalg.svd(points * np.sqrt(shares)[:, None], full_matrices=False)[2].T
    else:
        axes = np.linalg.eigh(moments(points, points, shares))[1][:, ::-1]
    return axes * tail_signs(mapped(points, axes), shares)


def tail_signs(coordinates: Floats, shares: Floats) -> Floats:
    return np.where(mean(coordinates * coordinates * coordinates, shares) < 0, -1.0, 1.0)


def turns(d: int, e: int, seed: int) -> Iterator[Floats]:
    """Orthogonal d by e matrices, without end.

    First come the signed orders of the three leading axes, beginning with the identity.
    """
    if d > e:
        yield from (turn.T for turn in turns(e, d, seed))
    few, more = min(d, 3), min(e, 3)
    for order in permutations(range(more), few):
        for signs in product((1, -1), repeat=few):
            turn = np.eye(d, e)
            turn[:few] = 0
            turn[range(few), order] = signs
            yield turn
    rng = np.random.default_rng(seed)
    for _ in count():
        left, _, right = np.linalg.svd(rng.standard_normal((d, e)), full_matrices=False)
        yield left @ right
