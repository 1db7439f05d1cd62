"""Each cloud about its centre and along its principal axes, where it is the same in any pose."""

import math
from typing import NamedTuple

import numpy as np

from ...._cython import Floats
from ...core.integer_problem import Cloud, CloudProblem
from ..frames import centred, mapped, principal_axes
from .motions import Freedom, Motion

_FARTHEST = 1e6  # times the clouds' size; a start is no better for being farther, or larger


class Frame(NamedTuple):
    centre: Floats
    axes: Floats
    unit: float  # a power of two


def in_own_frames(problem: CloudProblem, freedom: Freedom) -> tuple[CloudProblem, Frame, Frame]:
    """Without a scale to fit, the two frames have one unit."""
    shares = [cloud.units / cloud.units.sum() for cloud in problem.clouds]
    offsets, centres = zip(*map(centred, (c.points for c in problem.clouds), shares), strict=True)
    spans = [float(abs(each).max()) for each in offsets]
    spans = spans if freedom.may_scale and all(spans) else [max(spans)] * 2
    clouds, frames = [], []
    for cloud, points, centre, span, own in zip(
        problem.clouds, offsets, centres, spans, shares, strict=True
    ):
        unit = math.ldexp(1, math.frexp(span)[1])
        points /= unit
        frames.append(Frame(centre, _full_axes(points, own, freedom.may_mirror), unit))
        clouds.append(Cloud(mapped(points, frames[-1].axes), cloud.units, None, cloud.marginal))
    return problem.between(*clouds), frames[0], frames[1]


def into_frames(motion: Motion, source: Frame, target: Frame, may_scale: bool) -> Motion:
    rotation, translation, scale = motion
    with np.errstate(over="ignore", invalid="ignore"):
        shift = (scale * rotation @ source.centre + translation - target.centre) / target.unit
    scale *= source.unit / target.unit
    scale = min(scale, _FARTHEST) if may_scale else scale
    reach = _FARTHEST * max(scale, 1)
    shift = np.nan_to_num(shift).clip(-reach, reach)
    return Motion(target.axes.T @ rotation @ source.axes, shift @ target.axes, scale)


def out_of_frames(motion: Motion, source: Frame, target: Frame) -> Motion:
    rotation = target.axes @ motion.rotation @ source.axes.T
    scale = motion.scale * (target.unit / source.unit)
    end = target.centre + target.unit * target.axes @ motion.translation
    return Motion(rotation, end - scale * rotation @ source.centre, scale)


def _full_axes(offsets: Floats, shares: Floats, may_mirror: bool) -> Floats:
    axes = principal_axes(offsets, shares)
    axes = np.c_[axes, np.linalg.qr(axes, "complete")[0][:, axes.shape[1] :]]
    if not may_mirror:  # the narrowest axis gives way, so that rotations stay rotations
        axes[:, -1] *= np.sign(np.linalg.det(axes))
    return axes
