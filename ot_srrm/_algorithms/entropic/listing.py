"""Lists the heaviest pairs of a soft plan: all but `tol` of each row, and of each column."""

import numpy as np

from ..._cython import Floats, Indices
from ..arrays import indices
from ..geometry.base import SOURCES, TARGETS
from .plan import SoftPlan

_PAIRS_AT_ONCE = 2**22  # that are listed before the light ones among them are dropped
_BINS, _BINS_PER_UNIT = 128, 2  # of a log share; the last takes all lighter ones
_DROPPED, _UNSEEN = 0.5, 0.05  # shares of `tol`: for the light pairs, and for those never listed

Ends = tuple[Indices, Indices]


class TooManyEntries(Exception):
    """A sparse plan would be too large. The argument is about how many entries it needs."""


def heaviest_entries(plan: SoftPlan, most: int) -> tuple[Indices, Indices, Floats]:
    """Their rows, columns and masses."""
    (n, m), share = plan.problem.shape, min(plan.tol, 0.5)
    rows, cols = _heaviest(plan, SOURCES, indices(n), most)
    masses = plan.at(rows, cols)
    is_short = np.bincount(cols, masses, m) < (1 - (1 - 2 * _UNSEEN) * share) * plan.marginal(
        TARGETS
    )
    if not is_short.any():
        return rows, cols, masses
    short = np.sort(plan.arranged.sides[TARGETS].places[is_short])
    more_cols, more_rows = _heaviest(plan, TARGETS, short, most)
    known = rows[is_short[cols]].astype(np.int64) * m + cols[is_short[cols]]
    is_new = ~np.isin(more_rows.astype(np.int64) * m + more_cols, known)
    more_rows, more_cols = more_rows[is_new], more_cols[is_new]
    return (
        np.r_[rows, more_rows],
        np.r_[cols, more_cols],
        np.r_[masses, plan.at(more_rows, more_cols)],
    )


def _heaviest(plan: SoftPlan, side: int, asked: Indices, most: int) -> Ends:
    """The heaviest pairs of some arranged points of a side, as their rows and their partners'."""
    at_once = 1 + _PAIRS_AT_ONCE // plan.problem.shape[1 - side]
    trial = asked[:: len(asked) // min(256, at_once) + 1].copy()
    (kept, _), n_listed = _of_some(plan, side, trial)
    if (expected := len(kept) * len(asked) // len(trial)) > most:
        raise TooManyEntries(expected)
    step = 1 + _PAIRS_AT_ONCE * len(trial) // (_BINS * len(trial) + n_listed)
    parts = [_of_some(plan, side, asked[k : k + step])[0] for k in range(0, len(asked), step)]
    own, partners = map(np.concatenate, zip(*parts, strict=True))
    return own, partners


def _of_some(plan: SoftPlan, side: int, asked: Indices) -> tuple[Ends, int]:
    """The heaviest pairs of a few points at once, and how many pairs were looked at."""
    share, rows = min(plan.tol, 0.5), [each.rows for each in plan.arranged.sides]
    softmin = plan.softmin(side, asked, min(_UNSEEN * share, 1e-7))  # floats lose light rows
    starts, partners, log_shares = softmin.run(budgets=np.full(len(asked), np.inf)).pairs
    owners = indices(len(asked)).repeat(np.diff(starts))
    bins = (-_BINS_PER_UNIT * log_shares).clip(0, _BINS - 1).astype(np.int64)
    sums = np.bincount(owners * np.int64(_BINS) + bins, np.exp(log_shares), len(asked) * _BINS)
    n_kept = (sums.reshape(-1, _BINS)[:, ::-1].cumsum(1) > _DROPPED * share).sum(1)
    is_kept = bins < n_kept[owners]
    return (rows[side][asked[owners[is_kept]]], rows[1 - side][partners[is_kept]]), len(owners)
