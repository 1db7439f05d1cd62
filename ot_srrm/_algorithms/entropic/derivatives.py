"""How the value of an entropic problem changes with its points, and with reg.

Its gradient in the costs is the plan itself, as the potentials are optimal.
"""

import numpy as np
from scipy.special import xlogy

from ..._cython import Floats
from ..arrays import dot
from ..geometry.base import SOURCES
from .plan import SoftPlan

MOST_STORED = 2**22  # pairs of clouds whose plan is built for a gradient


def value_gradient(plan: SoftPlan, side: int) -> Floats:
    """In the points of one side."""
    ones = np.ones(plan.problem.shape[1 - side])
    return wanted_loads(plan, side)[:, None] * mean_tangents(plan, side, ones)


def wanted_loads(plan: SoftPlan, side: int) -> Floats:
    """Those of the optimal plan, as far as the potentials tell."""
    if not plan.problem.rho[side]:
        return plan.marginal(side)
    return np.exp(plan.problem.log_wanted(side, plan.duals[side]))


def mean_tangents(plan: SoftPlan, side: int, values: Floats) -> Floats:
    """For each point of a side, its mean of the cost's gradient times the partner's value."""
    arranged, values = plan.arranged, values[plan.arranged.sides[1 - side].rows]
    own, theirs = (arranged.problem.clouds.points[k] for k in (side, 1 - side))
    accuracy = plan.accuracy if plan.problem.n_pairs <= MOST_STORED else plan.least_accuracy
    if not plan.problem.clouds.metric.is_squared:
        means = plan.softmin(side, accuracy=accuracy).pulls(np.zeros(len(own)), values, 0)[0]
        return means[arranged.sides[side].places]
    centre, is_plain = theirs.mean(0), bool((values == 1).all())
    columns = theirs - centre if is_plain else np.c_[values[:, None] * (theirs - centre), values]
    softmin = plan.bounded_softmin(side, n_values=columns.shape[1], accuracy=accuracy)
    found, d = softmin.means(columns)[0], len(centre)
    means = (own - centre) * (1 if is_plain else found[:, d:]) - found[:, :d]
    return 2 * means[arranged.sides[side].places]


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
