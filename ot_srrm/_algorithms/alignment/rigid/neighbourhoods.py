"""Starting poses for a rigid alignment, from parts of the two clouds that look alike.

A part has an origin, axes, and a description that no motion changes. Two parts with like
descriptions suggest the motion that takes the one's origin and axes to the other's. There are two
kinds: the points within a radius, described by their moments, and in sparse clouds, a point with
one or two of its neighbours, described by their distances.
"""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...._cython import Floats, Indices
from .motions import Motions
from .samples import Sample

# Of the source's spread. Small balls fit into a small overlap, and large ones average out noise.
_RADII = 0.25, 0.4, 0.6, 1.0
_WEIGHED = 2048  # points of each cloud that enter the moments
_LIKENESSES = 3  # of the target's parts, for each of the source's
_CHOICE = 6  # centres in the target for each one in the source, so that one is near its image
_SKEW = 0.5  # the weight of third moments, which are noisier than the others
_MOST_TUPLES = 2**13
_SPACED = 0.03  # of the source's mass: enough to count, and seldom cut off by the cloud's edge


class _Balls(NamedTuple):
    origins: Floats
    axes: Floats  # columns, of determinant 1
    descriptions: Floats


def from_balls(
    source: Sample, target: Sample, scale: float, may_mirror: bool, counts: list[int]
) -> Motions:
    """From balls about so many centres in each cloud, with each radius."""
    source, target = source.thinned(_WEIGHED), target.thinned(_WEIGHED)
    radii = [source.spread * radius for radius in _RADII]
    ours = _balls(source, counts[0], radii)
    theirs = _balls(target, _CHOICE * counts[1], [scale * radius for radius in radii])
    stacks = []
    for first, second in zip(ours, theirs, strict=True):
        rows, cols, _ = _alike(first.descriptions, second.descriptions, _LIKENESSES)
        ends = first.origins[rows], second.origins[cols]
        # Skews would fix the signs, but not those of a ball that the cloud's edge cuts.
        for signs in _signs(source.points.shape[1], may_mirror):
            rotations = second.axes[cols] * signs @ first.axes[rows].swapaxes(1, 2)
            stacks.append(Motions.taking(*ends, rotations, np.full(len(rows), scale)))
    return Motions.joined(stacks)


