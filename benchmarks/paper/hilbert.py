"""Hilbert curve projection (HCP), with the curve's cells cut at the sample's medians."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
Split = tuple[Indices, Indices, NDArray[np.bool_]]


def hilbert_order(points: NDArray[np.floating]) -> Indices:
    """The rows in the curve's order. The half visited first takes the odd point of a cell."""
    order = np.arange(len(points))
    for cell, axis, descends in _splits(*points.shape):
        keys = points[order, axis]
        order = order[np.lexsort((np.where(descends, -keys, keys), cell))]
    return order


def hilbert_matching(source: NDArray[np.floating], target: NDArray[np.floating]) -> Indices:
    """Pair two clouds of one shape rank by rank: `source[i]` goes to `target[perm[i]]`."""
    if source.shape != target.shape:
        raise ValueError(f"source and target differ in shape: {source.shape}, {target.shape}")
    perm = np.empty(len(source), np.intp)
    perm[hilbert_order(source)] = hilbert_order(target)
    return perm


@lru_cache(maxsize=1)
def _splits(n: int, d: int) -> list[Split]:
    """For each depth and rank: its cell, the cell's axis, and whether the curve runs down it.

    Median cuts make all three independent of the data.
    """
    depth = (n - 1).bit_length()
    return [split for _, split in zip(range(depth), _descend(n, d), strict=False)]


def _descend(n: int, d: int) -> Iterator[Split]:
    """Every d cuts make 2**d subcells, visited in Gray-code order.

    A cell's orientation is the corner where the curve enters and a rotation of the axes.
    """
    ranks = np.arange(n)
    start, stop = np.zeros(n, np.intp), np.full(n, n)
    corner, rotation = np.zeros(n, np.intp), np.zeros(n, np.intp)
    while True:
        subcell = np.zeros(n, np.intp)
        for bit in reversed(range(d)):
            axis = (bit + rotation + 1) % d
            yield start, axis, (subcell ^ (corner >> axis)) & 1 == 1
            middle = (start + stop + 1) // 2
            is_late = ranks >= middle
            start, stop = np.where(is_late, middle, start), np.where(is_late, stop, middle)
            subcell = 2 * subcell + is_late
        before = np.maximum(subcell - 1, 0)
        entry = _gray(before & ~1) << ((rotation + 1) % d)
        corner ^= (entry | entry >> d) & (2**d - 1)
        odd = before | 1
        exit_axis = np.where(subcell > 0, np.log2(_gray(odd) ^ _gray(odd + 1)), 0).astype(np.intp)
        rotation = (rotation + exit_axis + 1) % d


def _gray(numbers: Indices) -> Indices:
    return numbers ^ (numbers >> 1)
