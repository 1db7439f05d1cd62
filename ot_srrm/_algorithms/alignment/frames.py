"""Moments, principal axes, and the turns from which an alignment starts."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, permutations, product

import numpy as np

from ..._cython import Floats
from ..._cython.core.interrupts import checkpoint

_BLOCK = 4096  # rows; in few dimensions BLAS takes so many without waking its threads


def moments(first: Floats, second: Floats, masses: Floats) -> Floats:
    """The sum over rows of mass * first * second.T, for one set of rows or a stack."""
    total = (first[..., :_BLOCK, :].swapaxes(-1, -2) * masses[..., None, :_BLOCK]) @ second[
        ..., :_BLOCK, :
    ]
    for start in range(_BLOCK, masses.shape[-1], _BLOCK):
        checkpoint()
        part = slice(start, start + _BLOCK)
        total += moments(first[..., part, :], second[..., part, :], masses[..., part])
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


def turns(shape: tuple[int, ...], count: int, seed: int, may_mirror: bool = True) -> Floats:
    """Orthogonal matrices that turn up to three leading axes.

    The signed orders of the axes come first, from the identity on, and then random ones.
    """
    d, e = min(shape[0], 3), min(shape[1], 3)
    stack = np.tile(np.eye(shape[0], shape[1]), (count, 1, 1))
    stack[:, :d, :e] = leading_turns(d, e, count, seed, may_mirror)
    return stack


@lru_cache(8)
def leading_turns(d: int, e: int, count: int, seed: int, may_mirror: bool = True) -> Floats:
    """The corners of `turns`. They are cached, so the caller must not change them."""
    if d > e:
        return leading_turns(e, d, count, seed).swapaxes(1, 2)
    allowed = (t for t in _all_turns(d, e, seed) if may_mirror or np.linalg.det(t) > 0)
    return np.array(list(islice(allowed, count)))


def _all_turns(d: int, e: int, seed: int) -> Iterator[Floats]:
    for order in permutations(range(e), d):
        for signs in product((1, -1), repeat=d):
            yield np.eye(e)[list(order)] * np.c_[list(signs)]
    rng = np.random.default_rng(seed)
    while True:
        checkpoint()
        left, _, right = np.linalg.svd(rng.standard_normal((d, e)), full_matrices=False)
        yield left @ right
