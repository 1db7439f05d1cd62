"""The potentials of a descent's last plan, which are the loss's gradient in the weights.

They solve the transport whose costs are the loss's gradient in the plan. For Gromov-Wasserstein
that is ``2 (C**2 @ a)[i] + 2 (D**2 @ b)[j] - 4 (C @ plan @ D)[i, j]``, plus the linear costs.
"""

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats, Units
from ..._cython.matrix.whole import solve_units
from ..core.integer_problem import Cloud, CloudProblem
from ..core.outcome import Duals
from ..exact_solver import certified_transport
from ..geometry.metric import SQEUCLIDEAN
from .factors import ALL, Factors
from .frames import centred, mapped, moments
from .spaces import Space, SparsePlan

_TOL_PER_POINT, _LOOSEST = 1e-6, 1e-2  # as in the descents


def gromov_potentials(
    source: Space,
    target: Space,
    linear: Floats | None,
    in_full: bool,
    plan: SparsePlan,
    n_threads: int,
) -> Duals:
    """The arguments are those of `gromov`, and the plan that it found."""
    units = source.units, target.units
    table = csr_array((plan.shares, plan[:2]), (len(source.units), len(target.units)))
    # The gradient is r[i] + s[j] - 2 x[i] @ y[j].
    if in_full:
        (C, r), (y, s) = _in_full(source), _in_full(target)
        x = 2 * (table.T @ C.T).T
    else:
        (left, right, r), (y, other, s) = (_in_factors(z, n_threads) for z in (source, target))
        x = mapped(left, 2 * right.T @ (table @ other))
    if source.features is not None and target.features is not None:
        x, y = np.c_[x, source.features], np.c_[y, target.features]
        r, s = r + _squares(source.features), s + _squares(target.features)
    if not in_full:
        f, g = _potentials_of_products(x, y, *units, n_threads)
        return f + r, g + s
    costs = mapped(x, -2 * y.T)
    f, prices = solve_units(costs if linear is None else costs + linear, *units)[3:]
    return f + r, s - prices


def potentials_between(x: Floats, y: Floats, supply: Units, demand: Units, n_threads: int) -> Duals:
    """Under the squared distance."""
    f, g = _potentials_of_products(x, y, supply, demand, n_threads)
    return f + _squares(x), g + _squares(y)


def _in_full(space: Space) -> tuple[Floats, Floats]:
    """C, and ``2 C**2 @ a``."""
    assert callable(space.costs)
    costs = space.costs(ALL, ALL)
    return costs, 2 * np.einsum("ik,ik,k->i", costs, costs, space.units / space.units.sum())


def _in_factors(space: Space, n_threads: int) -> tuple[Floats, Floats, Floats]:
    """Two factors with ``C = left @ right.T``, and ``2 C**2 @ a``."""
    shares = space.units / space.units.sum()
    if callable(space.costs):
        z, signs, eccentricities, mean = Factors.of_costs(space.costs, shares, n_threads)
    else:
        z, signs, eccentricities, mean = Factors.of_points(space.costs, shares)
    ones = np.ones(len(shares))
    left, right = np.c_[-signs * z, ones, eccentricities + mean], np.c_[z, eccentricities, ones]
    squares = np.einsum("ij,ij->i", mapped(left, moments(right, right, shares)), left)
    return left, right, 2 * squares


def _potentials_of_products(
    x: Floats, y: Floats, supply: Units, demand: Units, n_threads: int
) -> Duals:
    """For the costs ``-2 x[i] @ y[j]``, from two centred clouds with the same products."""
    (x, of_x), (y, of_y) = centred(x, supply / supply.sum()), centred(y, demand / demand.sum())
    (basis_x, in_x), (basis_y, in_y) = np.linalg.qr(x), np.linalg.qr(y)
    left, values, right = np.linalg.svd(in_x @ in_y.T, full_matrices=False)
    rank = max(1, int(np.count_nonzero(values > 1e-14 * values[0])))
    lengths, evening = np.sqrt(values[:rank]), (len(x) / len(y)) ** 0.25
    u = mapped(basis_x, left[:, :rank] * lengths * evening)
    v = mapped(basis_y, right[:rank].T * lengths / evening)
    problem = CloudProblem(Cloud(u, supply), Cloud(v, demand), SQEUCLIDEAN, n_threads)
    duals = certified_transport(problem, min(_TOL_PER_POINT * max(len(u), len(v)), _LOOSEST)).duals
    assert duals is not None
    return duals[0] - _squares(u) - 2 * (x + of_x) @ of_y, duals[1] - _squares(v) - 2 * y @ of_x


def _squares(points: Floats) -> Floats:
    return np.einsum("ij,ij->i", points, points)
