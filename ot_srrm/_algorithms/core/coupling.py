"""A plan as the list of its entries."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ..._cython import Floats, Indices, Units
from ..._cython.core.edges import joined_edges, sums_at
from ..arrays import indices, take
from ..threads import at_hand, parallel_map

_SHARED = 2**17  # entries whose sums are worth a thread
NO_LISTS = np.empty((0, 0), np.int32)


class Coupling(NamedTuple):
    """``masses[k]`` units go from source ``rows[k]`` to target ``cols[k]``."""

    rows: Indices
    cols: Indices
    masses: Units

    @classmethod
    def of_perm(cls, perm: Indices) -> Self:
        return cls(indices(len(perm)), perm, np.ones(len(perm), np.int64))

    def marginals(self, shape: tuple[int, int]) -> list[Units]:
        """What each source sends, and what each target gets."""
        n_threads = at_hand() if len(self.masses) >= _SHARED else 1
        sides = (self.rows, shape[0]), (self.cols, shape[1])
        return parallel_map(lambda side: sums_at(side[0], self.masses, side[1]), sides, n_threads)

    def apply(self, values: Floats, n_sources: int) -> Floats:
        """``plan @ values``, for one value or one row of them at each target."""
        return coo_array((self.masses, self[:2]), (n_sources, len(values))) @ values

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """The rows and columns of so many pairs, each drawn by its mass."""
        masses = self.masses.astype(np.float64)
        drawn = rng.choice(len(masses), count, p=masses / masses.sum())
        return self.rows[drawn], self.cols[drawn]

    def perm(self) -> Indices:
        perm = np.empty_like(self.cols)
        perm[self.rows] = self.cols
        return perm

    def select(self, entries: NDArray | slice) -> "Coupling":
        """The entries of a slice, of a mask, or with these numbers."""
        if isinstance(entries, slice):
            return Coupling(self.rows[entries], self.cols[entries], self.masses[entries])
        numbers = np.flatnonzero(entries) if entries.dtype == bool else entries
        return Coupling(*(take(column, numbers) for column in self))

    def relabel(self, source_names: Indices, target_names: Indices) -> "Coupling":
        return Coupling(take(source_names, self.rows), take(target_names, self.cols), self.masses)

    def transposed(self) -> "Coupling":
        return Coupling(self.cols, self.rows, self.masses)

    def coalesced(self) -> "Coupling":
        """Sorted by row, without empty or repeated entries."""
        rows, cols, masses = self.select(np.flatnonzero(self.masses))
        n, m = int(rows.max(initial=0)) + 1, int(cols.max(initial=0)) + 1
        joined = Coupling(
            *joined_edges(0, n, m, rows, cols, masses, rows[:0], NO_LISTS, NO_LISTS)[1:]
        )
        return joined.select(np.flatnonzero(joined.masses))

    @staticmethod
    def joined(*terms: "Coupling") -> "Coupling":
        return Coupling(*map(np.concatenate, zip(*terms, strict=True)))

    @staticmethod
    def summed(*terms: "Coupling") -> "Coupling":
        """Masses may be negative in a term."""
        return Coupling.joined(*terms).coalesced()
