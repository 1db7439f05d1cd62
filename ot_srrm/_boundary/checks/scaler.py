"""Applies the caller's scaler, in the caller's framework so that gradients pass through it."""

from typing import Any

from ..frameworks.protocol import Array, Framework
from .arrays import as_array, as_cloud


def scaled(cloud: Array, scaler: Any, framework: Framework) -> Array:
    """A batch is scaled cloud by cloud, as scalers expect the shape (n, d)."""
    transform = getattr(scaler, "transform", scaler)
    if not callable(transform):
        raise TypeError(f"scaler must have a transform method or be callable, not {scaler!r}")
    if not cloud.shape[-2]:
        return cloud
    if cloud.ndim == 3:
        return framework.stack([scaled(item, scaler, framework) for item in cloud])
    name = "scaler's output"
    output = as_cloud(name, as_array(name, transform(framework.working(cloud))), 2)
    if len(output) != len(cloud):
        raise ValueError(f"scaler must keep all {len(cloud)} points, but gave {len(output)}")
    return output
