"""Barycentres with a free support, by block coordinate descent over the clouds' plans."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._cython import Floats, Units
from ..arrays import dot
from ..core.coupling import Coupling
from ..core.integer_problem import Cloud, CloudProblem
from ..core.outcome import Duals, Outcome
from ..exact.dense import fits_a_matrix
from ..exact_solver import certified_transport
from ..geometry.metric import SQEUCLIDEAN
from ..threads import at_hand, parallel_map
from .cells import EqualCells
from .descent import Iterate, Resolution, Settings, coarse_sizes, minimise
from .frames import centred, mean

_ONE_SWEEP = 2**14  # points
_CHEAP = 2**10  # points; on fewer, a sweep's price falls with their square
_PER_POINT = 1e-9  # tol; a small support still takes a pass over the clouds for each sweep
_LOOSEST = 1e-2  # gap of a transport
_BOUND_TOL = 1e-3


class Term(NamedTuple):
    """A cloud, and the barycentre's masses in units of the same total."""

    points: Floats
    units: Units
    demand: Units


class _State(NamedTuple):
    support: Floats
    images: list[Floats]  # for each cloud, the mean of each support point's partners
    plans: list[Coupling | None]
    spreads: list[float]  # for each cloud, the variance about those means


def barycentre(
    terms: list[Term], weights: Floats, initial: Floats | None, settings: Settings
) -> tuple[Floats, list[Coupling], Iterate]:
    """The support, each cloud's plan to it, and the end of the descent.

    The weights sum to 1. Shifts only shift the barycentre, so it is found between centred clouds.
    """
    pairs = [centred(term.points, term.units / term.units.sum()) for term in terms]
    terms = [term._replace(points=pair[0]) for term, pair in zip(terms, pairs, strict=True)]
    active = [term for term, weight in zip(terms, weights, strict=True) if weight]
    shares, n = weights[weights > 0], len(terms[0].demand)

    def levels() -> Iterator[Resolution]:
        cells = None
        if initial is None:
            sizes = coarse_sizes(n // 2)
            cells = parallel_map(
                lambda t: EqualCells(t.points, t.units, n), active, settings.n_threads
            )
            for count in sizes:
                ones = np.ones(count, np.int64)
                pooled = [
                    Term(c.means(t.points, count), ones, ones)
                    for c, t in zip(cells, active, strict=True)
                ]
                yield _Sweeps(pooled, shares, active, cells)
        yield _Sweeps(active, shares, active, cells)

    guess = (
        None if initial is None else centred(initial, terms[0].demand / terms[0].demand.sum())[0]
    )
    end = minimise(levels(), [Iterate(guess)], settings, 0)
    support = end.state.support
    plans = iter(end.state.plans)
    tol = _LOOSEST if settings.tol is None else settings.tol
    couplings = [
        next(plans) if weight else _solve(term, support, tol, settings.n_threads).plan
        for term, weight in zip(terms, weights, strict=True)
    ]
    return support + mean(np.array([pair[1] for pair in pairs]), weights), couplings, end


class _Sweeps(Resolution):
    """A level whose step solves for each cloud in turn, and moves the support after each.

    Clouds that were solved at once would each miss the others' moves. Between four samples of one
    distribution, solving two at a time costs 18 % more.
    """

    def __init__(
        self, terms: list[Term], weights: Floats, finest: list[Term], cells: list[EqualCells] | None
    ) -> None:
        self._terms, self._weights, self._finest, self._cells = terms, weights, finest, cells
        self._duals: list[Duals | None] = [None] * len(terms)  # of each cloud's last transport
        self._shares = terms[0].demand / terms[0].demand.sum()
        self.size = max(len(self._shares), *(len(term.points) for term in terms))
        self.scale = dot(weights, np.array([np.mean(term.points**2) for term in terms]))

    def tol(self, settings: Settings) -> float:
        """The levels' tol. By default it grows with the size, until a level gets only one sweep."""
        if settings.tol is not None:
            return settings.tol
        largest = max(len(term.points) for term in self._terms)
        size = min(len(self._shares), largest)
        loosest = 1 if self._cells else _LOOSEST  # a first guess may be far off
        return min(max(size / _ONE_SWEEP * min(size / _CHEAP, 1), _PER_POINT * largest), loosest)

    def start(self, coarser: Iterate) -> Iterate:
        count = len(self._terms)
        if self._cells is None:
            images = [coarser.state] * count
        else:
            plans = coarser.solved or [None] * count
            jobs = list(zip(self._finest, self._cells, plans, strict=True))
            images = parallel_map(lambda job: self._split(*job), jobs, at_hand())
        support = mean(np.array(images), self._weights)
        return Iterate(_State(support, images, [None] * count, [np.inf] * count))

    def _split(self, term: Term, cells: EqualCells, plan: Coupling | None) -> Floats:
        """The cloud with its cells in their partners' order, cut into the support's masses."""
        rows = cells.rows
        if plan is not None:
            rows = rows.reshape(len(plan.rows), -1)[plan.transposed().perm()].ravel()
        sums = np.r_[np.zeros((1, term.points.shape[1])), term.points.take(rows, 0).cumsum(0)]
        cuts = np.r_[0, self._shares.cumsum()] * len(rows)
        whole = cuts.astype(int).clip(max=len(rows) - 1)
        totals = sums[whole] + (cuts - whole)[:, None] * term.points[rows[whole]]
        widths = np.diff(cuts)[:, None]
        return np.divide(
            np.diff(totals, axis=0), widths, term.points[rows[whole[:-1]]], where=widths > 1e-3
        )

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        support, (images, plans, spreads) = last.state.support, map(list, last.state[1:])
        for k, (term, weight) in enumerate(zip(self._terms, self._weights, strict=True)):
            rest = support - weight * images[k]
            # Without its own pull, a cloud is not held to its last plan. That is the exact
            # minimum over one plan if no support point has two partners.
            is_free = weight < 1 - 1e-9 and len(term.points) <= len(support)
            is_free = is_free and (self._cells is not None or plans[k] is not None)
            for aim in [rest / (1 - weight), support] if is_free else [support]:
                outcome = _solve(term, aim, tol, n_threads, self._duals[k])
                plan, self._duals[k] = outcome.plan, outcome.duals
                image, spread = _partners(term, plan)
                if plans[k] is None or (
                    spread + self._apart(image, rest, weight)
                    < spreads[k] + self._apart(images[k], rest, weight)
                ):
                    images[k], plans[k], spreads[k] = image, plan, spread
                    break
                if len(plan.rows) == len(support):
                    break
            support = rest + weight * images[k]
        costs = [s + self._norm(image - support) for s, image in zip(spreads, images, strict=True)]
        loss = dot(self._weights, np.array(costs))
        gain = min(last.loss - loss, loss)
        return Iterate(_State(support, images, plans, spreads), loss, gain, plans)

    def _norm(self, moves: Floats) -> float:
        return float(np.einsum("i,ij,ij", self._shares, moves, moves))

    def _apart(self, image: Floats, rest: Floats, weight: float) -> float:
        """What a cloud's image adds to the loss, for each unit of its weight."""
        return self._norm((1 - weight) * image - rest) / (1 - weight) if weight < 1 - 1e-9 else 0


def bound_between(x: Floats, y: Floats, supply: Units, demand: Units, n_threads: int) -> float:
    """On the cost between two clouds. Their shift is known, so the gap is a share of less."""
    (x, of_x), (y, of_y) = centred(x, supply / supply.sum()), centred(y, demand / demand.sum())
    problem = CloudProblem(Cloud(x, supply), Cloud(y, demand), SQEUCLIDEAN, n_threads)
    bound = (certified_transport(problem, _BOUND_TOL).bound or 0.0) + dot(of_x - of_y, of_x - of_y)
    return bound * (1 - 1e-12)  # below its rounding


def _solve(
    term: Term, support: Floats, tol: float, n_threads: int, last: Duals | None = None
) -> Outcome:
    clouds = Cloud(term.points, term.units), Cloud(support, term.demand)
    tol = min(tol, _LOOSEST, 1e-5 * min(map(len, clouds)))
    problem = CloudProblem(*clouds, SQEUCLIDEAN, n_threads)
    # Only the matrix solver gains from the last potentials, where the support is far smaller.
    return certified_transport(problem, tol, initial=last if fits_a_matrix(problem) else None)


def _partners(term: Term, plan: Coupling) -> tuple[Floats, float]:
    """The mean of each support point's partners, and their variance about it."""
    points, shares = term.points.take(plan.rows, 0), plan.masses / term.demand[plan.cols]
    means: Any = np.column_stack([np.bincount(plan.cols, shares * axis) for axis in points.T])
    points -= means.take(plan.cols, 0)
    return means, float(np.einsum("i,ij,ij", plan.masses / plan.masses.sum(), points, points))
