"""A quadratic problem, whose gradient at any plan is the costs of an ordinary one.

That gradient is linear in the plan, through a vector that we call its *state*. So states can be
mixed and extrapolated. On the full matrices C and D, it is the gradient itself,

    2 * ((C**2 @ p)[i] + (D**2 @ q)[j] - 2 * (C @ plan @ D)[i, j]),

for the plan's loads p and q. With the costs in factors it is much smaller: see factored.py.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse

from ..._cython import Floats
from ..arrays import dot
from ..caching import cached_property
from ..core.problem import Problem, Side
from ..entropic.plan import SoftPlan
from ..entropic.problem import kl_side
from ..geometry.base import Geometry
from ..geometry.matrices import DenseGeometry
from ..marginals.partial import Partial
from .factors import Index
from .frames import mapped
from .objective import Objective, Terms
from .spaces import LinearCosts
from .transports import Transport


class Masses(NamedTuple):
    """One side's weights, and what its entropy is relative to. Each sums to 1."""

    shares: Floats
    reference: Floats

    @classmethod
    def of(cls, shares: Floats, counts_points: bool) -> "Masses":
        return cls(shares, np.full(len(shares), 1 / len(shares)) if counts_points else shares)

    def drawn(self, rows: Index) -> "Masses":
        """For a sample by the weights."""
        reference = self.reference[rows] / self.shares[rows]
        return Masses(np.full(len(reference), 1 / len(reference)), reference / reference.sum())


class Detail(NamedTuple):
    """What lifted points may leave out."""

    negligible: float = 0.0  # a loss; axes that could change no more are dropped
    n_axes: int | None = None  # and any beyond so many


class Measured(NamedTuple):
    """A plan of total 1, with all that the descent asks of it."""

    transport: Transport
    state: Floats
    terms: Terms
    loads: tuple[Floats, Floats]


class QuadraticProblem(ABC):
    def __init__(
        self, objective: Objective, masses: tuple[Masses, Masses], linear: LinearCosts | None
    ) -> None:
        self.objective, self.masses, self.linear = objective, masses, linear
        self.shares = masses[0].shares, masses[1].shares
        self.shape = len(self.shares[0]), len(self.shares[1])

    @abstractmethod
    def linearise(self, state: Floats, mass: float, n_threads: int, detail: Detail) -> Problem:
        """The transport under the gradient."""

    @abstractmethod
    def measured(self, transport: Transport, mass: float = 1.0) -> Measured:
        """The `mass` is that at which the transport's problem was linearised."""

    @abstractmethod
    def curvature(self, change: Floats) -> float:
        """About the most that a further step gains, after one has changed the state so."""

    @abstractmethod
    def cost_slopes(self, side: int, measured: Measured) -> tuple[Floats, Floats | None]:
        """The quadratic term's gradient in a side's costs: ``left @ right.T``, or `left` alone."""

    def remeasured(self, measured: Measured) -> Measured:
        """The last plan, as closely as its report needs."""
        return measured

    @cached_property
    def linear_matrix(self) -> Floats | None:
        return self.linear and self.linear.matrix()

    def on_a_matrix(self, gradient: Floats, mass: float, n_threads: int) -> Problem:
        """From the quadratic term's. Its least cost becomes an offset, as solvers like it best."""
        costs = self.objective.quadratic * gradient
        if self.linear_matrix is not None:
            costs += self.objective.linear / mass * self.linear_matrix
        costs -= (least := costs.min())
        offsets = np.full(self.shape[0], least), np.zeros(self.shape[1])
        return self.on(DenseGeometry(costs, n_threads), offsets)

    def on(self, geometry: Geometry, offsets: tuple[Floats, Floats]) -> Problem:
        source, target = (self._side(side, offsets[side]) for side in (0, 1))
        return Problem(geometry, (source, target), self.objective.reg)

    def terms(self, transport: Transport, loads: tuple[Floats, Floats], *sums: float) -> Terms:
        """From the quadratic term, the linear one, and the cost in the transport's own problem."""
        (quadratic, linear, cost), entropy = sums, 0.0
        if isinstance(transport.plan, SoftPlan):
            sides = zip(loads, self.masses, strict=True)
            entropy = transport.entropy(loads, cost)
            entropy -= sum(dot(p, np.log(masses.reference)) for p, masses in sides)
        divergences = self.objective.divergences(loads, self.shares)
        return Terms(max(quadratic, 0.0), linear, max(entropy, 0.0), divergences)

    def sums_on(self, transport: Transport, table: Floats | csr_array) -> tuple[float, float]:
        """The linear term and the transport's own cost, on matrices."""
        linear = 0.0 if self.linear_matrix is None else inner(table, self.linear_matrix)
        if not isinstance(transport.plan, SoftPlan):
            return linear, 0.0
        return linear, inner(table, np.asarray(transport.plan.problem.geometry.matrix()))

    def _side(self, side: int, offset: Floats) -> Side:
        objective, (shares, reference) = self.objective, self.masses[side]
        if objective.is_partial:  # the solver's entropy is relative to the caps
            offset = offset + objective.reg * np.log(shares / reference)
            return Side(shares * objective.totals[side], Partial(1.0), offset)
        own = kl_side(shares if objective.rho[side] else reference, objective.rho[side])
        is_even = objective.rho[side] == math.inf and shares.min() == shares.max()
        return Side(own.weights, own.marginal, offset, 1.0, is_even)


class InFull(QuadraticProblem):
    def __init__(
        self,
        objective: Objective,
        masses: tuple[Masses, Masses],
        linear: LinearCosts | None,
        costs: tuple[Floats, Floats],
    ) -> None:
        super().__init__(objective, masses, linear)
        self.costs = costs

    def linearise(self, state: Floats, mass: float, n_threads: int, detail: Detail) -> Problem:
        return self.on_a_matrix(state.reshape(self.shape), mass, n_threads)

    def measured(self, transport: Transport, mass: float = 1.0) -> Measured:
        (C, D), table = self.costs, transport.table()
        loads = transport.loads(0), transport.loads(1)
        gradient = mapped(C, -4 * (table @ D if issparse(table) else mapped(table, D)))
        gradient += 2 * np.einsum("ik,ik,k->i", C, C, loads[0])[:, None]
        gradient += 2 * np.einsum("ik,ik,k->i", D, D, loads[1])
        sums = inner(table, gradient) / 2, *self.sums_on(transport, table)
        return Measured(transport, gradient.ravel(), self.terms(transport, loads, *sums), loads)

    def curvature(self, change: Floats) -> float:
        return math.inf  # a step costs little enough to try it

    def cost_slopes(self, side: int, measured: Measured) -> tuple[Floats, None]:
        table, loads = measured.transport.table(), measured.loads[side]
        table = table.T if side else table
        slopes = (
            self.costs[side] * np.outer(loads, loads) - table @ (table @ self.costs[1 - side]).T
        )
        return 2 * slopes, None


def inner(table: Floats | csr_array, matrix: Floats) -> float:
    if isinstance(table, np.ndarray):
        return float(np.einsum("ij,ij->", table, matrix))
    rows = np.arange(len(matrix)).repeat(np.diff(table.indptr))
    return dot(table.data, matrix[rows, table.indices])
