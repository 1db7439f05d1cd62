"""Ranks and refines poses by trimmed iterative closest points, which needs no transport.

A pose's misfit is the mean squared distance to the nearest target, over the given share of the
source that lies nearest. No transport of that share costs less.
"""

from typing import NamedTuple

import numpy as np

from ...._cython import Floats
from ...geometry.median_order import median_order
from ...geometry.metric import SQEUCLIDEAN
from ...geometry.search import Search
from ..descent import Settings
from ..frames import moments
from .motions import Freedom, Motion, Motions, nearest_rotation
from .samples import Sample, to_hit


class _Round(NamedTuple):
    n_matches: int  # of sources that count, after the trimming
    n_targets: int
    n_steps: int
    kept: float  # the share of all first poses that goes on


# Ever fewer poses take ever more steps, on ever more points.
_ROUNDS = (
    _Round(20, 2**10, 2, 1 / 12),
    _Round(64, 2**12, 4, 1 / 100),
    _Round(256, 2**14, 12, 1 / 800),
    _Round(1024, 2**16, 30, 1 / 1500),
)
_FEWEST_KEPT = 4  # as many as the signs of three axes allow
_HOPELESS = 3  # times the best misfit, once poses have had steps enough to settle
_MOMENTUM = 0.6  # plain steps creep along a surface
_SETTLED = 1e-3  # of its misfit; a pose that moves by less takes no more steps in this round
_EXACT = 1e-20  # misfits below it differ by rounding alone, as the clouds are of size 1
_MOST_QUERIES = 2**18  # at once, which bounds the memory


class Matches(NamedTuple):
    """For each of a stack of clouds."""

    partners: Floats
    weights: Floats  # which sum to 1
    misfits: Floats


class Nearest:
    """The nearest targets of moved points, and the share of each point that is near enough."""

    def __init__(self, targets: Floats, share: float, n_threads: int) -> None:
        self._targets, self._share = targets.take(median_order(targets, 1), 0), share
        self._search = Search(self._targets, SQEUCLIDEAN, n_threads)

    def match(self, moved: Floats, shares: Floats) -> Matches:
        queries = moved.reshape(-1, moved.shape[2])
        found = self._search.best(queries, np.zeros(len(self._targets)))
        cols, squares = found.points.reshape(moved.shape[:2]), found.least.reshape(moved.shape[:2])
        weights = self._trimmed(squares, shares)
        return Matches(
            self._targets.take(cols, 0), weights, np.einsum("kn,kn->k", weights, squares)
        )

    def _trimmed(self, squares: Floats, shares: Floats) -> Floats:
        if self._share >= 1:
            return np.broadcast_to(shares, squares.shape)
        ranks, weights = squares.argsort(1), np.empty(squares.shape)
        passed = np.minimum(shares[ranks].cumsum(1) / self._share, 1)
        np.put_along_axis(weights, ranks, np.diff(passed, prepend=0), 1)
        return weights


def best_fits(
    source: Sample,
    target: Sample,
    share: float,
    poses: Motions,
    freedom: Freedom,
    settings: Settings,
) -> list[Motion]:
    """The few poses that end best, by rising misfit. No two of them are alike."""
    n_poses = len(poses.scales)
    for n_matches, n_targets, n_steps, kept in _ROUNDS:
        sample = source.thinned(to_hit(n_matches, share))
        nearest = Nearest(target.thinned(n_targets).points, share, settings.n_threads)
        step = _MOST_QUERIES // len(sample.shares)
        parts = (poses.select(slice(k, k + step)) for k in range(0, len(poses.scales), step))
        ends = [
            _refined(sample, nearest, part, min(n_steps, settings.n_steps), freedom)
            for part in parts
        ]
        poses = Motions.joined([end[0] for end in ends])
        misfits = np.concatenate([end[1] for end in ends])
        count = max(round(kept * n_poses), _FEWEST_KEPT)
        if n_steps > _ROUNDS[1].n_steps:
            count = min(count, int((misfits <= _HOPELESS * misfits.min() + _EXACT).sum()))
        poses = _distinct(poses, misfits, source.thinned(8).points, count)
    return list(map(Motion, *poses))


def _refined(
    sample: Sample, nearest: Nearest, poses: Motions, n_steps: int, freedom: Freedom
) -> tuple[Motions, Floats]:
    """The poses after some steps, and their misfits."""
    ends, misfits = Motions(*map(np.copy, poses)), np.empty(len(poses.scales))
    going = np.arange(len(misfits))
    moved = ahead = poses.of(sample.points)
    for _ in range(n_steps):
        partners, weights, _ = nearest.match(ahead, sample.shares)
        poses = _fitted(sample.points, partners, weights, ends.scales[going], freedom)
        before, moved = moved, poses.of(sample.points)
        for whole, part in zip(ends, poses, strict=True):
            whole[going] = part
        misfits[going], strides = _mean_squares(moved - partners, weights), moved - before
        goes_on = _mean_squares(strides, weights) > _SETTLED * misfits[going] + 1e-28
        if not goes_on.any():
            break
        going, moved = going[goes_on], moved[goes_on]
        ahead = moved + _MOMENTUM * strides[goes_on]
    # Measured in the source's units, a pose gains nothing by shrinking.
    return ends, misfits / ends.scales**2


def _fitted(
    points: Floats, partners: Floats, weights: Floats, scales: Floats, freedom: Freedom
) -> Motions:
    start, end = weights @ points, (weights[:, None] @ partners)[:, 0]
    x, y = points - start[:, None], partners - end[:, None]
    if freedom.may_scale:  # by the spreads, since least squares would shrink the source to a point
        ours, theirs = _mean_squares(x, weights), _mean_squares(y, weights)
        scales = np.sqrt(np.divide(theirs, ours, scales**2, where=np.minimum(ours, theirs) > 1e-12))
    rotations = nearest_rotation(moments(y, x, weights), freedom.may_mirror)
    return Motions.taking(start, end, rotations, scales)


def _mean_squares(offsets: Floats, weights: Floats) -> Floats:
    return np.einsum("kn,kn->k", np.einsum("knd,knd->kn", offsets, offsets), weights)


def _distinct(poses: Motions, misfits: Floats, probes: Floats, count: int) -> Motions:
    """The best poses, but for those that are within their misfit of a better one."""
    ranks = np.argsort(misfits, kind="stable")[: 4 * count]
    images = poses.select(ranks).of(probes).reshape(len(ranks), -1)
    reaches = len(probes) * ((misfits * poses.scales**2)[ranks] + _EXACT)
    is_open = np.ones(len(ranks), bool)
    kept: list[int] = []
    while len(kept) < count and is_open.any():
        kept.append(best := int(is_open.argmax()))
        offsets = images - images[best]
        is_open &= np.einsum("ij,ij->i", offsets, offsets) > reaches
    return poses.select(ranks[kept])
