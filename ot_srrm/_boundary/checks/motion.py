"""Checks the pose from which a rigid alignment starts."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.rigid.motions import Motion, nearest_rotation
from ..frameworks.protocol import Array
from .arrays import as_array
from .points import check_finite

_PARTS = "rotation", "translation", "scale"
_ROUNDING = 1e-3  # of a rotation in half precision or in print
_SKEW = 1e-2  # of an entry of R @ R.T; a rotation in half precision or in print stays within it


def as_motion(value: Any, d: int) -> list[Array]:
    """The rotation, the translation and the scale, whose shapes are checked.

    Of a homogeneous matrix, the first still holds the scale, and the third is the last row.
    """
    if _is_homogeneous(value, d):
        matrix = as_array("motion_init", value)
        return [matrix[:d, :d], matrix[:d, d], matrix[d]]
    if value is None:
        value = np.eye(d), np.zeros(d)
    elif all(hasattr(value, part) for part in _PARTS):
        value = [getattr(value, part) for part in _PARTS]
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise TypeError(
            "motion_init must be (rotation, translation), (rotation, translation, scale), a matrix "
            f"of shape {d + 1, d + 1} or a result of solve_procrustes, not {_described(value)}"
        )
    arrays = []
    for part, given, shape in zip(_PARTS, [*value, 1.0], [(d, d), (d,), ()], strict=False):
        arrays.append(array := as_array(f"the {part} of motion_init", given))
        if tuple(array.shape) != shape:
            raise ValueError(
                f"the {part} of motion_init must have shape {shape}, not {tuple(array.shape)}"
            )
    return arrays


def check_motion(values: list[NDArray], reflection: bool) -> Motion:
    """Its rotation is made orthogonal to the last digit."""
    rotation, translation, scale = (
        check_finite(f"the {part} of motion_init", value)
        for part, value in zip(_PARTS, values, strict=True)
    )
    if scale.size > 1:
        rotation, scale = _without_scale(rotation, scale)
    if abs(rotation).max() > 2 or abs(rotation @ rotation.T - np.eye(len(rotation))).max() > _SKEW:
        raise ValueError(
            "the rotation of motion_init is no rotation: its rows must be orthonormal, and a scale "
            "goes third"
        )
    if not reflection and np.linalg.det(rotation) < 0:
        raise ValueError("the rotation of motion_init mirrors; pass reflection=True to allow that")
    if scale.item() < 0:
        raise ValueError(f"the scale of motion_init must not be negative, but is {scale.item():g}")
    return Motion(nearest_rotation(rotation, reflection), translation, scale.item())


def _is_homogeneous(value: Any, d: int) -> bool:
    if not isinstance(value, list | tuple):
        return tuple(getattr(value, "shape", ())) == (d + 1, d + 1)
    rows = [row for row in value if isinstance(row, list | tuple) or len(getattr(row, "shape", ()))]
    return list(map(len, rows)) == [d + 1] * (d + 1)


def _without_scale(linear: NDArray, last_row: NDArray) -> tuple[NDArray, NDArray]:
    """A scale that rounding alone could have made is 1."""
    if abs(last_row - np.eye(len(last_row))[-1]).max() > 1e-6:
        raise ValueError(
            f"the last row of motion_init must be zeros and a 1, not {last_row}; is it transposed?"
        )
    scale = math.hypot(*linear.ravel()) / len(linear) ** 0.5
    scale = 1.0 if abs(scale - 1) < _ROUNDING or not scale else scale
    return linear / scale, np.array(scale)


def _described(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"a {type(value).__name__} of length {len(value)}"
    return type(value).__name__
