"""As much mass as a matrix's allowed pairs can carry, at the least cost.

A maximum flow tells which points limit that mass. Every plan that moves it fills these points, and
pairs none of them with another. So they become the rows of a new matrix, whichever side they are
from, and the other points its columns. All rows are then fixed, which is far easier than a mass
that may come from anywhere.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import below_rounding, indices
from ..core.certificate import Certificate
from ..core.coupling import Coupling
from ..geometry.matrices import SparseCosts
from ..marginals.capacity import allowed_pairs
from ..marginals.partial import Partial
from .dense import partial_on_matrix
from .run import Run


def has_bottleneck(run: Run) -> bool:
    marginal = run.problem.source.marginal
    return isinstance(marginal, Partial) and marginal.limiting is not None


def through_the_bottleneck(run: Run) -> Iterator[Certificate]:
    problem, run.is_over, n = run.problem, True, len(run.problem.source)
    marginal = problem.source.marginal
    assert isinstance(marginal, Partial) and marginal.limiting is not None
    is_full = np.concatenate(marginal.limiting)
    units = np.r_[problem.source.units, problem.target.units]
    rows, cols, costs = allowed_pairs(problem.geometry.matrix())
    ends, points = np.array([rows, n + cols]), indices(len(units))  # the targets follow the sources
    is_closed = is_full[ends].all(0)
    full, others = points[is_full], points[~is_full]
    places = np.empty_like(points)
    places[full], places[others] = indices(len(full)), indices(len(others))
    new_rows, new_cols = places[np.where(is_full[rows], ends, ends[::-1])[:, ~is_closed]]
    order = np.lexsort((new_cols, new_rows))
    starts = new_rows[order].searchsorted(np.arange(len(full) + 1)).astype(np.int64)
    matrix = SparseCosts(starts, new_cols[order], costs[~is_closed][order], len(others))
    found, u, v = partial_on_matrix(matrix, units[full], units[others], marginal.mass)
    first, second = np.sort([full[found.rows], others[found.cols]], axis=0)
    plan = Coupling(first, second - n, found.masses)

    # The price of the last unit of mass must be so high that no closed pair is worth opening.
    h = np.empty(len(units))
    h[full], h[others] = u + v.max(), v - v.max()
    price = max(
        h[full].max(), (h[ends[:, is_closed]].sum(0) - costs[is_closed]).max(initial=-np.inf)
    )
    f, g = h[:n] - price * is_full[:n], h[n:] + price * ~is_full[n:]
    f, g = (below_rounding(each, 0) - 2.0**-50 * (abs(u).max() + abs(v).max()) for each in (f, g))
    yield Certificate(plan, problem.value(plan), f, g, problem.bound(f, g), problem.earned(plan))
