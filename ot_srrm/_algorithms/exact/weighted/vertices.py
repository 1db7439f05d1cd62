"""Turns a partial plan, or one under TV, into a vertex of its problem, at no higher cost.

What the points leave counts as flow to a dummy on the other side. A vertex is a forest even with
those edges. So at most one point in each tree of the plan moves a part of its weight, and whole
weights give whole entries.
"""

import numpy as np

from ...._cython.simplex.vertices import cancel_cycles
from ...arrays import indices
from ...core.coupling import Coupling
from ...core.integer_problem import IntegerProblem
from ...marginals.tv import TV
from ...threads import free_of


def as_vertex(problem: IntegerProblem, plan: Coupling) -> Coupling:
    """A point that takes more than its weight keeps its load. It is fastest in median order."""
    n, m = problem.shape
    terms, costs = [], []
    for side, (measure, loads) in enumerate(
        zip(problem.measures, problem.loads(plan), strict=True)
    ):
        left = measure.units - loads
        points = indices(len(left))[(left > 0) & (loads > 0)]
        to_dummy = Coupling(points, np.full_like(points, (m, n)[side]), left[points])
        terms.append(to_dummy.transposed() if side else to_dummy)
        marginal = measure.marginal
        costs.append(np.full(len(points), marginal.rho if isinstance(marginal, TV) else 0.0))
    joined, places = Coupling.joined(*terms, plan), np.zeros(n + 1, np.int32)
    places[plan.rows] = plan.cols
    costs.append(problem.costs(plan.rows, plan.cols))
    n_shared, n_threads = len(joined.rows) - len(plan.rows), free_of(problem.n_threads)
    cancel_cycles(joined, np.concatenate(costs), places, m + 1, n_threads, n_shared)
    return joined.select(n_shared + np.flatnonzero(joined.masses[n_shared:]))
