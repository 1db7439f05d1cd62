"""Partial transport on a large sparse matrix, by a multiplier on the mass.

The two dummies of a partial problem hold most of the simplex's tree between them, so a pivot that
shifts one against the other touches every point. With a reward r for each unit that moves beyond
the wanted mass, they stay tied and pivots stay local:

    minimise  <C, P> - r (sum(P) - mass)   subject to  sum(P) >= mass.

The reward falls by secant steps until no such unit is left. The plan is then optimal.
"""

from collections.abc import Iterator

import numpy as np

from ..core.certificate import Certificate
from ..core.edges import Edges
from ..core.integer_problem import IntegerProblem
from ..geometry.matrices import SparseGeometry
from ..marginals.partial import Partial
from .run import Run
from .weighted.dummies import Dummies
from .weighted.pivots import network_simplex

FEWEST_POINTS = 5000  # on fewer, a pivot that touches all is no dearer than these steps
_MOST_STEPS = 12  # six are usual
_SHORT = 0.9  # of the secant step down, so that a large excess is not overshot
_NEAR = 200  # points' weights; so little excess takes few pivots, and the last step overshoots


def is_sparse_and_partial(run: Run) -> bool:
    problem = run.problem
    is_sparse = isinstance(problem.geometry, SparseGeometry)
    return is_sparse and isinstance(problem.source.marginal, Partial) and Dummies(problem).spare > 0


def by_multiplier(run: Run) -> Iterator[Certificate]:
    """It yields nothing if no modest reward moves the mass, as where that is infeasible."""
    problem = run.problem
    flow = _RewardedFlow(problem)
    if not (rewards := flow.first_rewards()):
        return
    idle, reward = rewards
    near = _NEAR * problem.total / len(problem.source)
    before = idle, -flow.mass
    for _ in range(_MOST_STEPS):
        excess = flow.solve(reward)
        if not excess:
            yield flow.certificate()
            return
        change, gained = reward - before[0], excess - before[1]
        step = -excess * change / gained if gained else np.inf
        before = reward, excess
        if excess < 0:
            reward += min(1.5 * abs(step), 2 * (reward - idle))
        else:
            reward -= min((_SHORT if excess > near else 4) * abs(step), (reward - idle) / 2)
    if excess > 0:
        flow.solve(idle - (reward - idle))
        yield flow.certificate()


class _RewardedFlow:
    def __init__(self, problem: IntegerProblem) -> None:
        assert isinstance(problem.geometry, SparseGeometry)
        self._problem, self._dummies = problem, Dummies(problem)
        self.mass = self._dummies.mass or 0
        stored = problem.geometry.matrix()
        flows = np.zeros(len(stored.cols), np.int64)
        edges = Edges(stored.starts, stored.rows, stored.cols, flows, stored.costs)
        self._edges = edges.select(np.flatnonzero(edges.costs < np.inf))
        self._g = np.zeros(len(problem.target) + 1)

    def first_rewards(self) -> tuple[float, float] | None:
        """One that moves nothing, and a higher one that would do if no sources competed."""
        problem = self._problem
        cheapest = self._edges.c_transform(np.zeros(len(problem.target)))
        low, high = cheapest.min(), problem.source.clipped(cheapest).max()
        if not high < np.inf:
            return None
        return low, high if high > low else low + (self._edges.costs.mean() - low or 1.0)

    def solve(self, reward: float) -> int:
        """From the flows so far. Returns what moves beyond the mass, which may be negative."""
        moved = int(self._edges.flows.sum())
        floor = self.mass if moved >= self.mass else 0
        joined = self._dummies.joined(self._edges, moved - floor, -reward)
        f = joined.c_transform(self._g)
        self._g = network_simplex(self._problem, joined, f, self._g, 0, False)
        self._edges = self._edges._replace(flows=self._dummies.flows_between_points(joined))
        return int(self._edges.flows.sum()) - self.mass

    def certificate(self) -> Certificate:
        problem, g = self._problem, self._problem.target.clipped(self._g[:-1])
        plan = self._edges.entries().select(np.flatnonzero(self._edges.flows))
        return Certificate.of(problem, plan, self._edges.c_transform(g), g)
