"""What Gromov's variants minimise, for a plan that is a mass m times a *shape* of total 1.

With the shape's quadratic term Q, its linear one L and its entropy H, that is

    quadratic * m**2 * Q + linear * m * L + reg * H

where the mass is fixed, and counts as 1. Under `unbalanced` it is free, and the entropy and the
penalties are divergences between tensor products. They make the loss

    m**2 * (K + R * (log(m / m0) - 1 / 2)) + linear * m * L + a constant,

where K sums Q, H and the marginals' divergences, R their factors, and m0 follows from the totals.
So at any mass the shape minimises ``K + linear * L / m``, and for any shape the mass has a formula.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy.special import kl_div, lambertw

from ..._cython import Floats
from ..caching import cached_property

EMPTY = 1e-30  # the mass that stands for none; the plan still has a shape to sample from
_LAST_RANKED = -0.8  # twice Lambert's W; at -1 a plan is no better than the empty one


class Terms(NamedTuple):
    """Of a shape, or in arrays of several."""

    quadratic: Any
    linear: Any = 0.0
    entropy: float = 0.0  # relative to the product of the sides' references
    divergences: tuple[float, float] = (0.0, 0.0)  # of the marginals from the weights' shares


@dataclass(frozen=True)
class Objective:
    quadratic: float  # the two terms' factors
    linear: float
    reg: float = 0.0
    rho: tuple[float, float] = (math.inf, math.inf)  # inf fixes a marginal, and 0 frees it
    totals: tuple[float, float] = (1.0, 1.0)  # of the weights
    is_partial: bool = False  # then the weights are caps
    product_total: float | None = None  # of ``a b^T``, if the divergences are between products

    @property
    def is_balanced(self) -> bool:
        return min(self.rho) == math.inf and not self.is_partial

    @property
    def is_plain(self) -> bool:
        return self.is_balanced and not self.reg

    def is_fixed(self, side: int) -> bool:
        return self.rho[side] == math.inf and not self.is_partial

    def counts_points(self, side: int) -> bool:
        """Whether a side's entropy is relative to 1 for each point, and not to its weight."""
        return self.product_total is None and not self.is_fixed(side)

    def divergences(self, loads: tuple[Floats, Floats], shares: tuple[Floats, Floats]) -> tuple:
        sides = zip(self.rho, loads, shares, strict=True)
        return tuple(kl_div(p, a).sum(-1) if 0 < rho < math.inf else 0.0 for rho, p, a in sides)

    def loss(self, terms: Terms, mass: float) -> float:
        """What the shape minimises at this mass."""
        return self._of_the_shape(terms) + self.linear * terms.linear / mass

    @cached_property
    def full_mass(self) -> float:
        """That of a plan that costs nothing."""
        if not self._has_free_mass:
            return 1.0
        logs = sum(factor * math.log(total) for factor, total in self._pulls)
        return math.exp(logs / self._stiffness)

    def mass(self, terms: Terms) -> float:
        """The best one, but for the empty plan, which features always make a local minimum.

        If there is no other, it is that at which the loss falls most slowly.
        """
        if not self._has_free_mass:
            return 1.0
        mass, pull = self._mass_and_pull(terms)
        return max(mass * math.exp(lambertw(pull).real if pull > -1 / math.e else -1), EMPTY)

    def is_emptied(self, terms: Terms) -> bool:
        """Whether less mass is always better."""
        if not self._has_free_mass:
            return False
        return self._mass_and_pull(terms)[1] <= -1 / math.e or self.mass(terms) == EMPTY

    def rank(self, terms: Terms) -> float:
        """It orders shapes as their values do, and is about their loss under any penalty."""
        mass = self.mass(terms)
        if not self._has_free_mass:
            return self.loss(terms, mass)
        share = -self.linear * terms.linear / (mass * self._stiffness)
        kept = max(share, _LAST_RANKED)
        bent = math.log1p(kept) + (share - kept) / (1 + kept)
        return self._of_the_shape(terms) - self._stiffness * (share + bent) / 2

    def penalties(self, terms: Terms, mass: float) -> float:
        """The entropy and the marginals' penalties, if those are between products."""
        value = self._of_the_shape(terms._replace(quadratic=0.0)) * mass**2
        return value + sum(k * float(kl_div(mass**2, total**2)) / 2 for k, total in self._pulls)

    def growth(self, terms: Terms) -> float:
        """The slope of those, as a fixed side's weights and the plan grow by one factor."""
        rho, total = min(zip(self.rho, self.totals, strict=True))
        of_the_entropy = self.reg * float(kl_div(1, (self.product_total or 1.0) ** 2))
        return (
            2 * self._of_the_shape(terms._replace(quadratic=0.0))
            + of_the_entropy
            - 2 * rho * math.log(total)
        )

    @property
    def _has_free_mass(self) -> bool:
        return self.product_total is not None and max(self.rho) < math.inf

    @cached_property
    def _pulls(self) -> list[tuple[float, float]]:
        """Each penalty's factor, and the total that it draws the mass to."""
        pulls = zip((*self.rho, self.reg), (*self.totals, self.product_total or 1.0), strict=True)
        return [(factor, total) for factor, total in pulls if factor < math.inf]

    @cached_property
    def _stiffness(self) -> float:
        return sum(factor for factor, _ in self._pulls)

    def _of_the_shape(self, terms: Terms) -> float:
        loss = self.quadratic * terms.quadratic + self.reg * terms.entropy
        sides = zip(self.rho, terms.divergences, strict=True)
        return loss + sum(rho * divergence for rho, divergence in sides if rho < math.inf)

    def _mass_and_pull(self, terms: Terms) -> tuple[float, float]:
        """The best mass without the linear term, and how hard that term pulls it down."""
        exponent = max(-self._of_the_shape(terms) / self._stiffness, math.log(EMPTY))
        mass = self.full_mass * math.exp(exponent)
        return mass, -self.linear * terms.linear / (2 * self._stiffness * mass)
