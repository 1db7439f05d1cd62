"""An entropic plan in the user's rows and units, on the host."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.arrays import indices
from ..._algorithms.entropic.listing import TooManyEntries, heaviest_entries
from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.geometry.base import Geometry
from ..._cython import Floats, Indices
from ..checks.weights import Weights
from ..frameworks.protocol import Entries

_MOST_ENTRIES = 2**27  # of a sparse plan


def unit_total(total: Any) -> Any:
    """A total that is 1 but for rounding becomes 1, as a large reg would magnify the difference."""
    return total + (1 - total) * (abs(total - 1) < 1e-14)


def times_power(values: Floats, exponent: int) -> Floats:
    """values * 2**exponent. Most exponents are 0, and `ldexp` is slow."""
    return np.ldexp(values, exponent) if exponent else values


class Rows(NamedTuple):
    """How one side was put to the solver."""

    weights: Weights
    power: float = 1.0  # that its weights were raised to
    offsets: Floats | float = 0.0  # that were taken from its costs, in the user's units
    padding: SoftPlan | None = None  # from its padding, with weights of 1, to the other side
    is_limiting: NDArray | None = None  # under mass="max": for each row, whether it sets the mass


@dataclass(frozen=True)
class Gibbs:
    plan: SoftPlan  # between the points of positive weight
    sides: tuple[Rows, Rows]
    total: float  # the solver's masses count in it
    exponent: int = 0  # its costs were divided by 2**exponent
    points_exponent: int = 0  # and its points by this power
    between_padding: Geometry | None = None  # if both sides have some, and the weights a gradient

    batch = ()  # as a `Stack` has one

    @property
    def shape(self) -> tuple[int, int]:
        return self.sides[0].weights.n_points, self.sides[1].weights.n_points

    @property
    def reg(self) -> float:
        return math.ldexp(self.plan.problem.reg, self.exponent)

    @property
    def mass(self) -> float:
        return self.total * self.plan.mass

    def padded(self, side: int, values: Floats) -> Floats:
        return self.sides[side].weights.padded(values, 0)

    def original(self, rows: Indices, cols: Indices) -> tuple[Indices, Indices]:
        return self.sides[0].weights.original_rows(rows), self.sides[1].weights.original_rows(cols)

    def dense(self) -> Floats:
        if (masses := self.plan.built) is None:
            rows, cols, _, masses = self.plan.stored()
        if masses.ndim == 1:
            stored, masses = masses, np.zeros(self.plan.problem.shape)
            masses[rows, cols] = stored
        if masses is self.plan.built or self.total != 1:  # the caller may write to it
            masses = self.total * masses
        return np.ascontiguousarray(self.padded(1, self.padded(0, masses).T).T)

    def at(self, rows: NDArray, cols: NDArray) -> Floats:
        """The masses of some pairs. An index beyond the shape has none."""
        places = []
        for side, ends in zip(self.sides, (rows, cols), strict=True):
            known = np.full(side.weights.n_points + 1, -1, np.int32)
            known[side.weights.original_rows(indices(side.weights.n_kept))] = indices(
                side.weights.n_kept
            )
            places.append(known[np.minimum(ends, side.weights.n_points)])
        is_kept, masses = (places[0] >= 0) & (places[1] >= 0), np.zeros(len(rows))
        masses[is_kept] = self.total * self.plan.at(places[0][is_kept], places[1][is_kept])
        return masses

    def apply(self, values: Floats, side: int) -> Floats:
        """For a vector or a matrix with a row for each point of the other side."""
        table = self.sides[1 - side].weights.of_kept(values.reshape(len(values), -1))
        if not table.size:
            return np.zeros((self.shape[side], 0))
        product = self.padded(side, self.total * self.plan.apply(table, side))
        return product.reshape(len(product), *values.shape[1:])

    def marginal(self, side: int) -> Floats:
        return self.padded(side, self.total * self.plan.marginal(side))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        return self.original(*self.plan.sample(count, rng))

    def entries(self) -> Entries:
        try:
            rows, cols, masses = heaviest_entries(self.plan, _MOST_ENTRIES)
        except TooManyEntries as error:
            raise ValueError(
                f"sparse_plan would need about {error.args[0]:,} entries for all but tol of each "
                "row, above the limit of 2**27; use apply, sample or lazy_plan, or lower reg"
            ) from None
        return Entries(*self.original(rows, cols), self.total * masses, self.shape)
