"""A call's sparse plans, and each way to hand them back."""

import math
from typing import NamedTuple

import numpy as np

from ..checks.arrays import check_dense_size
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Entries, Framework


class Plans(NamedTuple):
    framework: Framework
    items: list[Entries]  # on the host, or traced
    is_batch: bool
    is_ragged: bool = False  # then nothing is stacked

    def sparse(self) -> Array:
        """For a batch, a list."""
        plans = [self.framework.sparse(plan) for plan in self.items]
        return plans if self.is_batch else plans[0]

    def dense(self) -> Array:
        check_dense_size(sum(math.prod(plan.shape) for plan in self.items), "read sparse_plan")
        framework, plans = self.framework, []
        for rows, cols, masses, (n, m) in self.items:
            places = framework.integers(rows * m + cols)
            plans.append(framework.sum_into(n * m, places, framework.floats(masses)).reshape(n, m))
        return self._joined(plans)

    def perm(self) -> Array:
        perms = [self._sums(plan.shape[0], plan.rows, plan.cols) for plan in self.items]
        return self._joined([self.framework.integers(perm) for perm in perms])

    def marginal(self, side: int) -> Array:
        sums = [self._sums(plan.shape[side], plan[side], plan.masses) for plan in self.items]
        return self._joined([self.framework.floats(total) for total in sums])

    def _sums(self, size: int, places: Array, values: Array) -> Array:
        """On the host, and so in double precision, where the values are known."""
        adder = NumPy if isinstance(values, np.ndarray) else self.framework
        return adder.sum_into(size, places, values)

    def _joined(self, arrays: list[Array]) -> Array:
        if self.is_ragged:
            return arrays
        return self.framework.stack(arrays) if self.is_batch else arrays[0]
