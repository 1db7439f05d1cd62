"""Partial transport on a large sparse matrix, by a multiplier on the mass.

The two dummies of a partial problem hold most of the simplex's tree between them, so a pivot that
shifts one against the other touches every point. With a reward r for each unit that moves, they
stay tied and pivots stay local:

    minimise  <C, P> - r sum(P).

The reward is searched until a little more than the wanted mass moves. A lower one then sheds the
rest, subject to ``sum(P) >= mass``, and that plan is optimal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._cython import Floats, Units
from ..arrays import dot
from ..core.certificate import Certificate
from ..core.edges import Edges
from ..core.integer_problem import IntegerProblem
from ..geometry.matrices import SparseGeometry
from ..marginals.partial import Partial
from .run import Run
from .weighted.dummies import Dummies
from .weighted.pivots import network_simplex

FEWEST_POINTS = 5000  # on fewer, a pivot that touches all is no dearer than these steps
_MOST_STEPS = 16  # to grow the reward, and again to narrow it; six in all are usual
_NEAR = 100  # points' weights; so little excess takes few pivots to shed
_BELOW = 2.0**-10  # of a reward's height; a step down by so much ends any ties at it


class _Trial(NamedTuple):
    """An optimal plan under a reward."""

    reward: float
    excess: int  # what moves beyond the mass; it may be negative
    cost: float  # over the wanted mass
    flows: Units
    g: Floats


class _Bracket(NamedTuple):
    short: _Trial  # moves too little
    over: _Trial  # moves enough
    has_ties: bool  # whether two rewards have moved the same mass


def is_sparse_and_partial(run: Run) -> bool:
    problem = run.problem
    is_sparse = isinstance(problem.geometry, SparseGeometry)
    return is_sparse and isinstance(problem.source.marginal, Partial) and Dummies(problem).spare > 0


def by_multiplier(run: Run) -> Iterator[Certificate]:
    """It yields nothing if no modest reward moves the mass, as where that is infeasible."""
    flow = _RewardedFlow(run.problem)
    if not (rewards := flow.first_rewards()):
        return
    idle, near = flow.idle(rewards[0]), _NEAR * run.problem.total / len(run.problem.source)
    if not (bracket := _grown(flow, idle, rewards[1], near)):
        return
    short, last, _ = _narrowed(flow, bracket, near)
    below = _BELOW * (last.reward - idle.reward)
    # The secant is aimed beyond the mass. The reward that fell short is sure to shed enough.
    for reward in max(_secant(short, last, -last.excess), short.reward), short.reward:
        if last.excess:
            last = flow.solve(reward - below, last, flow.mass)
    if not last.excess:
        yield flow.certificate(last)


def _grown(flow: "_RewardedFlow", idle: _Trial, reward: float, near: float) -> _Bracket | None:
    """Raises the reward until enough moves, if it can."""
    short, growth, has_ties = idle, 0.5, False
    for _ in range(_MOST_STEPS):
        last = flow.solve(reward, short)
        if last.excess >= 0:
            return _Bracket(short, last, has_ties)
        is_tied = last.excess == short.excess
        wanted = np.inf if is_tied else 1.5 * (_secant(short, last, near / 4) - reward)
        # Far too high a reward would fill every point, which takes long paths.
        most = growth * (reward - idle.reward)
        reward, growth = reward + min(wanted, most), growth * (2 if wanted > most else 1)
        short, has_ties = last, has_ties or is_tied
    return None


def _narrowed(flow: "_RewardedFlow", bracket: _Bracket, near: float) -> _Bracket:
    """Closes in until the excess is small, or the mass jumps at one reward."""
    short, over, has_ties = bracket
    last = over
    for _ in range(_MOST_STEPS):
        if over.excess <= near:
            break
        if has_ties:  # a secant would land on the same step again
            reward = (over.cost - short.cost) * (flow.mass / (over.excess - short.excess))
        else:
            reward = _secant(short, over, near / 4)
        last = flow.solve(reward, last)
        is_tied = last.excess in (short.excess, over.excess)
        if has_ties and is_tied:  # both plans are optimal here
            return _Bracket(short._replace(reward=reward), over, has_ties)
        short, over = (last, over) if last.excess < 0 else (short, last)
        has_ties |= is_tied
    return _Bracket(short, over, has_ties)


def _secant(first: _Trial, second: _Trial, excess: float) -> float:
    """The reward at which the line through two trials has that excess."""
    slope = (second.reward - first.reward) / (second.excess - first.excess)
    return second.reward + slope * (excess - second.excess)


class _RewardedFlow:
    def __init__(self, problem: IntegerProblem) -> None:
        assert isinstance(problem.geometry, SparseGeometry)
        self._problem, self._dummies = problem, Dummies(problem)
        self.mass = self._dummies.mass or 0
        stored = problem.geometry.matrix()
        flows = np.zeros(len(stored.cols), np.int64)
        edges = Edges(stored.starts, stored.rows, stored.cols, flows, stored.costs)
        self._edges = edges.select(np.flatnonzero(edges.costs < np.inf))

    def first_rewards(self) -> tuple[float, float] | None:
        """One that moves nothing, and a higher one that would do if no sources competed."""
        problem = self._problem
        cheapest = self._edges.c_transform(np.zeros(len(problem.target)))
        low, high = cheapest.min(), problem.source.clipped(cheapest).max()
        if not high < np.inf:
            return None
        return low, high if high > low else low + (self._edges.costs.mean() - low or 1.0)

    def idle(self, reward: float) -> _Trial:
        g = np.zeros(len(self._problem.target) + 1)
        return _Trial(reward, -self.mass, 0.0, self._edges.flows, g)

    def solve(self, reward: float, start: _Trial, floor: int = 0) -> _Trial:
        """No less than the `floor` may move."""
        edges = self._edges._replace(flows=start.flows)
        joined = self._dummies.joined(edges, self.mass + start.excess - floor, -reward)
        g = network_simplex(self._problem, joined, joined.c_transform(start.g), start.g, 0, False)
        flows = self._dummies.flows_between_points(joined)
        cost = dot(flows / self.mass, edges.costs)
        return _Trial(reward, int(flows.sum()) - self.mass, cost, flows, g)

    def certificate(self, trial: _Trial) -> Certificate:
        problem, edges = self._problem, self._edges._replace(flows=trial.flows)
        g = problem.target.clipped(trial.g[:-1])
        plan = edges.entries().select(np.flatnonzero(edges.flows))
        return Certificate.of(problem, plan, edges.c_transform(g), g)
