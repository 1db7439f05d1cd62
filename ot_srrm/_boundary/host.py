"""One problem, from unchecked NumPy values to a solution in the user's units."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._algorithms.auction.certificate import c_transform, relative_gap
from .._algorithms.core.problem import Coupling, Floats, Indices, Metric, Problem, dot
from .._algorithms.methods import Method, Potentials, Report, Start
from .options import check_screening
from .values import check_finite, check_perm, check_points, in_safe_range
from .weights import Weights, check_totals, whole_units


class Settings(NamedTuple):
    method: Method
    metric: Metric
    names: tuple[str, str] = ("X_s", "X_t")
    total_tolerance: float = 1.5e-6


class Solution(NamedTuple):
    rows: Indices
    cols: Indices
    masses: Floats
    value: float
    distance: float
    unit: float  # a typical length of the moves, or 1 if there are none
    is_bijection: bool
    log: dict[str, Any]
    f: Floats | None = None
    g: Floats | None = None
    lower_bound: float | None = None
    gap: float | None = None


class HostProblem:
    """Takes the arrays "source", "target" and, if given, "a", "b", "perm", "f" and "g"."""

    def __init__(self, arrays: Mapping[str, NDArray], settings: Settings, n_threads: int) -> None:
        self._method, metric, names, tolerance = settings
        clouds = [
            check_points(names[0], arrays["source"]),
            check_points(names[1], arrays["target"]),
        ]
        self._points, self._exponent = in_safe_range(" and ".join(names), clouds, metric)
        self._power = 2 if metric == Metric.SQEUCLIDEAN else 1
        self._a = Weights.check("a", arrays.get("a"), len(self._points[0]))
        self._b = Weights.check("b", arrays.get("b"), len(self._points[1]))
        check_totals(self._a, self._b, tolerance)
        supply, demand = whole_units(self._a, self._b)
        source, target = (
            self._a.cloud(self._points[0], supply),
            self._b.cloud(self._points[1], demand),
        )
        self._problem = Problem(source, target, metric, n_threads)
        self._is_bijection = self._problem.is_assignment and self._a.kept is self._b.kept is None
        self._start = Start(self._check_perm(arrays), self._check_potentials(arrays))
        check_screening(self._method, self._problem.is_assignment, self._problem.size)

    def _check_perm(self, arrays: Mapping[str, NDArray]) -> Indices | None:
        if "perm" not in arrays:
            return None
        if not self._is_bijection:
            raise ValueError("initial_perm needs clouds of equal size and equal weights")
        return check_perm("initial_perm", arrays["perm"], self._problem.size)

    def _check_potentials(self, arrays: Mapping[str, NDArray]) -> Potentials | None:
        if "f" not in arrays:
            return None
        f = self._a.of_kept(check_finite("potentials_init", arrays["f"]))
        g = self._b.of_kept(check_finite("potentials_init", arrays["g"]))
        with np.errstate(over="ignore"):
            f, g = (np.ldexp(p, -self._power * self._exponent).clip(-1e60, 1e60) for p in (f, g))
        return f, g

    def solve(self, report: Report) -> Solution:
        answer = self._method.solve(self._problem, self._start, report)
        coupling, total = answer.coupling, self._a.total
        shares = self._shares(coupling)
        mean = dot(self._problem.costs(coupling.rows, coupling.cols), shares)
        value = total * self._in_user_units(mean)
        if value == math.inf:
            raise ValueError(
                "the cost overflows float64; rescale the points or the weights a and b"
            )
        length = math.ldexp(mean ** (1 / self._power), self._exponent)
        proof = self._proof(answer.potentials, mean) if answer.potentials else {}
        return Solution(
            self._a.original_rows(coupling.rows),
            self._b.original_rows(coupling.cols),
            shares * total,
            value,
            length * math.sqrt(total) if self._power == 2 else value,
            length or 1.0,
            self._is_bijection,
            answer.log,
            **proof,
        )

    def _in_user_units(self, cost: float) -> float:
        return math.ldexp(cost, self._power * self._exponent)

    def _shares(self, coupling: Coupling) -> Floats:
        if self._a.positive is self._b.positive is None:
            return coupling.masses / self._problem.total
        # Weights below one unit were rounded up; their entries shrink back.
        (source, target), (rows, cols, masses) = self._problem.clouds, coupling
        supply, demand = source.units[rows], target.units[cols]
        per_unit = self._a.shares()[rows] / supply, self._b.shares()[cols] / demand
        at_lighter_end = np.where(supply < demand, *per_unit)
        return np.where(supply == demand, np.minimum(*per_unit), at_lighter_end) * masses.astype(
            float
        )

    def _proof(self, potentials: Potentials, mean: float) -> dict[str, Any]:
        bound = min(
            mean, dot(potentials[0], self._a.shares()) + dot(potentials[1], self._b.shares())
        )
        sources, targets = self._points
        g = self._extended(
            self._b, potentials[1], targets, self._problem.source.points, potentials[0]
        )
        f = self._extended(self._a, potentials[0], sources, targets, g)
        if self._exponent:
            f, g = (np.ldexp(p, self._power * self._exponent) for p in (f, g))
            f, g = (np.where((p != 0) & (abs(p) < 1e-307), p - 5e-324, p) for p in (f, g))
        lower_bound = self._a.total * self._in_user_units(bound)
        return {"f": f, "g": g, "lower_bound": lower_bound, "gap": relative_gap(mean, bound)}

    def _extended(
        self, weights: Weights, potential: Floats, points: Floats, others: Floats, theirs: Floats
    ) -> Floats:
        """The potential with feasible values at the points of zero weight."""
        if weights.kept is None:
            return potential
        extended, dropped = np.empty(weights.n_points), weights.dropped()
        extended[weights.kept] = potential
        metric, n_threads = self._problem.metric, self._problem.n_threads
        extended[dropped] = c_transform(others, theirs, points[dropped], metric, n_threads)
        return extended
