"""Each way to hand a call's plans back, and how that is done for those that list their entries."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..._algorithms.core.coupling import Coupling
from ..checks.arrays import check_dense_size
from ..checks.operands import check_operands, densified
from ..checks.points import as_doubles
from ..checks.seeding import Seeding
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Differentiable, Entries, Framework, Layout
from ..frameworks.tracing import now_or_later


class Plans(ABC):
    """One plan, a batch's, whose arrays are stacked, or a ragged batch's, which stay in lists."""

    framework: Framework
    is_batch: bool
    is_ragged: bool

    @abstractmethod
    def dense(self) -> Array: ...

    @abstractmethod
    def sparse(self) -> Array:
        """For a batch, a list."""

    @abstractmethod
    def marginal(self, side: int) -> Array: ...

    @abstractmethod
    def apply(self, given: Any, transpose: bool) -> Array: ...

    @abstractmethod
    def sample(self, count: int, seed: Seeding) -> tuple[Array, Array]: ...

    def _joined(self, arrays: list[Array]) -> Array:
        if self.is_ragged or (self.is_batch and issparse(arrays[0])):
            return arrays
        return self.framework.stack(arrays) if self.is_batch else arrays[0]


@dataclass
class ListedPlans(Plans):
    framework: Framework
    items: list[Entries]  # on the host, or traced
    is_batch: bool
    is_ragged: bool = False

    def sparse(self) -> Array:
        plans = [self.framework.sparse(plan) for plan in self.items]
        return plans if self.is_batch else plans[0]

    def dense(self) -> Array:
        check_dense_size(sum(math.prod(plan.shape) for plan in self.items), "read sparse_plan")
        framework, plans = self.framework, []
        for rows, cols, masses, (n, m) in self.items:
            places = framework.integers(rows) * m + framework.integers(cols)
            plans.append(framework.sum_into(n * m, places, framework.floats(masses)).reshape(n, m))
        return self._joined(plans)

    def perm(self) -> Array:
        perms = [self._sums(plan.shape[0], plan.rows, plan.cols) for plan in self.items]
        return self._joined([self.framework.integers(perm) for perm in perms])

    def marginal(self, side: int) -> Array:
        sums = [self._sums(plan.shape[side], plan[side], plan.masses) for plan in self.items]
        return self._joined([self.framework.floats(total) for total in sums])

    def apply(self, given: Any, transpose: bool) -> Array:
        sizes = [plan.shape[0 if transpose else 1] for plan in self.items]
        operands = check_operands(given, sizes, self.is_batch, self.framework)
        pairs = zip(self.items, operands, strict=True)
        return self._joined([self._product(plan, values, transpose) for plan, values in pairs])

    def sample(self, count: int, seed: Seeding) -> tuple[Array, Array]:
        drawn = [self._drawn(plan, count, seed.of_item(k)) for k, plan in enumerate(self.items)]
        rows, cols = (list(map(self.framework.integers, x)) for x in zip(*drawn, strict=True))
        return self._joined(rows), self._joined(cols)

    def _drawn(self, plan: Entries, count: int, seed: Seeding) -> Any:
        def draw(rows: Any, cols: Any, masses: Any, key: Any) -> Any:
            if not masses.any():
                raise ValueError("the plan moves no mass, so no pair can be drawn from it")
            masses = as_doubles(masses)
            return Coupling(rows, cols, masses).sample(count, bare.generator(key))

        seed = seed if isinstance(plan.masses, np.ndarray) else seed.as_key()
        bare, layout = seed.bare(), Layout((count,), is_integer=True)
        return now_or_later(self.framework, draw, [*plan[:3], seed.key], lambda: (layout, layout))

    def _product(self, plan: Entries, values: Array, transpose: bool) -> Array:
        """In the framework, which then differentiates it in the values."""
        framework, size = self.framework, plan.shape[transpose]
        coupling = Coupling(*plan[:3]).transposed() if transpose else Coupling(*plan[:3])
        if issparse(values) and not isinstance(framework, Differentiable):
            matrix = framework.sparse(Entries(*coupling, (size, values.shape[0]))).tocsr()
            return (matrix @ values).astype(matrix.dtype)
        values = densified(values)
        if not isinstance(framework, Differentiable):
            return framework.floats(coupling.apply(as_doubles(values), size))
        width = math.prod(values.shape[1:])
        with framework.promoting():
            table = framework.working(values).reshape(len(values), width)
            masses = framework.working(coupling.masses)[:, None]
            terms = masses * table[framework.integers(coupling.cols)]
            firsts = framework.integers(coupling.rows)[:, None] * width
            places = firsts + framework.integers(np.arange(width))
            sums = framework.sum_into(size * width, places.reshape(-1), terms.reshape(-1))
            return framework.floats(sums.reshape(size, *values.shape[1:]))

    def _sums(self, size: int, places: Array, values: Array) -> Array:
        """On the host, and so in double precision, where the values are known."""
        adder = NumPy if isinstance(values, np.ndarray) else self.framework
        return adder.sum_into(size, places, values)
