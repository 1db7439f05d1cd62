"""The network simplex on one level: pivots on candidate edges, and searches that find more."""

import numpy as np

from ..._cython.simplex.regions import Regions
from ..auction.flows import cleared, may_suit_bids, warmed_up
from ..auction.phases import COLD_STEP
from ..core.certificate import Certificate, without_idle_gaps
from ..core.edges import Edges
from ..core.problem import Coupling, Floats, Indices, indices
from ..core.search import PairSearch, Shortlists
from .ladders import Ladders, has_smooth_side, steadied
from .stages import for_regions, stage_sizes

# More candidates save rounds of search, and slow every pass over the edges.
_CANDIDATES = 8  # for each source
_SUITORS = 4  # for each target, so that an overpriced one can still be reached
# After the first stage of regions this large, their prices choose candidates again. That costs two
# searches, and mostly saves a round on the whole.
_SEARCHED_REGION = 1024
# Shares of the allowed gap. Larger ones make a round faster, and another round likelier.
_PROVEN_SHARE = 0.9  # at which the first prices will do; the rest is for the leeway of searches
_SLACK_SHARE = 0.7  # that the known edges may still gain; the rest is for those that are missing
_RUNG_SHARE = 0.3  # for the linear pieces of a smooth penalty
_RUNG_PROGRESS = 16  # by how much one round's pieces try to divide the gap, at least
_STEP_SHARE = 0.6  # for the step of bids
_FINEST_STEP = 1 / 1024  # of a shortlist's spread; pivots finish what a finer one would leave


