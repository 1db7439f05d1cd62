"""Newton's method on the candidate edges.

The dual is smoothed by entropy: at the temperature eps_i of source i, an edge carries

    x_ij = a_i exp((f_i + g_j - c_ij) / eps_i),

where f_i is such that the source sends what its marginal asks. A step solves L dg = r. Here r_j is
what target j lacks, and L is the graph Laplacian of the flows, plus a diagonal under a penalty.
Each step may also lower all temperatures. At the end the flows are rounded to a plan.
"""

from collections.abc import Callable

import numpy as np

from ...._cython import Floats
from ...._cython.core.edges import means_over, sums_at
from ...._cython.core.interrupts import checkpoint
from ...._cython.newton.steps import SmoothedDual
from ...core.integer_problem import IntegerProblem
from ...core.marginal import MarginalKind
from ...threads import free_of
from .dummies import Dummies
from .restricted import Restricted
from .rounding import rounded

Allowance = Callable[[float], float]  # the absolute gap that is allowed beside a value

FEWEST_SMOOTHED = 2000  # points; on fewer, pivots are faster
_FACTOR_IF_EXACT = 20  # for a linear problem that pivots would have to finish anyway
_NEARLY_EXACT = 1e-6

_FIRST_TEMPERATURE = 0.3  # of the local reduced costs; much less needs more steps than it saves
_COOLING = 0.5  # in one step, which its predictor can still follow
_COLD = 1 / 8  # of the first temperature; from warmer flows, pivots have far to go
_COLDEST = 1 / 200  # of the first temperature; from there pivots are faster
_NEAR, _CONVERGED = 0.1, 0.008  # shares of misplaced mass, at which to cool and to round
_MOST_STEPS = 12  # in a row; five are usual
_EXTRAPOLATION = 0.8  # of the straight way to no temperature, as the true one bends
_FAR = 12  # times the allowed gap; from further, the first edges will not do
_ILL_ROUNDED = 2  # times the temperature's gap; of a larger one, most comes from the rounding
_NEARLY_ALL = 0.8  # of the allowed gap; the rest is kept for edges that are missing
_WITHIN_REACH = 1.25  # times the allowed gap; from there two searches may save a round
_KEPT = 6  # temperatures; an edge with a higher reduced cost carries next to nothing
_TIED = 8  # times the allowed gap; edges that still miss so much are a few of many that tie


def suits_newton(problem: IntegerProblem, tol: float) -> bool:
    if tol >= _NEARLY_EXACT:
        return sum(problem.shape) > FEWEST_SMOOTHED
    if problem.is_balanced or Dummies.suit(problem):
        return sum(problem.shape) > _FACTOR_IF_EXACT * FEWEST_SMOOTHED
    # The rows of a matrix are in no order that would keep the Laplacian's factors in the cache.
    return sum(problem.shape) > FEWEST_SMOOTHED and problem.dimension > 0


