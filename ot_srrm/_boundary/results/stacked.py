"""The numbers of `Solved`, read from the small path's arrays with no work for each item."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._cython.matrix.small import SmallProblems
from ..checks.call import Arrays, Call
from ..frameworks.protocol import Array, Entries
from ..solving.status import CONVERGED
from .potentials import rounded_down, slope
from .solved import Measure, check_range, limits_of, longest_unit


class Stacked:
    """The kernel has solved every problem of the call."""

    def __init__(
        self, call: Call, arrays: Arrays, kernel: SmallProblems, measure: Measure | None
    ) -> None:
        self._call, self._kernel = call, kernel
        self._has_weight = [True if w is None else w > 0 for w in (arrays.a, arrays.b)]
        self.linear = self._per_problem(kernel.values)
        is_root = measure == "distance" and call.cost.is_rooted
        self.value = (
            np.sqrt(self.linear) if is_root else self.linear if measure else 0 * self.linear
        )
        check_range(call, measure, self.value)

    def _per_problem(self, values: NDArray) -> Any:
        return values.copy() if self._call.batch else values[0]

    def _per_place(self, values: NDArray) -> NDArray:
        return values.reshape(*self._call.batch, -1)

    def plans(self) -> list[Entries]:
        kernel, shape = self._kernel, self._call.shape
        (rows, cols), masses, firsts = kernel.ends, kernel.masses, kernel.starts[:-1]
        parts = map(slice, firsts.tolist(), (firsts + kernel.n_entries).tolist())
        return [Entries(rows[part], cols[part], masses[part], shape) for part in parts]

    def entries(self, room: int = 0) -> Entries:
        """Of one length: a shorter plan repeats its last entry without mass."""
        kernel, shape = self._kernel, self._call.shape
        places = np.arange(room or kernel.n_entries.max()).clip(max=sum(shape) - 1)
        rows, cols, masses = (
            self._per_place(x)[..., places] for x in (*kernel.ends, kernel.masses)
        )
        return Entries(rows, cols, masses, shape)

    def perm(self) -> NDArray:
        return self.entries().cols  # the kernel lists entries by row

    def notes(self) -> dict[str, Any]:
        notes, batch = {"n_iter": 1, "status": CONVERGED}, self._call.batch
        return {key: [note] * batch[0] for key, note in notes.items()} if batch else notes

    @property
    def is_bijection(self) -> bool:
        return bool(self._kernel.is_bijection.all())

    @property
    def unit(self) -> Array:
        mean = self.linear / self._per_place(self._kernel.masses).sum(-1)
        return np.minimum(
            mean ** (1 / self._call.cost.power) + (mean == 0), longest_unit(self._call)
        )

    @property
    def lower_bound(self) -> Array:
        return self._per_problem(self._kernel.bounds)

    @property
    def gap(self) -> Array:
        values, bounds = self._kernel.values, self._kernel.bounds
        ratios = np.divide(values, bounds, out=np.ones_like(values), where=values > bounds)
        return self._per_problem(ratios - 1)

    def _sides(self) -> list[NDArray]:
        return np.split(self._per_place(self._kernel.potentials), [self._call.shape[0]], -1)

    @property
    def potentials(self) -> tuple[Array, Array]:
        f, g = (rounded_down(side.copy(), limits_of(self._call)) for side in self._sides())
        return f, g

    @property
    def slopes(self) -> tuple[Array, Array]:
        sides = zip(self._sides(), self._has_weight, strict=True)
        in_a, in_b = (slope(h, np.asarray(w), limits_of(self._call)) for h, w in sides)
        return in_a, in_b
