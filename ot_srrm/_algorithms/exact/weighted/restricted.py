"""The restricted problem of column generation: transport on a set of candidate edges.

It keeps a feasible plan, whose value is an upper bound on the optimum. Any potential g of the
targets gives a lower bound, with f_i = min_j c_ij - g_j over all targets. If that minimum is not on
an edge, the edge is missing, and joins the candidates. newton.py and pivots.py improve the plan
and g on the edges, and generation.py takes turns between that and the searches here.
"""

import numpy as np

from ...._cython import Floats, Indices
from ...arrays import indices
from ...core.certificate import Certificate
from ...core.coupling import Coupling
from ...core.edges import Edges
from ...core.integer_problem import IntegerProblem
from ...core.marginal import KernelMarginal
from ...core.outcome import Duals
from ...geometry.base import SOURCES, TARGETS, Shortlists
from ..listing import best_sources, list_length
from .dummies import Dummies

_TARGETS_PER_SOURCE = 8  # that a search lists
_TARGETS_AMONG_FEW = 3  # if the sources are so many times more, few targets are near the best
_ROUGHER = 20  # times the slack, for the targets' lists, on which no bound rests


class Restricted:
    """Values and bounds are for each unit of the sources' mass."""

    plan: Coupling
    value: float
    edges: Edges  # with the plan's flows, but for any mass that it creates under TV
    g: Floats
    f: Floats  # the c-transform of g, as the last search found it
    bound: float  # the best so far, were the searches exact
    duals: Duals  # behind that bound, and lowered by the search's slack
    best_targets: Indices  # of each source, when all were last listed
    best_sources: Indices  # of each target, likewise

    def __init__(
        self,
        problem: IntegerProblem,
        plan: Coupling,
        g: Floats,
        search_tol: float,
        is_cold: bool = False,
    ) -> None:
        """A search may miss the least reduced cost by about `search_tol` times the value.

        A cold start is merely feasible, and tells nothing of the optimum.
        """
        self.problem, self.search_tol, self.is_cold = problem, search_tol, is_cold
        self.dummies = Dummies(problem) if Dummies.suit(problem) else None
        self.plan, self.value, self.bound = plan, problem.value(plan), -np.inf
        self._n_listed = _list_length(problem)
        self.set_g(g)
        kept = self.dummies.within_weights(plan) if self.dummies else plan
        found = self.list_edges(_with_neighbours(kept, problem.shape) if search_tol else kept)
        self.spread = _typical_spread(found)
        self.opening_gap = self.value - self.bound

    @property
    def scale(self) -> float:
        """What a gap is relative to."""
        return max(abs(self.value), self.problem.earned(self.plan))

    def certificate(self) -> Certificate:
        return Certificate.of_unclipped(self.problem, self.plan, *self.duals, self.value)

    def kernel_marginals(self) -> list[KernelMarginal]:
        sides = zip(self.problem.measures, (self.f, self.g), strict=True)
        own = [side.marginal.for_kernels(potential, side.units) for side, potential in sides]
        return self.dummies.capped(own) if self.dummies else own

    def set_g(self, g: Floats) -> None:
        self.g = self._admissible(g)

    def set_flows(self, edges: Edges, only_if_cheaper: bool = False) -> None:
        """Takes these edges, and makes the plan of their flows."""
        used = np.flatnonzero(edges.flows > 0)
        plan = edges.entries().select(used)
        if self.dummies:
            plan = self.dummies.within_weights(plan)
            edges.flows[used] = plan.masses
            plan = self.dummies.with_created_mass(plan)
        value = self.problem.value(plan)
        if value <= (self.value if only_if_cheaper else np.inf):
            self.edges, self.plan, self.value = edges, plan, value

    def update_bound(self) -> float:
        """Searches all pairs for f, and returns the bound of g."""
        return self._bound_of(self._search(self.g, 1))

    def bound_by_lowering(self) -> None:
        """Tries the bound of a g that is lowered until no missing edge beats a source's own.

        A few targets whose potentials are too high draw many sources, and lower the f of all.
        """
        f = self.problem.source.clipped(self.edges.c_transform(self.g))
        g = self._admissible(self.problem.geometry.c_transform(TARGETS, f, self._slack))
        self._keep_if_best(self._search(g, 1).least, g)

    def list_edges(self, kept: Coupling) -> Shortlists:
        """Makes the edges anew: the kept ones, and each point's best partners."""
        found = self._search(self.g, self._n_listed)
        self._bound_of(found)
        incoming = self._best_sources(self.f, found.points)
        self.best_targets, self.best_sources = found.points, incoming.points
        self._set_edges(kept, indices(len(self.f)), found.points, incoming)
        return found

    def admit_better_edges(self) -> bool:
        """Adds the edges that the last search showed to be missing; says if there were any."""
        before, f_on_edges = self.edges, self.edges.c_transform(self.g)
        is_active = self.f <= self.problem.source.clipped(self.f)  # the others send nothing
        rows = indices(len(self.f))[(self.f < f_on_edges) & is_active]
        found = self._search(self.g, self._n_listed, rows)
        self._set_edges(before.entries(), rows, found.points, self._best_sources(f_on_edges))
        return len(self.edges.rows) > len(before.rows)

    def sharpen_searches(self) -> None:
        """Gives the searches less slack, and soon none. The bound found with more is dropped."""
        if self.search_tol:
            self.search_tol = self.search_tol / 16 if self.search_tol > 1e-7 else 0
            self.bound = -np.inf

    @property
    def _slack(self) -> float:
        return self.problem.slack_for(self.search_tol, self.value)

    def _search(self, g: Floats, k: int, among: Indices | None = None) -> Shortlists:
        return self.problem.geometry.candidates(SOURCES, g, k, self._slack, among)

    def _best_sources(self, f: Floats, lists: Indices | None = None) -> Shortlists:
        problem = self.problem
        return best_sources(
            problem.geometry, problem.source.clipped(f), _ROUGHER * self._slack, lists
        )

    def _bound_of(self, found: Shortlists) -> float:
        """Takes f from a search for all sources, and keeps the duals if they are the best yet."""
        self.f = found.least
        return self._keep_if_best(self.f, self.g)

    def _keep_if_best(self, f: Floats, g: Floats) -> float:
        bound = self.problem.bound(self.problem.source.clipped(f), g)
        if bound >= self.bound or not self.bound > -np.inf:
            self.bound, self.duals = bound, (f - self._slack, g)
        return bound

    def _admissible(self, g: Floats) -> Floats:
        if self.dummies and not self.dummies.mass:
            g = np.minimum(g, self.dummies.costs[TARGETS])
        return self.problem.target.clipped(g)

    def _set_edges(
        self, kept: Coupling, rows: Indices, lists: Indices, incoming: Shortlists
    ) -> None:
        self.edges = Edges.of(self.problem, kept, rows, lists, incoming.points)
        # A potential below the c-transform of f only hides its target from the sources.
        self.set_g(np.maximum(self.g, incoming.least))


def _with_neighbours(plan: Coupling, shape: tuple[int, int]) -> Coupling:
    """Adds empty entries from each end of an entry to two neighbours of the other, in median order.

    Where costs tie along whole rays, a list holds a few ties from anywhere. On those alone a plan
    could not be mended locally, and Newton's steps would send the potentials astray.
    """
    (rows, cols, masses), (n, m) = plan, shape
    empty = np.zeros_like(masses)
    near = [Coupling(rows, (cols + step).clip(0, m - 1), empty) for step in (-2, 2)]
    near += [Coupling((rows + step).clip(0, n - 1), cols, empty) for step in (-2, 2)]
    return Coupling.joined(plan, *near)


def _list_length(problem: IntegerProblem) -> int:
    n, m = problem.shape
    length = _TARGETS_PER_SOURCE if n < _TARGETS_AMONG_FEW * m else _TARGETS_AMONG_FEW
    return list_length(problem.geometry, length)


def _typical_spread(found: Shortlists) -> float:
    """From the first reduced cost of a list to the last."""
    sample = slice(None, None, len(found.least) // 256 + 1)
    with np.errstate(invalid="ignore"):  # of a row with no allowed pair
        return float(np.median(found.last[sample] - found.least[sample]))
