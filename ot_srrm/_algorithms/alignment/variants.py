"""Gromov's variants: each step solves the transport under the gradient at some state.

All starts run on a sample of the points, and the best go on to larger samples and to all points.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats
from ..core.problem import Side
from ..marginals.quantising import whole_units
from ..threads import parallel_map
from .cells import EqualCells
from .descent import THREADED, Iterate, Settings, chooses_axes, minimise
from .factored import N_LEADING, Basis, OnFactors
from .factors import ALL, Factors, Index
from .frames import turns
from .objective import Objective
from .quadratic import InFull, Masses, Measured, QuadraticProblem
from .small_gromov import small_gromov
from .spaces import LinearCosts, Space, SparsePlan
from .steps import Course, OnMixtures, OnStates, Start
from .transports import Transport

MOST_DENSE = 2**18  # pairs; up to here, a matrix of costs is faster than lifted points
_N_STARTS = 11  # three of their own kinds, and each mirror image of three axes
_FEWEST_DRAWN = 128  # points; on fewer, chance decides between the starts
_N_CHOOSING = 2  # samples; the first drops the bad starts, but is too small to rank the good ones
_GROWTH = 4  # from one sample to the next
_MOST_UNFACTORED = 1024  # points; among more, steps on the factors come before those in full
_MOST_FOLLOWED = 512  # points; up to here, POT's start is followed on them too


class Variant(NamedTuple):
    objective: Objective
    spaces: tuple[Space, Space]  # without their features
    shares: tuple[Floats, Floats]
    linear: LinearCosts | None
    in_full: bool  # whether the last steps hold the matrices, and not their factors
    is_dense: bool  # whether their transports have a matrix of costs

    def masses(self) -> tuple[Masses, Masses]:
        source, target = (
            Masses.of(shares, self.objective.counts_points(side))
            for side, shares in enumerate(self.shares)
        )
        return source, target

    def on_factors(self, n_threads: int) -> OnFactors:
        def basis(side: int) -> Basis:
            shares = self.shares[side]
            return Basis.of(Factors.of(self.spaces[side].costs, shares, n_threads), shares)

        is_large = max(map(len, self.shares)) >= THREADED
        source, target = parallel_map(basis, range(2), n_threads if is_large else 1)
        return OnFactors(
            self.objective, self.masses(), self.linear, (source, target), self.is_dense
        )

    def on_matrices(self) -> InFull:
        source, target = (space.matrix() for space in self.spaces)
        return InFull(self.objective, self.masses(), self.linear, (source, target))


class End(NamedTuple):
    problem: QuadraticProblem
    measured: Measured
    prices: tuple[Floats, Floats]  # of the last transport
    losses: tuple[float, ...]
    is_converged: bool


def solve_variant(variant: Variant, initial: csr_array | None, settings: Settings) -> End:
    """A local minimum. The shares of an `initial` plan sum to 1."""
    factored = variant.on_factors(settings.n_threads)
    finest = variant.on_matrices() if variant.in_full else factored
    size, product = max(factored.shape), Start(plan=variant.shares)
    counts = [_FEWEST_DRAWN * _GROWTH**k for k in range(size.bit_length()) if initial is None]
    counts = [count for count in counts if 2 * count <= size]
    problems: list[QuadraticProblem] = list(_samples(factored, counts))
    if variant.in_full and size > _MOST_UNFACTORED and initial is None:
        problems.append(factored)
    problems.append(finest)
    levels = [
        (OnMixtures if isinstance(problem, InFull) and not problem.objective.reg else OnStates)(
            problem, factored
        )
        for problem in problems
    ]
    for level in levels:
        level.chooses_axes = callable(variant.spaces[0].costs) and chooses_axes(level.size, size)
    if initial is None:
        starts = _starts(problems[0], factored, settings)
        levels[-1].fresh_starts = [Iterate(product)] * (size <= _MOST_FOLLOWED)
    else:
        entries = initial.tocoo()
        starts = [Start(plan=SparsePlan(entries.row, entries.col, entries.data))]
    budget = len(starts) * levels[0].size
    for level in levels[: len(counts)][:_N_CHOOSING]:
        level.room = math.ceil(len(starts) / 2)
    end = minimise(levels, list(map(Iterate, starts)), settings, budget)
    course: Course = end.state
    measured = end.solved._replace(transport=end.solved.transport.coalesced())
    return End(finest, measured, course.prices, end.losses, end.is_converged)


def _samples(whole: OnFactors, counts: list[int]) -> Iterator[OnFactors]:
    """Problems between so many points, each drawn from a cell of equal mass."""
    cells: list[EqualCells | None] = [None, None]
    linear = whole.linear
    for count in counts:
        ends: list[Index] = [ALL, ALL]
        for side, (basis, shares) in enumerate(zip(whole.bases, whole.shares, strict=True)):
            if len(shares) > count:
                units = whole_units(Side(shares), Side(shares))[0]
                cells[side] = own = cells[side] or EqualCells(basis.columns[:, 1:], units, count)
                ends[side] = own.middles(count)
        masses = [x if k is ALL else x.drawn(k) for x, k in zip(whole.masses, ends, strict=True)]
        bases = whole.bases[0].select(ends[0]), whole.bases[1].select(ends[1])
        is_dense = count**2 <= MOST_DENSE or (linear is not None and linear.table is not None)
        some = linear and linear.select(*ends)
        yield OnFactors(whole.objective, (masses[0], masses[1]), some, bases, is_dense)


def _starts(first: QuadraticProblem, whole: OnFactors, settings: Settings) -> list[Start]:
    """POT's, the features' own, plain plans between the clouds and their ends, and turns."""
    ends = _ends(first if isinstance(first, OnFactors) else whole)
    count, product = settings.n_init or _N_STARTS, whole.of_product(*whole.shares)
    starts = [Start(plan=first.shares)]
    if count > 1:
        starts.append(Start(plan=_plain_plan(first, first.shares, settings)))
    if first.linear:
        starts.append(Start(0 * product.state()))
    starts += [Start(plan=_plain_plan(first, x, settings)) for x in ends[: count - len(starts)]]
    covariances = (product[k] - np.outer(product[3 + k], product[3 + k]) for k in (0, 1))
    spreads = np.sqrt(np.outer(*(each.diagonal().clip(0) for each in covariances)))
    own, axes = (slice(N_LEADING),) * 2, (slice(N_LEADING, None),) * 2
    for turn in turns(spreads[axes].shape, count, settings.seed):
        cross = product.cross.copy()
        cross[axes] += turn * spreads[axes]
        cross[own] += spreads[own] * _as_eccentricities(whole)
        starts.append(Start(product._replace(cross=cross).state()))
    return starts[:count]


def _ends(problem: OnFactors) -> list[tuple[Floats, ...]]:
    """The loads that fill each cloud from an end of its longest axis.

    A partial plan tends to slide to where the clouds lie on each other, unless it starts there.
    """
    objective, columns = problem.objective, [basis.columns for basis in problem.bases]
    if not objective.is_partial or min(each.shape[1] for each in columns) == N_LEADING:
        return []
    ends = (
        [_filled(sign * each[:, N_LEADING], total * shares) for sign in (1, -1)]
        for each, shares, total in zip(columns, problem.shares, objective.totals, strict=True)
    )
    return list(itertools.product(*ends))


def _filled(places: Floats, caps: Floats) -> Floats:
    """By a mass of 1, from the least place up."""
    order, loads = places.argsort(), np.empty(len(caps))
    loads[order] = np.diff(caps[order].cumsum().clip(max=1), prepend=0)
    return loads


def _as_eccentricities(whole: OnFactors) -> Floats:
    """The signs with which the leading columns vary, where the eccentricities are matched."""
    signs = []
    for basis in whole.bases:
        leading = basis.columns[:, :N_LEADING]
        eccentricities = leading @ (leading.mean(0) * basis.signs[:N_LEADING])
        signs.append(np.sign(leading[eccentricities.argmax()] - leading[eccentricities.argmin()]))
    return np.outer(*signs)


def _plain_plan(
    problem: QuadraticProblem, loads: tuple[Floats, ...], settings: Settings
) -> SparsePlan:
    """Between fixed loads. Its search is compiled, and so tries far more starts."""
    objective, kept = problem.objective, [np.flatnonzero(x).astype(np.int32) for x in loads]
    if isinstance(problem, OnFactors):
        matrices = [basis.select(k).matrix() for basis, k in zip(problem.bases, kept, strict=True)]
    else:
        assert isinstance(problem, InFull)
        matrices = [costs[np.ix_(k, k)] for costs, k in zip(problem.costs, kept, strict=True)]
    sides = (Side(x[k]) for x, k in zip(loads, kept, strict=True))
    source, target = (
        Space(units, lambda *_, costs=costs: math.sqrt(objective.quadratic) * costs)
        for units, costs in zip(whole_units(*sides), matrices, strict=True)
    )
    table = problem.linear_matrix
    table = None if table is None else objective.linear * (table - table.min())[np.ix_(*kept)]
    plain = Settings(seed=settings.seed, report=settings.report)
    rows, cols, shares = small_gromov(source, target, table, None, plain).solved
    return SparsePlan(kept[0][rows], kept[1][cols], shares)


def prices_at(variant: Variant, plan: SparsePlan, settings: Settings) -> tuple[Floats, Floats]:
    """The potentials of the transport under a plan's gradient: the loss's slopes in the weights."""
    problem = variant.on_matrices() if variant.in_full else variant.on_factors(settings.n_threads)
    level = OnStates(problem, None)
    state = problem.measured(Transport(plan, problem.shape)).state
    found = level.transport(state, 1.0, None, level.tol(Settings()), settings.n_threads, 0.0)
    assert found.prices is not None
    return found.prices