def from_tuples(
    source: Sample, target: Sample, scale: float | None, may_mirror: bool, count: int
) -> list[Motions]:
    """From the `count` best pairs of segments in 2D, or of triangles in 3D.

    If the scale is None, tuples have one more corner in 2D, and only their shapes must agree.
    """
    d = source.points.shape[1]
    n_corners = max(min(3 if scale is None else d, len(source.points)), 2)
    ours, theirs = (_tuples(side.points, n_corners) for side in (source, target))
    if not (len(ours) and len(theirs)):
        return []
    ours = ours[:: len(ours) // (8 * count) + 1]
    sides = [np.linalg.norm(x - np.roll(x, 1, 1), axis=2) for x in (ours, theirs)]
    if scale is None:
        sizes = [x.sum(1) for x in sides]
    else:
        sizes = [np.ones(len(ours)), np.full(len(theirs), scale)]
    sides = [x / size[:, None] for x, size in zip(sides, sizes, strict=True)]
    rows, cols, misses = _alike(sides[0], sides[1], _LIKENESSES)
    best = np.argsort(misses / sides[0][rows].sum(1), kind="stable")[:count]
    rows, cols = rows[best], cols[best]
    first, second = _axes_of_tuples(ours[rows]), _axes_of_tuples(theirs[cols])
    ends, scales = (ours[rows].mean(1), theirs[cols].mean(1)), sizes[1][cols] / sizes[0][rows]
    return [
        Motions.taking(*ends, second * np.r_[np.ones(d - 1), sign] @ first.swapaxes(1, 2), scales)
        for sign in ([1, -1] if may_mirror else [1])
    ]


def ratio_of_spacings(source: Sample, target: Sample, lighter_by: float) -> float:
    """The scale at which the two are equally dense, as they are where a transport is cheap.

    It compares the radii of balls that hold one mass. The source's total is `lighter_by` times the
    target's.
    """
    radii = []
    for cloud, share in (source, _SPACED), (target, _SPACED * lighter_by):
        points, shares = cloud.thinned(_WEIGHED)
        distances = cdist(cloud.thinned(64).points, points)
        ranks = distances.argsort(1)
        last = (shares[ranks].cumsum(1) < share).sum(1, keepdims=True).clip(1)
        radii.append(np.median(np.take_along_axis(np.sort(distances), last, 1)))
    return float(radii[1] / radii[0])


def _balls(cloud: Sample, count: int, radii: list[float]) -> list[_Balls]:
    """For each radius. Points count less towards the rim, so that the moments vary smoothly."""
    centres, (points, shares) = cloud.thinned(count).points, cloud
    squares, d = cdist(centres, points, "sqeuclidean"), points.shape[1]
    pairs = np.einsum("ni,nj->nij", points, points).reshape(-1, d * d)
    triples = np.einsum("ni,nj->nij", pairs, points).reshape(-1, d**3)
    powers = shares[:, None] * np.c_[np.ones(len(points)), points, pairs, triples]
    found = []
    for radius in radii:
        sums = np.maximum(1 - squares / radius**2, 0) @ powers
        means, second, third = np.split(sums[:, 1:] / sums[:, :1], [d, d + d * d], axis=1)
        covariances = second.reshape(-1, d, d) - np.einsum("ki,kj->kij", means, means)
        variances, axes = np.linalg.eigh(covariances)
        axes[:, :, 0] *= np.linalg.det(axes)[:, None]
        along = np.einsum("ki,kia->ka", means, axes)
        cubes = np.einsum("kijl,kia,kja,kla->ka", third.reshape(-1, d, d, d), axes, axes, axes)
        skews = cubes - 3 * along * variances - along**3
        drifts = along - np.einsum("ki,kia->ka", centres, axes)
        descriptions = np.c_[np.sqrt(variances.clip(0)), _SKEW * np.cbrt(abs(skews)), abs(drifts)]
        found.append(_Balls(means, axes, descriptions / radius))
    return found


def _signs(d: int, may_mirror: bool) -> Floats:
    signs = np.array(list(product((1.0, -1.0), repeat=d)))
    return signs if may_mirror else signs[signs.prod(1) > 0]


def _alike(ours: Floats, theirs: Floats, count: int) -> tuple[Indices, Indices, Floats]:
    """Each of our rows with its nearest of theirs, and their distances."""
    count = min(count, len(theirs))
    misses, cols = KDTree(theirs).query(ours, count)
    return np.arange(len(ours), dtype=np.int32).repeat(count), cols.ravel(), misses.ravel()


def _tuples(points: Floats, n_corners: int) -> Floats:
    """The corners: each point with each choice among as many neighbours as the budget allows."""
    n_neighbours = min(int((_MOST_TUPLES / len(points)) ** (1 / (n_corners - 1))), len(points) - 1)
    if n_neighbours < n_corners - 1:
        return np.empty((0, n_corners, points.shape[1]))
    neighbours = KDTree(points).query(points, n_neighbours + 1)[1]
    choices = [(0, *rest) for rest in permutations(range(1, n_neighbours + 1), n_corners - 1)]
    return points[neighbours[:, choices].reshape(-1, n_corners)]


def _axes_of_tuples(corners: Floats) -> Floats:
    """The first is along the first side, and in 3D the second points to the third corner."""
    d = corners.shape[2]
    sides = (corners[:, 1:d] - corners[:, :1]).swapaxes(1, 2)
    axes, triangle = np.linalg.qr(sides, "complete")
    axes[:, :, : sides.shape[2]] *= np.where(triangle.diagonal(0, 1, 2) < 0, -1, 1)[:, None]
    axes[:, :, -1] *= np.linalg.det(axes)[:, None]
    return axes
