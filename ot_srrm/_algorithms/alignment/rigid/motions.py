"""Rigid motions with a scale, one at a time or in stacks."""

from typing import Any, NamedTuple

import numpy as np

from ...._cython import Floats
from ..frames import mapped


class Freedom(NamedTuple):
    """Which motions are allowed."""

    may_mirror: bool
    may_scale: bool


class Motion(NamedTuple):
    """It takes x to ``scale * rotation @ x + translation``."""

    rotation: Floats
    translation: Floats
    scale: float = 1.0

    def of(self, points: Floats) -> Floats:
        return mapped(points, self.scale * self.rotation.T) + self.translation

    def inverse(self) -> "Motion":
        back = self.rotation.T
        return Motion(back, back @ self.translation / -self.scale, 1 / self.scale)


class Motions(NamedTuple):
    """A stack of motions."""

    rotations: Floats
    translations: Floats
    scales: Floats

    @classmethod
    def taking(cls, starts: Floats, ends: Floats, rotations: Floats, scales: Floats) -> "Motions":
        """Each takes its start to its end."""
        images = scales[:, None] * np.einsum("kij,kj->ki", rotations, starts)
        return cls(rotations, ends - images, scales)

    @classmethod
    def stacked(cls, motions: list[Motion]) -> "Motions":
        return cls(*map(np.array, zip(*motions, strict=True)))

    @classmethod
    def joined(cls, stacks: "list[Motions]") -> "Motions":
        return cls(*map(np.concatenate, zip(*stacks, strict=True)))

    def select(self, which: Any) -> "Motions":
        return Motions(*(part[which] for part in self))

    def of(self, points: Floats) -> Floats:
        """The points under each motion."""
        matrices = self.scales[:, None, None] * self.rotations.swapaxes(1, 2)
        return points @ matrices + self.translations[:, None]


def nearest_rotation(matrix: Floats, may_mirror: bool) -> Floats:
    """To one matrix, or to each of a stack."""
    left, _, right = np.linalg.svd(matrix)
    if not may_mirror:
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right
