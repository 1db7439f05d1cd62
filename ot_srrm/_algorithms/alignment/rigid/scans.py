"""What nearest neighbours alone can say about the poses of two clouds."""

from ...caching import cached_property
from ...core.integer_problem import CloudProblem
from ...marginals.partial import Partial
from ..descent import Settings
from ..frames import mean
from .icp import Nearest, best_fits
from .motions import Freedom, Motion, Motions
from .neighbourhoods import from_balls, from_tuples, ratio_of_spacings
from .samples import Sample, to_hit

_MOST_DIMENSIONS = 3  # beyond, nearest points are no cheaper than cells
_DISTINCT = 1.3  # ratio of variances, above which noise hardly turns their axes
_SCALES = 1e-3, 1e3  # beyond, one cloud is next to a point beside the other


class Scans:
    """The lighter cloud looks for neighbours in the other, since more of it has any."""

    def __init__(self, problem: CloudProblem, freedom: Freedom, settings: Settings) -> None:
        totals = [int(cloud.units.sum()) for cloud in problem.clouds]
        samples = [
            Sample.of(cloud.points, cloud.units / total)
            for cloud, total in zip(problem.clouds, totals, strict=True)
        ]
        spreads = [sample.spread for sample in samples]
        self.ratio_of_spreads = spreads[1] / spreads[0] if all(spreads) else 1.0
        self._is_turned = (totals[1], problem.shape[1]) < (totals[0], problem.shape[0])
        self._light, self._heavy = samples[::-1] if self._is_turned else samples
        marginal = problem.source.marginal
        self._share = marginal.mass / min(totals) if isinstance(marginal, Partial) else 1.0
        self._lighter_by = min(totals) / max(totals)
        self._freedom, self._settings = freedom, settings
        has_extent = min(spreads) > 1e-9 * max(spreads)
        self._has_shapes = has_extent and problem.dimension <= _MOST_DIMENSIONS
        # Whole clouds that fit each other share their centre and their covariance.
        self._axes_suffice = problem.is_balanced and all(map(_has_distinct_axes, samples))

    def fitting_poses(self, given: Motion, turned: list[Motion], effort: int) -> list[Motion]:
        """The best that come of those poses and of neighbourhoods, `effort` in the overlap."""
        scale = (turned or [given])[0].scale
        if not (self._has_shapes and _SCALES[0] < scale < _SCALES[1]):
            return []
        starts = [given, *turned] if _SCALES[0] < given.scale < _SCALES[1] else turned
        stacks = [Motions.stacked(list(map(self._oriented, starts)))]
        if effort and not self._axes_suffice:
            stacks += self._from_neighbourhoods(1 / scale if self._is_turned else scale, effort)
        fits = best_fits(
            self._light,
            self._heavy,
            self._share,
            Motions.joined(stacks),
            self._freedom,
            self._settings,
        )
        fits = list(map(self._oriented, fits))
        return fits if self._freedom.may_scale else [fit._replace(scale=scale) for fit in fits]

    def misfit(self, pose: Motion) -> float:
        """For each unit of mass that moves, the transport at the pose costs at least so much."""
        if self._is_turned and pose.scale < _SCALES[0]:  # too flat to invert
            return 0.0
        moved = self._oriented(pose).of(self._light.points)
        misfit = float(self._nearest.match(moved[None], self._light.shares).misfits[0])
        return misfit * pose.scale**2 if self._is_turned else misfit

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self._heavy.points, self._share, self._settings.n_threads)

    def _from_neighbourhoods(self, scale: float, effort: int) -> list[Motions]:
        light, heavy, (may_mirror, may_scale) = self._light, self._heavy, self._freedom
        overlaps = self._share, self._share * self._lighter_by
        counts = [to_hit(effort, overlap) for overlap in overlaps]
        scales = [scale]
        if may_scale and overlaps[1] < 1:  # a part has a spread of its own
            scales.append(ratio_of_spacings(light, heavy, self._lighter_by))
        stacks = [from_balls(light, heavy, each, may_mirror, counts) for each in scales]
        fixed_scale = None if may_scale else scale
        return stacks + from_tuples(light, heavy, fixed_scale, may_mirror, counts[1])

    def _oriented(self, pose: Motion) -> Motion:
        return pose.inverse() if self._is_turned else pose


def _has_distinct_axes(cloud: Sample) -> bool:
    """Whether a cloud, given in its own frame, has clearly different variances."""
    variances = mean(cloud.points**2, cloud.shares)
    return bool((variances[:-1] > _DISTINCT * variances[1:]).all())
