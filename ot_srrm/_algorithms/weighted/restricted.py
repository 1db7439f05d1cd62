"""Column generation: a problem is solved on candidate edges, and searches price all the others."""

from collections.abc import Iterator
from functools import partial
from operator import mul

import numpy as np

from ..._cython import Floats, Indices, Units
from ..arrays import indices
from ..core.certificate import Certificate
from ..core.coupling import Coupling
from ..core.edges import Edges
from ..core.marginal import Side
from ..core.problem import Problem
from ..geometry.base import SOURCES, TARGETS, Shortlists
from .dummies import Dummies
from .pivots import active_set, network_simplex
from .rounding import rounded
from .smoothing import Allowance, Smoothing, temperatures

FEWEST_SMOOTHED = 2000  # points; on fewer, pivots are faster
_FACTOR_IF_EXACT = 20  # for a linear problem that pivots would have to finish anyway
_NEARLY_EXACT = 1e-6
# A source's best targets, and a target's best sources. Among few targets, few are near the best.
_TARGETS, _TARGETS_AMONG_FEW, _SOURCES = 8, 3, 4
_FAR = 6  # times the allowed gap; from further, the first edges will not do
_KEPT = 6  # temperatures; an edge with a higher reduced cost carries next to nothing
_TIED = 8  # times the allowed gap; edges that still miss so much are a few of many that tie
_PATIENCE = 4  # rounds in a row that may bring neither an edge nor a clear gain


def suits_newton(problem: Problem, tol: float) -> bool:
    is_linear = problem.is_balanced or Dummies.suit(problem)
    factor = _FACTOR_IF_EXACT if is_linear and tol < _NEARLY_EXACT else 1
    return sum(problem.shape) > factor * FEWEST_SMOOTHED


