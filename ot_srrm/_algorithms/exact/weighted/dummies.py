"""Partial transport and the TV penalty as balanced problems, with a dummy point on each side."""

import numpy as np

from ...._cython import Floats, Indices, Units
from ...arrays import indices
from ...core.coupling import Coupling
from ...core.edges import Edges
from ...core.integer_problem import IntegerProblem
from ...core.marginal import KernelMarginal, MarginalKind
from ...marginals.partial import Partial
from ...marginals.tv import TV


class Dummies:
    """No load is above its weight here; what a point leaves goes to the other side's dummy.

    Under TV that costs the point's own penalty or, if less, its cheapest edge and the penalty at
    the far end. This covers every plan that creates mass.
    """

    def __init__(self, problem: IntegerProblem) -> None:
        self._problem = problem
        marginal = problem.source.marginal
        self.mass = marginal.mass if isinstance(marginal, Partial) else None
        rhos = [c.marginal.rho if isinstance(c.marginal, TV) else np.inf for c in problem.measures]
        self.costs: list[Floats] = []
        self._partners: list[Indices] = []  # the far ends, or -1
        for side in range(2):
            size, own, other = problem.shape[side], rhos[side], rhos[1 - side]
            costs, partners = np.full(size, own if self.mass is None else 0.0), np.full(size, -1)
            if other + problem.least_cost < own:
                found = problem.geometry.candidates(side, np.zeros(problem.shape[1 - side]), 1)
                partners = np.where(other + found.least < own, found.points[:, 0], -1)
                costs = np.minimum(other + found.least, own)
            self.costs.append(costs)
            self._partners.append(partners.astype(np.int32))

    @staticmethod
    def suit(problem: IntegerProblem) -> bool:
        return isinstance(problem.target.marginal, Partial | TV)

    @property
    def spare(self) -> int:
        """What the targets must leave if a given mass leaves some on both sides, and else -1."""
        supply, demand = (int(side.units.sum()) for side in self._problem.measures)
        return demand - self.mass if self.mass and self.mass < min(supply, demand) else -1

    def capped(self, sides: list[KernelMarginal]) -> list[KernelMarginal]:
        """Under TV no potential passes what the dummy costs."""
        if self.mass:
            return sides
        return [
            KernelMarginal(MarginalKind.CAPPED, s.units, caps)
            for s, caps in zip(sides, self.costs, strict=True)
        ]

    def joined(self, edges: Edges, traded: int | None = None, cost: float = 0.0) -> Edges:
        """The edges with the dummies added last, and with flows that balance.

        The points may move as much less as the dummies have `traded` with each other, at that cost.
        Under TV those always trade, which ties their potentials. With a given mass, they need not.
        """
        (n, m), (starts, rows, cols, flows, costs) = self._problem.shape, edges
        sent, wanted = (lacks.clip(0) for lacks in self._lacks(edges.entries()))
        traded = int(flows.sum()) + 1 if self.mass is None else traded
        last = m + (traded is not None)
        parts = (
            (rows, indices(n), np.full(last, n, np.int32)),
            (cols, m, indices(last)),
            (flows, sent, np.r_[wanted, traded or 0][:last]),
            (costs, self.costs[0], np.r_[self.costs[1], cost][:last]),
        )
        arrays = [np.r_[np.insert(old, starts[1:], new), row] for old, new, row in parts]
        return Edges(np.r_[starts + np.arange(n + 1), len(arrays[0])], *arrays)

    def flows_between_points(self, joined: Edges) -> Units:
        return np.delete(joined.flows[: joined.starts[-2]], joined.starts[1:-1] - 1)

    def potentials(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """Clipped potentials, with those of the dummies appended."""
        of_source, of_target = (-g.max(), -f.max()) if self.mass else (0, 0)
        return np.r_[f, of_source], np.r_[g, of_target]

    def dearest(self, f: Floats, g: Floats) -> float:
        """The cost above which no pair is worth moving, at potentials like these."""
        if self.mass:
            return self._problem.source.clipped(f).max() + g.max()
        return self.costs[0].max() + self.costs[1].max()

    def g_of_points(self, g: Floats) -> Floats:
        """Without the dummy's. Under TV that must be 0, as a constant changes the bound there."""
        return g[:-1] if self.mass else g[:-1] - g[-1]

    def within_weights(self, plan: Coupling) -> Coupling:
        loads = self._problem.loads(plan)
        sides = zip(self._problem.measures, loads, plan[:2], strict=True)
        shares = np.minimum(*((c.units / np.maximum(p, 1))[ends] for c, p, ends in sides))
        is_over = (self._lacks(plan)[0][plan.rows] < 0) | (self._lacks(plan)[1][plan.cols] < 0)
        less = (plan.masses * shares.clip(max=1) * (1 - 2.0**-48)).astype(np.int64)
        return plan._replace(masses=np.where(is_over, less, plan.masses))

    def with_created_mass(self, plan: Coupling) -> Coupling:
        if all(partners.max() < 0 for partners in self._partners):
            return plan
        sent, wanted = (
            Coupling(indices(len(lacks)), partners, lacks).select(np.flatnonzero(partners >= 0))
            for lacks, partners in zip(self._lacks(plan), self._partners, strict=True)
        )
        return Coupling.summed(plan, sent, wanted.transposed())

    def _lacks(self, plan: Coupling) -> list:
        sides = zip(self._problem.measures, self._problem.loads(plan), strict=True)
        return [side.units - loads for side, loads in sides]
