"""A quadratic problem whose costs are ``U diag(s) U^T`` and ``V diag(t) V^T``, in linear memory.

Its loss depends on a plan P with the loads p and q through three small matrices: ``U^T diag(p) U``,
``V^T diag(q) V`` and ``U^T P V``. With the means of U and V, they are its state, which means the
same on any sample of the points. The gradient is a squared distance between *lifted* points, plus
an offset for each.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._cython import Floats
from ..arrays import dot
from ..caching import cached_property
from ..core.problem import Problem
from ..entropic.plan import SoftPlan
from ..geometry.metric import SQEUCLIDEAN
from ..geometry.points import PointGeometry
from .factors import Factors, Index
from .frames import mapped, mean, moments
from .objective import Objective
from .quadratic import Detail, Masses, Measured, QuadraticProblem
from .spaces import LinearCosts, squares
from .transports import Transport

N_LEADING = 2  # columns of a basis that stand for the mean cost and the eccentricities
_ROUNDING = 1e-13  # of the strongest lifted axis
_REPORTED = 1e-2  # the sums' worst error, over the quadratic term; they err far less in fact


@dataclass(frozen=True)
class Basis:
    """One side's costs are ``(columns * signs) @ columns.T``."""

    columns: Floats
    signs: Floats

    @classmethod
    def of(cls, factors: Factors, shares: Floats) -> "Basis":
        z, signs, eccentricities, average = factors
        size = np.sqrt(np.hypot(np.sqrt(mean(eccentricities**2, shares)), average)) or 1.0
        values, vectors = np.linalg.eigh(np.array([[average / size**2, 1], [1, 0]]))
        leading = np.c_[np.full(len(z), size), eccentricities / size] @ (
            vectors * abs(values) ** 0.5
        )
        return cls(np.c_[leading, z], np.r_[np.sign(values), -signs])

    def select(self, rows: Index) -> "Basis":
        return Basis(self.columns[rows], self.signs)

    def matrix(self) -> Floats:
        return mapped(self.columns, (self.columns * self.signs).T)


class Moments(NamedTuple):
    """A state, in its parts."""

    of_sources: Floats
    of_targets: Floats
    cross: Floats
    source_mean: Floats
    target_mean: Floats

    def state(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])


