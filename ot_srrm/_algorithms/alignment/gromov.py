"""Gromov-Wasserstein by Frank-Wolfe, in which each step is a transport between lifted points.

With costs in factors, the loss depends on a plan through its linear terms and the small matrix
``cross = z.T @ plan @ w``. Its gradient is a squared distance, once the sides share that matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats, Indices, Units
from ..._cython.matrix.whole import solve_units
from ..arrays import dot
from ..caching import cached_property
from ..core.integer_problem import Cloud, CloudProblem
from ..exact import dense
from ..geometry.metric import SQEUCLIDEAN
from ..routes import is_open
from ..threads import parallel_map
from .cells import EqualCells
from .descent import (
    THREADED,
    Iterate,
    Resolution,
    Settings,
    chooses_axes,
    coarse_sizes,
    minimise,
    next_transport,
)
from .factors import ALL, RANK, Factors, blocks
from .frames import centred, mapped, mean, moments, turns
from .small_gromov import N_STARTS, small_gromov
from .spaces import Space, SparsePlan

_MOST_STARTS = 192  # large clouds can afford random turns too
_POINTS_PER_START = 8  # all starts on the coarsest cells then cost a few steps on the points
# Points that the runs of one level may have between them. Symmetries leave rivals that only fine
# levels tell apart, but in large clouds those are dear.
_LEAST_BUDGET, _MOST_BUDGET = 256, 4096
_THREADED_CELLS = 8 * THREADED  # points; fewer are sorted before a thread has started
# Up to so many points, the product plan's descent is followed to its end on the true costs.
_MOST_FOLLOWED = 512
# Squared distances have exact factors, whose steps are cheaper than the compiled ones beyond this.
_MOST_UNFACTORED = 128
_BLURRED = 0.75  # cells that keep less of the energy say little about where a start leads


def gromov(
    source: Space,
    target: Space,
    linear: Floats | None,
    in_full: bool,
    initial: csr_array | None,
    settings: Settings,
) -> Iterate:
    """A local minimum of the quadratic term plus the linear ones. Its `solved` is a `SparsePlan`.

    With `in_full`, the last level holds the full matrices in place of their factors.
    """
    size = max(len(source.units), len(target.units))
    if size <= (_MOST_FOLLOWED if in_full else _MOST_UNFACTORED) and is_open("small clouds"):
        return small_gromov(source, target, linear, initial, settings)
    n_threads = settings.n_threads if size >= _THREADED_CELLS else 1
    sides = parallel_map(
        lambda x: _FactoredSpace.of(x, settings.n_threads), (source, target), n_threads
    )
    finest = _OnFactors(sides[0], sides[1], linear)

    def levels() -> Iterator[Resolution]:
        sizes = coarse_sizes(size) if initial is None else []
        cells = parallel_map(lambda s: s.cells(sizes[-1]), sides if sizes else [], n_threads)
        coarser = finest
        for count in sizes:
            pooled = linear
            if linear is not None:
                pooled = cells[1].means(cells[0].means(linear, count).T, count).T
            pair = sides[0].pooled(cells[0], count), sides[1].pooled(cells[1], count)
            coarser = _OnFactors(*pair, pooled)
            coarser.chooses_axes = callable(source.costs) and chooses_axes(count, size)
            yield coarser
        finest.add_product_plan(is_blurred=coarser.scale < _BLURRED * finest.scale)
        if initial is None or not in_full:
            yield finest
        if in_full:
            yield _InFull(source, target, finest)

    usual = min(max(size // _POINTS_PER_START, N_STARTS), _MOST_STARTS)
    if initial is None:
        starts = list(map(Iterate, finest.starts(settings.n_init or usual, settings.seed)))
    else:
        entries = initial.tocoo()
        plan = SparsePlan(entries.row, entries.col, entries.data)
        starts = [Iterate(sides[0].coordinates.T @ (initial @ sides[1].coordinates), solved=plan)]
    budget = max(_LEAST_BUDGET, min(2 * size, _MOST_BUDGET)) * max(len(starts), usual) // usual
    return minimise(levels(), starts, settings, budget + size // _POINTS_PER_START)


@dataclass(frozen=True)
class _FactoredSpace:
    units: Units
    coordinates: Floats
    signs: Floats
    features: Floats  # whose squared distance is the linear part of the loss

    @classmethod
    def of(cls, space: Space, n_threads: int) -> "_FactoredSpace":
        shares = space.units / space.units.sum()
        factors = Factors.of(space.costs, shares, n_threads)
        features = [np.sqrt(2) * factors.eccentricities, np.full(len(shares), factors.mean)]
        if space.features is not None:
            features.append(space.features)
        return cls(space.units, factors.coordinates, factors.signs, np.column_stack(features))

    @cached_property
    def shares(self) -> Floats:
        return self.units / self.units.sum()

    @cached_property
    def covariance(self) -> Floats:
        return moments(self.coordinates, self.coordinates, self.shares)

    @property
    def energy(self) -> float:
        """The mean square of the doubly centred costs."""
        return float(self.signs @ self.covariance**2 @ self.signs)

    def cells(self, finest: int) -> EqualCells:
        """Compact in the points as they are lifted when the cloud meets itself."""
        lifted = self.coordinates[:, :RANK] * np.sqrt(2 * self.covariance.diagonal()[:RANK])
        return EqualCells(np.column_stack([lifted, self.features]), self.units, finest)

    def pooled(self, cells: EqualCells, count: int) -> "_FactoredSpace":
        coordinates = cells.means(self.coordinates[:, :RANK], count)
        features = cells.means(self.features, count)
        return _FactoredSpace(np.ones(count, np.int64), coordinates, self.signs[:RANK], features)


class _OnFactors(Resolution):
    """A level whose state is the matrix of cross moments."""

    def __init__(
        self, source: _FactoredSpace, target: _FactoredSpace, linear: Floats | None
    ) -> None:
        self.source, self.target, self._linear = source, target, linear
        self._signs = np.outer(source.signs, target.signs)
        self.size = max(len(source.units), len(target.units))
        self._total = int(source.units.sum())
        self.scale = source.energy + target.energy
        is_small = len(source.units) * len(target.units) <= dense.MOST_ENTRIES
        self._is_dense = linear is not None or (is_small and is_open("small clouds"))
        # Features guide the product plan well, unless coarse cells have blurred them.
        self._is_fused = linear is not None or source.features.shape[1] > 2
        if self._is_fused and self.size <= _MOST_FOLLOWED:
            self.fresh_starts = [Iterate(np.zeros(self._signs.shape))]

    def add_product_plan(self, is_blurred: bool) -> None:
        """POT's start. Where the cells have tried it already, it gets one step to show its worth.

        That step only sorts the points by eccentricity, and it matches any exact copy.
        """
        start = [Iterate(np.zeros(self._signs.shape))]
        if self.size <= _MOST_FOLLOWED or (is_blurred and not self._is_fused):
            self.fresh_starts = start
        elif not self._is_fused:
            self.long_shots = start

    def starts(self, count: int, seed: int) -> list[Floats]:
        """The product plan's state, and those of plans that would only turn the axes."""
        variances = (side.covariance.diagonal()[:RANK] for side in (self.source, self.target))
        spreads = np.sqrt(np.outer(*variances))
        first, *others = spreads * turns(spreads.shape, count, seed)
        return [0 * spreads, first, *others][:count]

    def start(self, coarser: Iterate) -> Iterate:
        """Starts and cells know the leading coordinates only."""
        if coarser.state.shape == self._signs.shape:
            return Iterate(coarser.state)
        missing = np.subtract(self._signs.shape, coarser.state.shape)
        return Iterate(np.pad(coarser.state, [(0, count) for count in missing]))

    @cached_property
    def linear_costs(self) -> Floats:
        """Up to terms in the row or the column alone."""
        sides = (centred(side.features, side.shares)[0] for side in (self.source, self.target))
        costs = mapped(next(sides), -2 * next(sides).T)
        return costs if self._linear is None else costs + self._linear

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        source, target, signed = self.source, self.target, self._signs * last.state
        duals = None
        if self._is_dense:
            costs = mapped(source.coordinates, (-4 * signed) @ target.coordinates.T)
            costs += self.linear_costs
            rows, cols, masses = solve_units(costs, source.units, target.units)[:3]
        else:
            first, second = self._lifted(signed)
            problem = CloudProblem(first, second, SQEUCLIDEAN, n_threads)
            outcome = next_transport(problem, tol, last.duals)
            (rows, cols, masses), duals = outcome.plan, outcome.duals
        (run,) = self._refitted(last.state[None], rows[None], cols[None], masses[None])
        return run._replace(duals=duals)

    def steps(self, runs: list[Iterate], tol: float, n_threads: int) -> list[Iterate]:
        """Small assignments go as one stack, since Python would take most of their time."""
        source, target = self.source, self.target
        if self.size >= THREADED or not len(source.units) == len(target.units) == self._total:
            return super().steps(runs, tol, n_threads)
        states = np.array([run.state for run in runs])
        costs = source.coordinates @ (-4 * self._signs * states) @ target.coordinates.T
        costs += self.linear_costs
        couplings = [solve_units(each, source.units, target.units)[:3] for each in costs]
        return self._refitted(states, *map(np.array, zip(*couplings, strict=True)))

    def _refitted(
        self, states: Floats, rows: Indices, cols: Indices, masses: Units
    ) -> list[Iterate]:
        plans = SparsePlan(rows, cols, masses / self._total)
        pairs = self.source.coordinates.take(rows, 0), self.target.coordinates.take(cols, 0)
        cross = moments(*pairs, plans.shares)
        losses = self.scale - 2 * (self._signs * cross**2).sum((1, 2)) + self.linear_loss(plans)
        gains = 2 * ((cross - states) ** 2).sum((1, 2))
        return list(map(Iterate, cross, losses.tolist(), gains.tolist(), map(SparsePlan, *plans)))

    def linear_loss(self, plan: SparsePlan) -> Floats:
        moves = self.source.features.take(plan.rows, 0) - self.target.features.take(plan.cols, 0)
        costs = np.einsum("...j,...j", moves, moves)
        if self._linear is not None:
            costs += self._linear[plan.rows, plan.cols]
        return (costs * plan.shares).sum(-1)

    def _lifted(self, signed: Floats) -> list[Cloud]:
        """Only products across the sides matter, so each axis gets one mean and spread on both."""
        left, values, right = np.linalg.svd(2 * signed, full_matrices=False)
        sides, lifted, spreads = (self.source, self.target), [], []
        for side, axes in zip(sides, (left, right.T), strict=True):
            points = np.c_[mapped(side.coordinates, axes * np.sqrt(values)), side.features]
            lifted.append(centred(points, side.shares)[0])
            spreads.append(np.sqrt(mean(lifted[-1] ** 2, side.shares)))
        common = np.sqrt(spreads[0] * spreads[1])
        kept = np.flatnonzero(common > 1e-9 * common.max()) if common.any() else [0]
        if self.n_axes:  # the features stay
            own = np.argsort(-common[: len(values) + 1], kind="stable")
            kept = np.setdiff1d(kept, own[self.n_axes :]) if common.any() else kept
        return [
            Cloud(points.take(kept, 1) * (common / np.where(spread, spread, 1))[kept], side.units)
            for points, spread, side in zip(lifted, spreads, sides, strict=True)
        ]


