"""The angle between two places on a sphere, each a latitude and a longitude in radians."""

import math
from types import ModuleType

from ..._algorithms.geometry.metric import Kind, Metric
from ..frameworks.protocol import Array
from .ground_cost import GroundCost, safe_root
from .norms import squared_length

_SLACK = 1.004  # half precision may round a pole up by this factor


def _on_the_sphere(xp: ModuleType, places: Array) -> Array:
    latitude, longitude = places[..., 0], places[..., 1]
    in_radians = (abs(latitude) <= _SLACK * math.pi / 2) & (abs(longitude) <= _SLACK * 2 * math.pi)
    radius = xp.where(in_radians, xp.cos(latitude), math.nan)
    return xp.stack([radius * xp.cos(longitude), radius * xp.sin(longitude), xp.sin(latitude)], -1)


def _angle(xp: ModuleType, sources: Array, targets: Array, unit: Array) -> Array:
    apart, together = (safe_root(squared_length(xp, sources, y, 1)) for y in (targets, -targets))
    return 2 * xp.arctan2(apart, together) / unit[..., 0]


HAVERSINE = GroundCost(
    "haversine",
    Metric(Kind.ARC),
    1,
    _angle,
    _on_the_sphere,
    "is no (latitude, longitude) in radians, within pi / 2 and 2 pi; convert any degrees",
    dimension=2,
    is_rescaled=False,
)