class OnFactors(QuadraticProblem):
    def __init__(
        self,
        objective: Objective,
        masses: tuple[Masses, Masses],
        linear: LinearCosts | None,
        bases: tuple[Basis, Basis],
        is_dense: bool,
    ) -> None:
        """If it `is_dense`, the gradient is a matrix. A table of linear costs needs that."""
        super().__init__(objective, masses, linear)
        self.bases, self._is_dense = bases, is_dense
        self._signs = np.outer(bases[0].signs, bases[1].signs)

    def moments_of(self, state: Floats) -> Moments:
        r, s = self._signs.shape
        parts = np.split(state, np.cumsum([r * r, s * s, r * s, r]))
        first, second, cross, *means = parts
        return Moments(first.reshape(r, r), second.reshape(s, s), cross.reshape(r, s), *means)

    def of_product(self, p: Floats, q: Floats) -> Moments:
        """Those of the plan ``p q^T``."""
        U, V = (basis.columns for basis in self.bases)
        means = mean(U, p), mean(V, q)
        return Moments(moments(U, U, p), moments(V, V, q), np.outer(*means), *means)

    def gradient(self, state: Floats) -> Floats:
        """That of the quadratic term, on all pairs."""
        found, (U, V) = self.moments_of(state), (basis.columns for basis in self.bases)
        gradient = mapped(U, (-4 * self._signs * found.cross) @ V.T)
        return gradient + self._own_part(0, found)[:, None] + self._own_part(1, found)

    def linearise(self, state: Floats, mass: float, n_threads: int, detail: Detail) -> Problem:
        if self._is_dense:
            return self.on_a_matrix(self.gradient(state), mass, n_threads)
        (x, y), (u, v) = self._lifted(self.moments_of(state), detail)
        if self.linear and self.linear.features:
            _, features, offsets = self.linear.times(self.objective.linear / mass)
            assert features is not None
            x, y = np.c_[x, features[0]], np.c_[y, features[1]]
            u, v = (u + offsets[0], v + offsets[1]) if offsets else (u, v)
        return self.on(PointGeometry(x, y, SQEUCLIDEAN, n_threads), (u, v))

    def measured(self, transport: Transport, mass: float = 1.0) -> Measured:
        plan, (U, V), linear = transport.plan, (x.columns for x in self.bases), self.linear
        if isinstance(plan, SoftPlan) and plan.problem.has_points:
            moved, loads, sums = self._in_two_passes(transport, plan, mass)
        else:
            (p, moved), q = transport.moved(V), transport.loads(1)
            if isinstance(plan, SoftPlan):
                loads, sums = (p, q), self.sums_on(transport, transport.table())
            else:
                loads, sums = (p, q), (dot(linear.at(*plan[:2]), plan.shares) if linear else 0, 0)
        found = self.of_product(*loads)._replace(cross=moments(U, moved, np.ones(len(U))))
        s, t = (basis.signs for basis in self.bases)
        quadratic = self._own_terms(found) - 2 * s @ found.cross**2 @ t
        terms = self.terms(transport, loads, float(quadratic), *sums)
        return Measured(transport, found.state(), terms, loads)

    def remeasured(self, measured: Measured) -> Measured:
        """A small quadratic term is a difference of large ones, which then need finer sums."""
        transport, terms = measured.transport, measured.terms
        if not (isinstance(plan := transport.plan, SoftPlan) and plan.problem.has_points):
            return measured
        own = self._own_terms(self.moments_of(measured.state))
        if not own * plan.least_accuracy > _REPORTED * terms.quadratic:
            return measured
        finer = replace(plan, aim=_REPORTED * terms.quadratic / own, shares=None)
        again = self.measured(transport._replace(plan=finer))
        return again._replace(
            transport=transport, terms=terms._replace(quadratic=again.terms.quadratic)
        )

    def curvature(self, change: Floats) -> float:
        parts = self.moments_of(change)
        own = sum(dot(part, part) for part in parts[:2])
        return self.objective.quadratic * (own + 2 * dot(parts.cross, parts.cross))

    def cost_slopes(self, side: int, measured: Measured) -> tuple[Floats, Floats]:
        own, other = self.bases[side], self.bases[1 - side]
        loads, moved = measured.transport.moved(other.columns, side)
        right = np.c_[loads[:, None] * own.columns, moved]
        return right * (2 * np.r_[own.signs, -other.signs]), right

    def _own_terms(self, found: Moments) -> float:
        """``p @ C**2 @ p + q @ D**2 @ q``"""
        s, t = (basis.signs for basis in self.bases)
        return float(s @ found.of_sources**2 @ s + t @ found.of_targets**2 @ t)

    def _own_part(self, side: int, found: Moments) -> Floats:
        """``2 * C**2 @ p``"""
        basis = self.bases[side]
        signed = 2 * found[side] * np.outer(basis.signs, basis.signs)
        return np.einsum("ij,ij->i", mapped(basis.columns, signed), basis.columns)

    @cached_property
    def _frames(self) -> list[tuple[Floats, Floats]]:
        """Each basis's mean and the root of its covariance, in which light points count too."""
        frames = []
        for basis, shares in zip(self.bases, self.shares, strict=True):
            shares = (shares + 1 / len(shares)) / 2
            offsets = basis.columns - (centre := mean(basis.columns, shares))
            values, vectors = np.linalg.eigh(moments(offsets, offsets, shares))
            frames.append((centre, (vectors * np.sqrt(values.clip(0))) @ vectors.T))
        return frames

    def _lifted(self, found: Moments, detail: Detail) -> tuple[list[Floats], list[Floats]]:
        """The quadratic term's gradient. The sides get one covariance; the plan's means meet."""
        factor = self.objective.quadratic
        core = 2 * factor * self._signs * found.cross
        centres, roots = zip(*self._frames, strict=True)
        left, strengths, right = np.linalg.svd(roots[0] @ core @ roots[1], full_matrices=False)
        least = max(detail.negligible, _ROUNDING * strengths[0])
        rank = max(int(np.count_nonzero(strengths[::-1].cumsum() > least)), 1)
        rank = min(rank, detail.n_axes or rank)
        lengths = np.sqrt(np.where(strengths[:rank], strengths[:rank], np.inf))
        cores, others = (core, core.T), (roots[1] @ right[:rank].T, roots[0] @ left[:, :rank])
        maps = [each @ other / lengths for each, other in zip(cores, others, strict=True)]
        shifts = [(found[3 + side] - centres[side]) @ maps[side] for side in (0, 1)]
        points, offsets = [], []
        for side, basis in enumerate(self.bases):
            centred = basis.columns - centres[side]
            points.append(mapped(centred, maps[side]) - shifts[side])
            along = mapped(centred, (cores[side] @ centres[1 - side])[:, None])[:, 0]
            along += np.einsum("ij,j->i", points[side], shifts[1 - side])
            offsets.append(factor * self._own_part(side, found) - 2 * along - squares(points[side]))
        offsets[0] -= 2 * (centres[0] @ core @ centres[1] + shifts[0] @ shifts[1])
        return points, offsets

    def _in_two_passes(self, transport: Transport, plan: SoftPlan, mass: float) -> tuple:
        """A soft plan's product with V, its loads, and the sums that `terms` takes."""
        V, (x, y) = self.bases[1].columns, plan.problem.clouds.points
        features = self.linear.features if self.linear else None
        F, G = features or (x[:, :0], y[:, :0])
        n_own, centre = x.shape[1] - F.shape[1], G.mean(0)
        x, y, F, G = x[:, :n_own], y[:, :n_own], F - centre, G - centre
        # Each column takes time. V's first and the lifted points are affine in the rest of V.
        free, whole = V[:, 1:] - V[:, 1:].mean(0), np.c_[V, y]
        (p, moved), q = transport.moved(np.c_[free, G]), transport.loads(1)
        moved, of_features = np.split(moved, [free.shape[1]], 1)
        moved = mapped(moved, _fitted(free, whole)) + np.outer(p, whole.mean(0))
        moved, of_own = np.split(moved, [V.shape[1]], 1)
        linear = dot(p, squares(F)) + dot(q, squares(G)) - 2 * dot(F, of_features)
        cost = dot(p, squares(x)) + dot(q, squares(y)) - 2 * dot(x, of_own)
        cost += self.objective.linear / mass * linear
        if self.linear and self.linear.offsets:
            linear += sum(map(dot, (p, q), self.linear.offsets))
        return moved, (p, q), (linear, cost)


def _fitted(given: Floats, wanted: Floats) -> Floats:
    """The matrix that takes centred columns to others, less their means."""
    ones, sizes = np.ones(len(given)), np.sqrt(squares(given.T))
    sizes = np.where(sizes, sizes, 1)[:, None]
    gram, products = moments(given, given, ones), moments(given, wanted - wanted.mean(0), ones)
    return np.linalg.lstsq(gram / sizes / sizes.T, products / sizes, rcond=1e-13)[0] / sizes
