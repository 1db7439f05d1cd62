"""Costs rebuilt in the caller's backend from a fixed plan, so that gradients follow."""

from abc import ABC, abstractmethod

from ot.backend import get_backend

from .._algorithms.core.problem import Metric
from .frameworks import Array, Framework


class DifferentiableFramework(Framework, ABC):
    @abstractmethod
    def is_tracked(self, array: Array) -> bool:
        """Whether a derivative may be asked for."""

    @abstractmethod
    def detach(self, array: Array) -> Array: ...

    @abstractmethod
    def take_rows(self, points: Array, rows: Array) -> Array:
        """points[..., rows, :], batch by batch."""

    def with_gradient_of(self, value: Array, stand_in: Array) -> Array:
        """The value that was summed in float64, with the derivatives of its stand-in."""
        return self.floats(self.working(value) + (stand_in - self.detach(stand_in)))

    def relative_cost(
        self, sources: Array, targets: Array, entries: tuple, unit: Array, metric: Metric
    ) -> Array:
        """The plan's cost with lengths in a typical unit, which neither over- nor underflows."""
        nx = get_backend(sources)
        rows, cols, masses = entries
        offsets = self.take_rows(sources, rows) - self.take_rows(targets, cols)
        offsets = offsets / unit[..., None, None]
        if metric == Metric.CITYBLOCK:
            costs = nx.sum(offsets * nx.sign(offsets), -1)
        else:
            costs = nx.sum(offsets * offsets, -1)
        return nx.sum(masses * (safe_root(costs) if metric == Metric.EUCLIDEAN else costs), -1)


def safe_root(squares: Array) -> Array:
    """The square root, with gradient 0 at 0."""
    is_zero = squares == 0
    return (squares + is_zero) ** 0.5 * ~is_zero