class Restricted:
    """A plan that is always feasible, the best bound so far, and the edges found so far."""

    _edges: Edges
    _prices: Floats
    _values: Floats  # each source's least cost + price at the last search
    potentials: tuple[Floats, Floats]  # behind the bound

    def __init__(
        self, problem: Problem, start: Coupling, prices: Floats, search_tol: float
    ) -> None:
        """Searches may miss the best value by `search_tol` times the plan's value."""
        self.problem, self._search_tol, (n, m) = problem, search_tol, problem.shape
        self._geometry = problem.geometry
        self._k = _TARGETS if n < _TARGETS_AMONG_FEW * m else _TARGETS_AMONG_FEW
        self._k *= 1 + problem.geometry.computes_all_pairs  # a longer list then saves a search
        self._dummies = Dummies(problem) if Dummies.suit(problem) else None
        self.coupling, self.value, self.bound = start, problem.value(start), -np.inf
        self._set_prices(prices)
        found = self._list_edges(self._dummies.within_weights(start) if self._dummies else start)
        sample = slice(None, None, n // 256 + 1)
        with np.errstate(invalid="ignore"):  # of a row with no allowed pair
            self.spread = float(np.median(found.last[sample] - found.least[sample]))
        self.opening_gap = self.value - self.bound
        self._smoothing: Smoothing | None = None
        self._is_first, self._least_gap, self._n_idle, self._share = True, np.inf, 0, 1.0

    @property
    def scale(self) -> float:
        """What a gap is relative to."""
        return max(abs(self.value), self.problem.earned(self.coupling))

    @property
    def is_smoothed(self) -> bool:
        """Whether the next solve is by Newton's method."""
        return self._smoothing is not None

    @property
    def is_stalled(self) -> bool:
        return self._n_idle >= _PATIENCE

    def begin_newton(self, allowed: float) -> None:
        if allowed > 0 and len(self._edges.cols):
            self._smoothing = self._smoothed(allowed)

    def round(self, tol: float) -> Iterator[Certificate]:
        """Solves on the known edges. If the caller wants more, it then looks for better ones."""
        yield self.solve(partial(mul, self._share * tol / 16**self._n_idle))
        gap, self._share = self.value - self.bound, max(0.7 * self._share, 1 / 16)
        has_gained = self.admit_better_edges() or 0 < gap < 0.9 * self._least_gap
        self._n_idle = 0 if has_gained else self._n_idle + 1
        self._least_gap = min(self._least_gap, gap)

    def solve(self, allowance: Allowance) -> Certificate:
        """Aims at a gap on the known edges that is well within the allowed one."""
        allowed, has_edges = allowance(self.scale), len(self._edges.cols) > 0
        if self._smoothing and not self._is_first:
            self._smoothing.take_up(self._edges, self._smoothing.dual.g)
        if self._smoothing:
            self._by_newton(self._smoothing, allowance)
        elif has_edges:
            self._by_pivots(allowed)
        self._is_first = False
        return Certificate.of_unclipped(self.problem, self.coupling, *self.potentials, self.value)

    def admit_better_edges(self) -> bool:
        """Add the edges that the last search showed to be missing; say if there were any."""
        values, edges = self._values, self._edges
        matters = values <= self.problem.source.clipped(values)
        known = edges.least_values(self._prices)
        rows = indices(len(values))[(values < known) & matters]
        slack = self._search_tol * self.value
        wanted = self._geometry.candidates(SOURCES, -self._prices, self._k, slack, rows)
        self._join(edges.entries(), rows, wanted.points, known)
        return len(self._edges.rows) > len(edges.rows)

    def _sides(self) -> list[Side]:
        sides = zip(self.problem.measures, (self._values, -self._prices), strict=True)
        own = [side.marginal.side(potential, side.units) for side, potential in sides]
        return self._dummies.capped(own) if self._dummies else own

    def _smoothed(self, allowed: float) -> Smoothing:
        problem, edges, prices = self.problem, self._edges, self._prices
        scales = temperatures(problem, edges, self._values, prices, self._lists, allowed)
        spare = self._dummies.spare if self._dummies else -1
        smoothing = Smoothing(problem, self._sides(), scales, spare)
        smoothing.take_up(edges, -prices)
        if not (self.opening_gap <= _FAR * allowed or self._geometry.computes_all_pairs):
            smoothing.approach()
            self._set_prices(-smoothing.dual.g)
            kept = np.flatnonzero((smoothing.dual.slacks < _KEPT) | (edges.flows > 0))
            self._list_edges(edges.entries().select(kept))
            smoothing.take_up(self._edges, smoothing.dual.g)
        return smoothing

    def _by_newton(self, smoothing: Smoothing, allowance: Allowance) -> None:
        prices, known = smoothing.solve(allowance, self.scale)
        self._set_prices(prices)
        missed = known - self._price(1)[1]
        allowed = allowance(min(self.scale, abs(known) + smoothing.gap))
        places = self._lists[0][:, 0]
        flows = rounded(self.problem, self._edges, smoothing.dual, places, self._dummies, allowed)
        if flows is not None:
            self._take(flows, self.value)
        gap = self.value - known
        # Flows far thinner than the errors, as of one row spread over all, need shortest paths.
        is_thin = self.problem.is_balanced and flows is not None and gap > 2 * smoothing.gap
        may_miss = 1 if not smoothing.has_converged else np.inf if self._is_first else _TIED
        is_tied = not missed < may_miss * allowed
        if smoothing.is_spent or is_tied or (is_thin and gap > allowed):
            self._smoothing = None
        elif gap > 0.8 * allowed:
            smoothing.tighten(allowed, gap)

    def _by_pivots(self, allowed: float) -> None:
        problem, edges, dummies = self.problem, self._edges, self._dummies
        values, prices = problem.source.clipped(self._values), self._prices
        if dummies:
            edges, (values, prices) = dummies.joined(edges), dummies.potentials(values, prices)
        prices = network_simplex(problem, edges, values, prices, 0.7 * allowed, self._is_first)
        flows = edges.flows
        if dummies:
            flows, prices = dummies.left_out(edges), prices[:-1] - prices[-1] * (not dummies.mass)
        elif not problem.is_balanced:
            flows, prices = active_set(problem, self._sides(), edges, values, prices, allowed / 10)
        self._take(flows, np.inf)
        self._set_prices(prices)
        self._price(1)

    def _take(self, flows: Units, most: float) -> None:
        """These flows on the edges, if their value is at most so much."""
        used = np.flatnonzero(flows)
        plan = self._edges._replace(flows=flows).entries().select(used)
        if self._dummies:
            plan = self._dummies.within_weights(plan)
            flows[used] = plan.masses
            plan = self._dummies.with_created_mass(plan)
        if (value := self.problem.value(plan)) <= most:
            self._edges, self.coupling, self.value = self._edges._replace(flows=flows), plan, value

    def _set_prices(self, prices: Floats) -> None:
        caps = self._dummies.costs[1] if self._dummies and not self._dummies.mass else np.inf
        self._prices = -self.problem.target.clipped(np.minimum(-prices, caps))

    def _price(self, k: int) -> tuple[Shortlists, float]:
        """The sources' best targets of all, and the bound that the prices prove."""
        slack = self._search_tol * self.value
        found = self._geometry.candidates(SOURCES, -self._prices, k, slack)
        self._values = found.least
        bound = self.problem.bound(self.problem.source.clipped(found.least), -self._prices)
        if bound >= self.bound or not self.bound > -np.inf:
            self.bound, self.potentials = bound, (found.least - slack, -self._prices)
        return found, bound

    def _list_edges(self, known: Coupling) -> Shortlists:
        found = self._price(self._k)[0]
        incoming = self._join(known, indices(len(found.least)), found.points, found.least)
        self._lists = found.points, incoming
        return found

    def _join(self, known: Coupling, listed: Indices, wanted: Indices, values: Floats) -> Indices:
        """With each target's best sources under these values, which it returns."""
        problem, values = self.problem, self.problem.source.clipped(values)
        # No bound rests on this search, so it may stop far sooner.
        incoming = self._geometry.candidates(
            TARGETS, values, _SOURCES, 20 * self._search_tol * self.value
        )
        self._edges = Edges.of(problem, known, listed, wanted, incoming.points)
        # A price above what any source would pay only hides its target.
        self._set_prices(np.minimum(self._prices, -incoming.least))
        return incoming.points