class Newton:
    def __init__(self, restricted: Restricted, allowed: float) -> None:
        self._restricted, self._problem = restricted, restricted.problem
        self._wanted_error = _CONVERGED  # the share of the mass that may be misplaced
        self._share = 1.5  # of the allowed gap; rounding and extrapolation win much of it back
        sources, targets = restricted.kernel_marginals()
        spare = restricted.dummies.spare if restricted.dummies else -1
        has_fixed_caps = targets.kind == MarginalKind.CAPPED and spare < 0
        self._caps = targets.parameter if has_fixed_caps else np.inf
        temperatures = _first_temperatures(restricted, allowed)
        n_threads = free_of(self._problem.n_threads)
        self._dual = SmoothedDual(sources, targets, temperatures, spare, n_threads)
        self._start_from(restricted.g)
        is_near = restricted.opening_gap <= _FAR * allowed
        if not (is_near or self._problem.geometry.computes_all_pairs):
            self._renew_edges()

    def solve(self, allowance: Allowance, is_first: bool) -> bool:
        """Improves the restricted problem's plan and bound. Says if another call is worthwhile."""
        restricted, dual = self._restricted, self._dual
        if not is_first:
            self._start_from(dual.g)
        self._cool(allowance)
        g, bound_on_edges = self._best_potential()
        restricted.set_g(g)
        missed = bound_on_edges - restricted.update_bound()
        allowed = allowance(min(restricted.scale, abs(bound_on_edges) + self._entropy_gap))
        if edges := rounded(restricted, dual, allowed):
            restricted.set_flows(edges, only_if_cheaper=True)
        gap = restricted.value - bound_on_edges
        may_prove = gap < _WITHIN_REACH * allowed and not self._problem.geometry.computes_all_pairs
        if may_prove and restricted.value - restricted.bound > allowed:
            restricted.bound_by_lowering()

        may_miss = 1 if not dual.error <= _CONVERGED else np.inf if is_first else _TIED
        if self._is_at_its_limit or not missed < may_miss * allowed:
            return False
        # Flows far thinner than the errors, as of one row spread over all, need shortest paths.
        if self._problem.is_balanced and edges and gap > allowed:
            is_torn = np.count_nonzero(dual.slacks < _KEPT) < sum(self._problem.shape) - 1
            if is_torn or (dual.temperature < _COLD and gap > _ILL_ROUNDED * self._entropy_gap):
                return False
        if gap > _NEARLY_ALL * allowed:
            self._tighten(allowed, gap)
        return True

    @property
    def _entropy_gap(self) -> float:
        """What the temperature costs."""
        return self._dual.gap / self._problem.total

    @property
    def _has_converged(self) -> bool:
        return self._dual.error <= self._wanted_error

    @property
    def _is_at_its_limit(self) -> bool:
        """Whether it is too cold or too far off to cool further."""
        return self._dual.temperature < _COLDEST or not self._dual.error < _NEAR

    def _start_from(self, g: Floats) -> None:
        edges = self._restricted.edges
        if not self._restricted.dummies:  # under L2 other points may have run empty; caps must stay
            self._dual.set_sides(*self._restricted.kernel_marginals())
        self._dual.start(edges.starts, edges.cols, edges.costs, g)

    def _renew_edges(self) -> None:
        """A few steps tell which edges the solution needs."""
        restricted, dual = self._restricted, self._dual
        for _ in range(_MOST_STEPS // 4):
            dual.step(1)
            if dual.error <= _NEAR:
                break
        restricted.set_g(dual.g)
        kept = np.flatnonzero((dual.slacks < _KEPT) | (restricted.edges.flows > 0))
        restricted.list_edges(restricted.edges.entries().select(kept))
        self._start_from(dual.g)

    def _cool(self, allowance: Allowance) -> None:
        """Steps until the flows nearly balance, at a temperature that costs little enough."""
        dual, value = self._dual, self._restricted.scale
        bound = self._bound_on_edges(dual.g)
        for step in range(_MOST_STEPS):
            aim = self._share * allowance(min(value, abs(bound) + self._entropy_gap / 2))
            excess = 0 if self._is_at_its_limit else self._entropy_gap / (aim or np.inf)
            if step and excess <= 1 and self._has_converged:
                break
            checkpoint()
            dual.step(1 if excess <= 1 else max(_COOLING, 0.9 / excess))
            if excess > 1 or not step:
                bound = self._bound_on_edges(dual.g)

    def _best_potential(self) -> tuple[Floats, float]:
        """g as it is or extrapolated towards no temperature, and its bound on the edges."""
        options = self._dual.g, self._dual.g + _EXTRAPOLATION * self._dual.tangent()
        bounds = [self._bound_on_edges(g) for g in options]
        return options[bounds[1] > bounds[0]], max(bounds)

    def _tighten(self, allowed: float, gap: float) -> None:
        """After rounding has left this gap."""
        self._wanted_error = min(self._wanted_error, self._dual.error) / 2
        reached = min(self._share, self._entropy_gap / allowed)
        self._share = reached * max(_COOLING, 0.7 * allowed / gap)

    def _bound_on_edges(self, g: Floats) -> float:
        problem = self._problem
        g = problem.target.clipped(np.minimum(g, self._caps))
        return problem.bound(problem.source.clipped(self._restricted.edges.c_transform(g)), g)


def _first_temperatures(restricted: Restricted, allowed: float) -> list[Floats]:
    """For each source and target, the reduced costs that the plan pays around it.

    One for all would blur dense regions and freeze sparse ones.
    """
    edges, f, g = restricted.edges, restricted.f, restricted.g
    used, m = np.flatnonzero(edges.flows > 0), len(g)
    rows, cols, flows = edges.entries().select(used)
    most = min(side.marginal.stiffness(side.units) for side in restricted.problem.measures)
    reduced = (edges.costs.take(used) - g.take(cols) - f.take(rows)).clip(0, most)
    lost, loads = sums_at(cols, reduced * flows, m), sums_at(cols, flows, m) + np.ones(m)
    lists = restricted.best_targets
    near_sources = means_over(lost, lists) / means_over(loads, lists)
    of_targets = means_over(near_sources, restricted.best_sources)
    # Far below the allowed gap, a temperature would only make the steps harder.
    of_targets += lost.sum() / loads.sum() / 10 + min(allowed / 2, most / 10)
    of_targets *= _FIRST_TEMPERATURE
    return [means_over(of_targets, lists), of_targets]