class Exchange:
    """A plan that is always feasible, prices for the targets, and the edges found so far."""

    prices: Floats
    source_values: Floats  # each source's least cost + price, as far as known
    _dearest_cost: float

    def __init__(
        self,
        search: PairSearch,
        start: Coupling,
        prices: Floats,
        leeway: float,
        is_local: bool = True,
    ) -> None:
        """Searches may miss the best value by `leeway` times the plan's value.

        `is_local` says that the start is right but for moves between neighbours.
        """
        problem = search.problem
        self.problem, self.search, self._leeway = problem, search, leeway
        self.coupling, self.value = start, problem.value(start)
        self._set_prices(prices, np.inf)
        found = self._search_all(start)
        self._spreads = found.last - found.least
        self.spread = float(np.median(self._spreads[:: len(found.least) // 256 + 1]))
        self._may_bid = is_local and may_suit_bids(problem) and not problem.is_assignment
        self.opening_gap = self.gap = self.value - self._bound(self.source_values, self.prices)
        self._is_staged, self._progress = is_local, float(_RUNG_PROGRESS)

    def improve(self, allowed: float, effort: float = np.inf, largest: float = np.inf) -> None:
        """Pivot until the gap on the known edges is well within `allowed`.

        No region gets more than `effort` steps for each of its edges, or `largest` sources.
        """
        problem, n, before = self.problem, self.problem.shape[0], self.value
        sizes = [*stage_sizes(n), n] if self._is_staged else [n]
        if effort < np.inf or not self._solve_by_bids(allowed):
            self._solve_stages([size for size in sizes if size <= largest], allowed, effort)
        self.prices = -self._steadied(self._error(allowed))[1]
        # Pieces that are too coarse gain nothing, and those that are too fine do not reach far.
        has_gained = before - self.value > self.gap / self._progress
        self._progress = max(self._progress * (1 / 4 if has_gained else 4), _RUNG_PROGRESS)
        self._set_prices(self.prices, self._dearest_cost)
        self._is_staged = has_smooth_side(problem)  # new pieces move every load a little

    def certify(self) -> Certificate:
        """Also leaves each source's least cost + price in `source_values`."""
        slack = self._leeway * self.value
        self.source_values = self.search.best_targets(self.prices, 1, slack).least
        attempt = Certificate.of_search(
            self.search, self.coupling, self.source_values - slack, -self.prices, self.value
        )
        self.gap = self.value - self._bound(self.source_values, self.prices)
        return attempt

    def admit_better_edges(self) -> bool:
        """Add the edges that `source_values` shows to be missing; say if there were any."""
        values, edges = self.source_values, self._edges
        known = edges.least_values(self.prices)
        matters = values <= self.problem.source.tamed(values)
        rows = np.flatnonzero((values < known) & matters).astype(np.int32)
        slack = self._leeway * self.value
        wanted = self.search.best_targets(self.prices, _CANDIDATES, slack, rows).points
        self._join(edges.entries(), rows, wanted)
        return len(self._edges.rows) > len(edges.rows)

    def _error(self, allowed: float, haste: float = 1) -> float:
        """What a smooth penalty's linear pieces may cost, for each unit of the larger total."""
        aim = min(self.gap, _RUNG_PROGRESS * self.value) / (haste * self._progress)
        heavier = max(1, int(self.problem.target.units.sum()) / self.problem.total)
        return max(_RUNG_SHARE * allowed, aim) / heavier

    def _steadied(self, error: float) -> tuple[Floats, Floats]:
        return steadied(self.problem, self.coupling, self.source_values, -self.prices, error)

    def _bound(self, values: Floats, prices: Floats) -> float:
        source, target = self.problem.clouds
        return self.problem.bound(source.tamed(values), target.tamed(-prices))

    def _set_prices(self, prices: Floats, dearest_cost: float) -> None:
        if not any(cloud.marginal.is_anchored for cloud in self.problem.clouds):
            prices = without_idle_gaps(-self.problem.target.tamed(-prices), dearest_cost)
        self.prices = -self.problem.target.tamed(-prices)

    def _search_all(self, known: Coupling) -> Shortlists:
        found = self.search.best_targets(self.prices, _CANDIDATES, self._leeway * self.value)
        self.source_values = found.least
        self._join(known, indices(len(found.least)), found.points)
        return found

    def _join(self, known: Coupling, askers: Indices, wanted: Indices) -> None:
        problem, values = self.problem, self.problem.source.tamed(self.source_values)
        suitors = self.search.best_sources(values, _SUITORS, self._leeway * self.value)
        self._edges = Edges.of(problem, known, askers, wanted, suitors.points)
        self._best_suitors = suitors.points[:, 0]
        # A price above what any source would pay only hides its target.
        self.prices = -problem.target.tamed(np.maximum(-self.prices, suitors.least))

    def _solve_by_bids(self, allowed: float) -> bool:
        """Says whether they did. Where a coarse step will do, the regions' pivots are faster."""
        if not self._may_bid or not _STEP_SHARE * allowed < COLD_STEP * self.spread:
            return False
        step, first = _STEP_SHARE * allowed / self.spread, (self.source_values, self.prices)
        spreads = self._spreads.clip(1e-6 * self.spread, self.spread)
        if self._is_staged:
            self.prices = warmed_up(self._edges, self.prices, spreads)
            self._search_all(self._edges.entries())
        outcome = cleared(self._edges, self.prices, max(step, _FINEST_STEP) * spreads)
        self._may_bid = outcome is not None and step > _FINEST_STEP
        if outcome is None:
            self.source_values, self.prices = first
            return False
        self._edges.flows[:], self.prices = outcome
        self.source_values = self._edges.least_values(self.prices)
        self._read_plan()
        return True

    def _solve_stages(self, sizes: list[int], allowed: float, effort: float) -> None:
        """Ends early if the plan comes near enough to what the first prices prove."""
        first, rungs = (self.source_values, self.prices), self._ladders(self._error(allowed))
        bound = self._bound(*first)
        searched = next((size for size in sizes[:-1] if size >= _SEARCHED_REGION), None)
        for size in sizes:
            if size == searched and rungs:
                rungs = self._ladders(self._error(allowed, _RUNG_PROGRESS))
            self._solve_regions(size, rungs, _SLACK_SHARE * allowed, effort)
            if self.value - bound <= _PROVEN_SHARE * allowed:
                self.source_values, self.prices = first
                return
            if size == searched:
                self._search_all(self._edges.entries())

    def _ladders(self, error: float) -> Ladders | None:
        if self.problem.is_balanced:
            return None
        return Ladders(self.problem, self.coupling, *self._steadied(error), error)

    def _solve_regions(self, size: int, rungs: Ladders | None, slack: float, effort: float) -> None:
        n, (starts, _, cols, flows, costs) = self.problem.shape[0], self._edges
        plan, owners = self.coupling, self._best_suitors.copy()
        owners[plan.cols] = plan.rows
        ladders = rungs.at(plan) if rungs else (None, None)
        potentials = self.source_values, self.prices = self.source_values.copy(), self.prices.copy()
        regions = Regions(starts, cols, costs, flows, *potentials, slack, *ladders, owners)
        for_regions(lambda run: regions.improve(run, effort), n, size, self.problem.n_threads)
        self._read_plan()

    def _read_plan(self) -> None:
        _, rows, cols, flows, costs = self._edges
        used = np.flatnonzero(flows)
        self.coupling, costs = Coupling(rows[used], cols[used], flows[used]), costs[used]
        self.value = self.problem.value(self.coupling, costs)
        self._dearest_cost = costs.max(initial=0)
