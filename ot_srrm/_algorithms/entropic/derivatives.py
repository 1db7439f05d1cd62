"""How the value of an entropic problem changes with its points, and with reg.

Its gradient in the costs is the plan itself, as the potentials are optimal.
"""

import numpy as np
from scipy.special import xlogy

from ..._cython import Floats
from ..arrays import dot
from ..geometry.base import SOURCES
from .plan import SoftPlan

MOST_BUILT = 2**22  # pairs of clouds whose plan is built for a gradient


def value_gradient(plan: SoftPlan, side: int) -> Floats:
    """In the points of one side."""
    means = mean_tangents(plan, side)
    means *= wanted_loads(plan, side)[:, None]
    return means


def wanted_loads(plan: SoftPlan, side: int) -> Floats:
    """Those of the optimal plan, as far as the potentials tell."""
    if not plan.problem.tells_loads(side):
        return plan.marginal(side)
    return np.exp(plan.problem.log_wanted(side, plan.duals[side]))


def mean_tangents(plan: SoftPlan, side: int, values: Floats | None = None) -> Floats:
    """For each point of a side, its mean of the cost's gradient, times the partner's value."""
    arranged, clouds = plan.arranged, plan.arranged.problem.clouds
    own, theirs = clouds.points[side], clouds.points[1 - side]
    values = values if values is None else arranged.sides[1 - side].gather(values)
    accuracy = plan.accuracy if plan.problem.n_pairs <= MOST_BUILT else plan.least_accuracy
    if not clouds.metric.is_squared:
        values = np.ones(len(theirs)) if values is None else values
        means = plan.softmin(side, accuracy=accuracy).pulls(np.zeros(len(own)), values, 0)[0]
        return arranged.sides[side].scatter(means)
    centre = theirs.mean(0)
    columns, means = theirs - centre, own - centre
    columns = columns if values is None else np.c_[values[:, None] * columns, values]
    found = plan.bounded_softmin(side, columns.shape[1], accuracy).means(columns)[0]
    if values is not None:
        means *= found[:, -1:]
    means -= found[:, : len(centre)]
    means *= 2
    return arranged.sides[side].scatter(means)


def plan_entropy(plan: SoftPlan) -> tuple[float, Floats, Floats]:
    """The sum of ``-P log P``, and the plan's two marginals."""
    problem = plan.arranged.problem
    offsets = plan.duals[SOURCES][plan.arranged.sides[SOURCES].rows] / problem.reg
    softmin = plan.softmin(SOURCES, accuracy=min(plan.accuracy, 1e-7))
    log_masses = problem.log_weights[SOURCES] + offsets
    found = softmin.run(log_masses, 1)
    masses = np.exp(log_masses + found.log_sums)
    entropy = dot(masses, found.entropies) - float(xlogy(masses, masses).sum())
    return entropy, *plan.arranged.scatter((masses, found.loads))
