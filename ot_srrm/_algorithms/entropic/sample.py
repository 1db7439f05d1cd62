"""The pairs on which Newton's method works: those that a pass drew, and those that it missed."""

from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Indices
from ..._cython.core.edges import sums_at
from ..arrays import indices
from ..geometry.base import TARGETS
from ..geometry.softmin import Pairs
from ..threads import for_slices
from .caps import has_room
from .passes import STARVED, Measured, Sampling, measure
from .problem import SoftProblem

_LIGHT = -7  # the logarithm of a share that can join the sample without a bias that matters
_WAKING = 12  # times reg: a step of this length makes a pair at 1e-10 as likely to be drawn as any
_WOKEN = 2  # the logarithm of the factor by which it has then raised a pair's share, at least
_SHARED = 2048  # sources whose pairs are worth a thread


class Extra(NamedTuple):
    """Pairs in any order, with the logarithm of each one's share of its source."""

    rows: Indices
    cols: Indices
    log_shares: Floats


NO_EXTRA = Extra(indices(0), indices(0), np.zeros(0))


def joined(pairs: Pairs, *extras: Extra) -> Pairs:
    rows, cols, log_shares = map(np.concatenate, zip(*extras, strict=True))
    if not len(rows):
        return pairs
    order = rows.argsort(kind="stable")
    places = pairs.starts[rows[order]]
    added = np.bincount(rows + 1, minlength=len(pairs.starts)).cumsum(dtype=np.int64)
    return Pairs(
        pairs.starts + added,
        np.insert(pairs.partners, places, cols[order]),
        np.insert(pairs.log_shares, places, log_shares[order]),
    )


def heaviest(pairs: Pairs) -> tuple[Indices, Indices]:
    """The rows and columns of each source's first pair of the greatest share."""
    counts = np.diff(pairs.starts)
    rows = np.flatnonzero(counts).astype(np.int32)
    tops = np.maximum.reduceat(pairs.log_shares, pairs.starts[rows])
    places = np.flatnonzero(pairs.log_shares == tops.repeat(counts[rows]))
    return rows, pairs.partners[places[places.searchsorted(pairs.starts[rows])]]


def bridges(
    problem: SoftProblem, iterate: Measured, step: Floats, sampling: Sampling
) -> tuple[Indices, Indices]:
    """The rows and columns of the pairs between groups that a step moves against each other.

    They are too light to be drawn, so two passes draw them far along the step, one each way.
    """
    g, reg, found = iterate.duals[TARGETS], problem.reg, []
    for length in _WAKING, -_WAKING:
        far = measure(problem, g + step * (2 * length * reg / np.ptp(step)), 1e-2, sampling)
        rows, cols = indices(len(far.masses)).repeat(np.diff(far.pairs.starts)), far.pairs.partners
        rises = ((far.duals[TARGETS] - g) / reg)[cols] - (far.log_sums - iterate.log_sums)[rows]
        found.append(np.stack([rows, cols])[:, rises > _WOKEN])
    rows, cols = np.concatenate(found, axis=1)
    return rows, cols


def undrawn(problem: SoftProblem, iterate: Measured, rows: Indices, cols: Indices) -> Extra:
    """Those of the pairs that are light, and that the pass did not draw; each one once."""
    exponents = (iterate.duals[TARGETS][cols] - problem.geometry.costs(rows, cols)) / problem.reg
    log_shares = exponents + problem.log_weights[TARGETS][cols] - iterate.log_sums[rows]
    light = np.flatnonzero(log_shares < _LIGHT)
    m, (starts, partners, _) = problem.shape[TARGETS], iterate.pairs
    keys, firsts = np.unique(rows[light].astype(np.int64) * m + cols[light], return_index=True)
    owners = np.unique(keys // m)
    counts = starts[owners + 1] - starts[owners]
    places = np.arange(counts.sum()) + (starts[owners] - counts.cumsum() + counts).repeat(counts)
    drawn = (owners * m).repeat(counts) + partners.take(places)
    is_drawn = np.zeros(len(keys) + 1, bool)  # np.isin would sort all of the drawn pairs
    found = keys.searchsorted(drawn)
    is_drawn[found[np.r_[keys, -1].take(found) == drawn]] = True
    kept = light[firsts[~is_drawn[:-1]]]
    return Extra(rows[kept], cols[kept], log_shares[kept])


def of_starved(problem: SoftProblem, iterate: Measured, sampling: Sampling) -> tuple[Extra, Floats]:
    """A target that gets little from the drawn pairs draws its own, in a pass by columns.

    Also returns Sinkhorn's step, over reg, for those of them that lack mass.
    """
    (f, g), m = iterate.duals, problem.shape[TARGETS]
    is_starved = _drawn_loads(iterate, problem.geometry.n_threads) < STARVED * iterate.wanted
    if problem.sides[TARGETS].is_capped:
        is_starved &= ~has_room(problem.sides[TARGETS], g)
    starved, step = np.flatnonzero(is_starved).astype(np.int32), np.zeros(m)
    if not len(starved):
        return NO_EXTRA, step
    softmin = problem.softmin(TARGETS, f, 1e-3, starved, sampling.depth)
    own = softmin.run(budgets=np.full(len(starved), sampling.per_point / 2), seed=sampling.seed)
    log_loads = own.log_sums + g[starved] / problem.reg - iterate.log_mass
    log_loads += problem.log_weights[TARGETS][starved]
    lacking = np.log(iterate.wanted[starved]) - log_loads
    fitting = (g[starved] - problem.uncapped_potential_for(TARGETS, own.log_sums)) / -problem.reg
    step[starved] = np.where(lacking > 0, fitting, 0)
    rows, counts = own.pairs.partners, np.diff(own.pairs.starts)
    logs = own.pairs.log_shares + log_loads.repeat(counts) - np.log(iterate.masses[rows] + 1e-300)
    return Extra(rows, starved.repeat(counts), logs), step


def _drawn_loads(iterate: Measured, n_threads: int) -> Floats:
    """What each target gets from the drawn pairs."""
    starts, cols, log_shares = iterate.pairs
    flows, counts = np.empty(len(cols)), np.diff(starts)

    def fill(rows: slice) -> None:
        part = slice(starts[rows.start], starts[rows.stop])
        flows[part] = np.exp(log_shares[part]) * iterate.masses[rows].repeat(counts[rows])

    for_slices(fill, len(counts), _SHARED, n_threads)
    return sums_at(cols, flows, len(iterate.wanted))
