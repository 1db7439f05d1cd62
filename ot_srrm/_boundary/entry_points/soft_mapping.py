"""Carries points and labels along an entropic plan, whose potentials say where any point goes."""

from typing import Any, NamedTuple

import numpy as np

from ..._algorithms.core.problem import Side
from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.entropic.problem import SoftProblem
from ..._algorithms.geometry.base import SOURCES, Geometry
from ..._algorithms.geometry.matrices import geometry_of
from ..._algorithms.geometry.points import PointGeometry
from ..._algorithms.methods import Certified
from ..._cython import Floats
from ..checks.call import Arrays, Options, check_call
from ..checks.pair import check_pair, matrix_of
from ..checks.points import scaled_cost
from ..frameworks.detection import framework_of, on_host
from ..frameworks.protocol import Array
from ..results.soft_result import EntropicResult, host_plan
from ..results.transport import Transport
from ..solving.gibbs import Gibbs
from .mapping import check_like_fitted, one_hot


class SoftFit(NamedTuple):
    """A pickle holds its fields in this order."""

    result: EntropicResult
    metric: Any
    p: Any
    scaler: Any

    @classmethod
    def of(cls, solved: Transport, options: Options) -> "SoftFit":
        return cls(EntropicResult(solved), options.metric, options.p, options.scaler)

    def directions(self, clouds: tuple[Array, Array]) -> tuple["SoftDirection", "SoftDirection"]:
        return SoftDirection(self, 0, clouds), SoftDirection(self, 1, clouds)


class SoftDirection(NamedTuple):
    """From one side's cloud to the other's."""

    fit: SoftFit
    side: int
    clouds: tuple[Array, Array]

    @property
    def _plan(self) -> Gibbs:
        return host_plan(self.fit.result, "SRRMTransport")

    def map_points(self, name: str, given: Any, n_threads: Any) -> Array:
        """Each point goes to the mean of the other side, weighted by its row of the plan."""
        side, user = self.side, self._plan
        cloud = check_like_fitted(name, given, self.clouds[side])
        points, fitted, ends = (
            on_host(name, x) for x in (cloud, self.clouds[side], self.clouds[1 - side])
        )
        ends = user.sides[1 - side].weights.of_kept(ends).astype(np.float64)
        if np.array_equal(points, fitted, equal_nan=True):  # padding may be NaN, and stays
            images = points.astype(np.float64)
            kept = user.sides[side].weights.original_rows(
                np.arange(user.plan.problem.shape[side], dtype=np.int32)
            )
            images[kept] = user.plan.means(ends, side)[0]
        else:
            images = self._beside(name, cloud, n_threads).means(ends, SOURCES)[0]
        return framework_of({name: cloud}).floats(images)

    def spread_labels(self, name: str, labels: Any, like: Array) -> Array:
        """For each point, the share of each class, in sorted order, in its row of the plan."""
        side, user = self.side, self._plan
        classes = one_hot(name, labels, user.shape[1 - side]).toarray()
        shares = user.plan.means(user.sides[1 - side].weights.of_kept(classes), side)[0]
        return framework_of({name: like}).floats(user.padded(side, shares))

    def _beside(self, name: str, cloud: Array, n_threads: Any) -> SoftPlan:
        """The plan from new points to the other side, whose own potential does not matter."""
        side, user, fit = self.side, self._plan, self.fit
        other, solved = user.sides[1 - side].weights, user.plan.problem
        framework = framework_of({name: cloud})
        ends = other.of_kept(on_host("a fitted cloud", self.clouds[1 - side]))
        clouds, names = [cloud, framework.working(ends)], [name, "the fitted points"]
        if side:  # a callable metric need not be symmetric
            clouds, names = clouds[::-1], names[::-1]
        options = Options(Certified(0, None), fit.metric, fit.p, fit.scaler, n_threads)
        call = check_call(Arrays(*clouds), options._replace(names=(names[0], names[1])))
        pair = check_pair(call, Arrays(*(on_host(name, x) for x in call.arrays[:2])))
        if (matrix := matrix_of(call, pair)[0]) is None:
            sources, targets = pair.points
            geometry: Geometry = PointGeometry(sources, targets, call.cost.metric, call.n_threads)
        else:
            geometry = geometry_of(matrix, call.n_threads)
        shift = user.exponent - pair.exponent
        theirs: Floats = np.ldexp(user.plan.duals[1 - side], shift)
        sides = Side(np.ones(len(cloud))), solved.sides[1 - side]
        reg = scaled_cost(solved.reg, shift)
        problem = SoftProblem(geometry.T if side else geometry, sides, reg)
        return SoftPlan(problem, (np.zeros(len(cloud)), theirs), user.plan.tol)
