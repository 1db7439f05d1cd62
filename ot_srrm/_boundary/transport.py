"""A solved call, and each way to hand it back in the caller's backend."""

from typing import Any

import numpy as np

from .._algorithms.core.problem import Metric
from .._algorithms.methods import Method
from .arrays import check_dense_size
from .differentiable import DifferentiableFramework, safe_root
from .frameworks import Array
from .host import Settings
from .inputs import Inputs
from .options import check_metric, check_threads
from .solving import solve


class Transport:
    def __init__(
        self, inputs: Inputs, method: Method, metric: Any, n_threads: Any, verbose: bool = False
    ) -> None:
        self._metric = check_metric(metric)
        settings = Settings(method, self._metric, inputs.names, inputs.total_tolerance)
        self._inputs, self._framework = inputs, inputs.framework
        self._fields, self._solutions = solve(inputs, settings, check_threads(n_threads), verbose)

    @property
    def has_proof(self) -> bool:
        return "f" in self._fields

    def cost(self) -> Array:
        return self._measure("value")

    def distance(self) -> Array:
        return self._measure("distance")

    def number(self, name: str) -> Array:
        """A number of the solution, without a gradient."""
        self._check_range(name)
        return self._framework.floats(self._fields[name])

    def _check_range(self, name: str) -> None:
        dtype = self._framework.dtype
        if dtype.itemsize >= 8:
            return
        for number in (getattr(solution, name) for solution in self._solutions):
            if float(self._framework.finfo(dtype).max) < number < np.inf:
                raise ValueError(
                    f"the {name}, {number:.3g}, overflows the clouds' dtype {dtype}; "
                    f"rescale {' and '.join(self._inputs.names)} or use a wider dtype"
                )

    def _measure(self, name: str) -> Array:
        framework, arrays = self._framework, self._inputs.arrays.values()
        if isinstance(framework, DifferentiableFramework) and any(
            map(framework.is_tracked, arrays)
        ):
            self._check_range(name)
            stand_in = self._of_points(framework, name) + self._of_weights(framework)
            return framework.with_gradient_of(self._fields[name], stand_in)
        return self.number(name)

    def _of_points(self, framework: DifferentiableFramework, name: str) -> Array:
        """The value or the distance as a function of the clouds."""
        fields, arrays = self._fields, self._inputs.arrays
        unit = framework.working(fields["unit"])
        unit = unit + (unit == 0)
        rows, cols = framework.integers(fields["rows"]), framework.integers(fields["cols"])
        entries = rows, cols, framework.working(fields["masses"])
        sources, targets = framework.working(arrays["source"]), framework.working(arrays["target"])
        cost = framework.relative_cost(sources, targets, entries, unit, self._metric)
        if self._metric != Metric.SQEUCLIDEAN:
            return cost * unit
        return safe_root(cost) * unit if name == "distance" else cost * unit * unit

    def _of_weights(self, framework: DifferentiableFramework) -> Array:
        """Zero, with the potentials as its gradient in the weights."""
        arrays, total = self._inputs.arrays, 0
        for side, potential in ("a", "f"), ("b", "g"):
            if self.has_proof and framework.is_tracked(arrays.get(side)):
                slope = framework.working(self._fields[potential])
                weights = framework.working(arrays[side])
                # Centred as POT's are: only changes that keep the total are feasible.
                centred = slope - slope.mean(-1)[..., None]
                total = total + (centred * (weights - framework.detach(weights))).sum(-1)
        return total

    def _entries(self) -> list[tuple[Array, Array, Array]]:
        if self._solutions:
            return [(found.rows, found.cols, found.masses) for found in self._solutions]
        entries = self._fields["rows"], self._fields["cols"], self._fields["masses"]
        return list(zip(*entries, strict=True)) if self._inputs.batch else [entries]

    def plan(self, dense: bool) -> Array:
        """For a batch, one dense array or a list of sparse ones."""
        if dense:
            check_dense_size(self._inputs.n_dense_entries)
        build = self._framework.dense if dense else self._framework.sparse
        plans = [build(*entries, self._inputs.shape) for entries in self._entries()]
        return plans if self._inputs.batch and not dense else self._by_item(plans)

    def _by_item(self, arrays: list[Array]) -> Array:
        return self._framework.stack(arrays) if self._inputs.batch else arrays[0]

    def perm(self) -> Array:
        framework, size = self._framework, self._inputs.shape[0]
        perms = [framework.sum_into(size, rows, cols) for rows, cols, _ in self._entries()]
        return self._by_item([framework.integers(perm) for perm in perms])

    def marginal(self, side: int) -> Array:
        framework, size = self._framework, self._inputs.shape[side]
        sums = [framework.sum_into(size, ends[side], masses) for *ends, masses in self._entries()]
        return self._by_item([framework.floats(total) for total in sums])

    def potentials(self) -> tuple[Array, Array]:
        """Rounded down to the output's dtype, so that they stay feasible."""
        limits = self._framework.finfo(self._framework.dtype)
        f, g = self._fields["f"], self._fields["g"]
        if limits.bits < 64:
            eps, least = float(limits.eps), float(limits.tiny) * float(limits.eps)
            f, g = (
                (p - eps * abs(p) - least * (p != 0)).clip(max=float(limits.max)) for p in (f, g)
            )
        with np.errstate(over="ignore"):
            return self._framework.floats(f), self._framework.floats(g)

    def log(self) -> dict[str, Any]:
        """For a batch, the solver's own notes are lists. Under tracing there are none."""
        logs = [solution.log for solution in self._solutions]
        log = {key: [each[key] for each in logs] for key in logs[0]} if logs else {}
        if not self._inputs.batch:
            log = {key: values[0] for key, values in log.items()}
        if np.all(self._fields["is_bijection"]):
            log["perm"] = self.perm()
        return log
