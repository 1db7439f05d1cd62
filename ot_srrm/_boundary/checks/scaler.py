"""Applies the caller's scaler, in the caller's framework so that gradients pass through it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..frameworks.protocol import Array, Framework
from .arrays import as_array, as_cloud
from .labels import columns_of

_OUTPUT = "scaler's output"


def scaled(cloud: Array, scaler: Any, framework: Framework) -> Array:
    """A batch is scaled cloud by cloud, as scalers expect the shape (n, d)."""
    transform = _transform_of(scaler)
    if not cloud.shape[-2]:
        return cloud
    if cloud.ndim == 3:
        return framework.stack([scaled(item, scaler, framework) for item in cloud])
    return _checked(transform(framework.working(cloud)), len(cloud))


def has_frames(value: Any) -> bool:
    """Whether it is a data frame, or a batch of them."""
    is_batch = isinstance(value, list | tuple) and len(value) > 0
    return columns_of(value[0] if is_batch else value) is not None


def scaled_frames(name: str, value: Any, scaler: Any, framework: Framework) -> Array:
    """As `scaled`, for a cloud as it was given: the scaler may pick a frame's columns by name."""
    if not has_frames(value) or not len(value):
        return scaled(as_cloud(name, as_array(name, value), 3, True), scaler, framework)
    if isinstance(value, list | tuple):
        return np.stack([scaled_frames(name, item, scaler, framework) for item in value])
    transform = _transform_of(scaler)
    try:
        output = transform(value)
    except Exception:  # POT's own scaler takes only arrays
        with suppress(Exception):
            return scaled(as_array(name, value), scaler, framework)
        raise
    return _checked(output, len(value))


def _transform_of(scaler: Any) -> Callable:
    transform = getattr(scaler, "transform", scaler)
    if not callable(transform):
        raise TypeError(f"scaler must have a transform method or be callable, not {scaler!r}")
    return transform


def _checked(output: Any, n_points: int) -> Array:
    cloud = as_cloud(_OUTPUT, as_array(_OUTPUT, output), 2)
    if len(cloud) != n_points:
        raise ValueError(f"scaler must keep all {n_points} points, but gave {len(cloud)}")
    return cloud