class _InFull(Resolution):
    """A level on the doubly centred matrices. Its state is ``C @ plan @ D``."""

    price = 2

    def __init__(self, source: Space, target: Space, factored: _OnFactors) -> None:
        self._factored, self.size = factored, factored.size
        self._units = source.units, target.units
        self._shape = len(source.units), len(target.units)
        sides = zip((source, target), (factored.source, factored.target), strict=True)
        (self._C, first), (self._D, second) = (_doubly_centred(a, b.shares) for a, b in sides)
        self.scale = first + second

    def start(self, coarser: Iterate) -> Iterate:
        return self._at(coarser.solved, self._product(self._sparse(coarser.solved)), np.inf)

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        gradient = self._factored.linear_costs - 4 * last.state
        rows, cols, masses = solve_units(gradient, *self._units)[:3]
        plan, before = SparsePlan(rows, cols, masses / masses.sum()), self._sparse(last.solved)
        move = self._sparse(plan) - before
        slope = _inner(move, gradient)
        if slope >= 0:
            return last
        change = self._product(move)
        # The loss is concave for distances of negative type, and may be convex for others.
        if (curvature := -2 * _inner(move, change)) > -slope / 2:
            length = -slope / (2 * curvature)
            mixed = (before + length * move).tocoo()
            plan, change = SparsePlan(mixed.row, mixed.col, mixed.data), length * change
        change += last.state
        return self._at(plan, change, last.loss)

    def _at(self, plan: SparsePlan, product: Floats, last_loss: float) -> Iterate:
        loss = self.scale - 2 * dot(plan.shares, product[plan.rows, plan.cols])
        loss += float(self._factored.linear_loss(plan))
        return Iterate(product, loss, last_loss - loss, plan)

    def _sparse(self, plan: SparsePlan) -> csr_array:
        return csr_array((plan.shares, plan[:2]), self._shape)

    def _product(self, move: csr_array) -> Floats:
        """Its work falls with the rows that moved."""
        moved = np.flatnonzero(np.diff(move.indptr))
        is_dense = 16 * move.nnz > self._shape[0] * self._shape[1]
        right = mapped(move[moved].toarray(), self._D) if is_dense else move[moved] @ self._D
        return mapped(self._C[moved].T, right)


def _doubly_centred(space: Space, shares: Floats) -> tuple[Floats, float]:
    """The matrix, and its mean square."""
    between = space.costs
    assert callable(between)
    costs = np.concatenate(parallel_map(lambda part: between(part, ALL), blocks(len(shares)), 1))
    costs -= shares @ costs
    costs -= (costs @ shares)[:, None]
    return costs, float(np.einsum("ij,ij,j->i", costs, costs, shares) @ shares)


def _inner(move: csr_array, matrix: Floats) -> float:
    entries = move.tocoo()
    return dot(entries.data, matrix[entries.row, entries.col])
