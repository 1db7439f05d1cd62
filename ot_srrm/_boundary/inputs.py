"""A call's arrays, checked for type and shape and still in their own backend."""

import math
from typing import Any

from .arrays import as_array, as_cloud, check_per_point, given_weights, is_neutral
from .frameworks import Array, Framework, framework_of


class Inputs:
    """``arrays`` has the keys that `HostProblem` takes; each may have the ``batch`` axis."""

    def __init__(
        self,
        source: Any,
        target: Any,
        a: Any = None,
        b: Any = None,
        *,
        scaler: Any = None,
        names: tuple[str, str] = ("X_s", "X_t"),
    ) -> None:
        self.names = names
        given = {names[0]: source, names[1]: target, "a": a, "b": b}
        clouds = {name: as_array(name, given[name]) for name in names}
        weights = given_weights(a=a, b=b)
        _refuse_cost_matrix(clouds[names[0]], clouds[names[1]], weights.get("a"))
        neutral = {name for name, value in given.items() if is_neutral(value)}
        self.framework = framework_of(clouds, weights, neutral)
        source, target = (as_cloud(name, cloud) for name, cloud in clouds.items())
        _check_pair(source, target, names)
        if scaler is not None:
            source, target = (scaled(x, scaler, self.framework) for x in (source, target))
            _check_pair(source, target, names)
        self.batch = tuple(source.shape[:-2] or target.shape[:-2])
        self.shape = source.shape[-2], target.shape[-2]
        self.arrays: dict[str, Array] = {"source": source, "target": target}
        self.total_tolerance = 1.5e-6  # what ot.emd accepts
        for name, side in ("a", 0), ("b", 1):
            if name in weights:
                self._add(name, name, weights[name], side)
                limits = self.framework.finfo(weights[name].dtype)
                if limits:  # half precision may also hold the weights as subnormal numbers
                    floor = float(limits.tiny) * self.shape[side]
                    rounding = float(limits.eps) * (2 + floor if limits.bits == 16 else 100)
                    self.total_tolerance = max(self.total_tolerance, rounding)

    @property
    def n_dense_entries(self) -> int:
        return math.prod((*self.batch, *self.shape))

    def require_equal_sizes(self, function: str) -> None:
        if self.shape[0] != self.shape[1]:
            raise ValueError(
                f"a matching needs clouds of equal size, but {self.names[0]} has {self.shape[0]} "
                f"points and {self.names[1]} has {self.shape[1]}; use {function} instead"
            )

    def add_perm(self, perm: Any) -> None:
        if perm is not None:
            self._add("perm", "initial_perm", as_array("initial_perm", perm), 0)

    def add_potentials(self, potentials: Any) -> None:
        if potentials is None:
            return
        if not hasattr(potentials, "__len__") or len(potentials) != 2:
            raise ValueError("potentials_init must be a pair (f, g), as in result.potentials")
        for side, key in enumerate("fg"):
            name = f"potentials_init[{side}]"
            self._add(key, name, as_array(name, potentials[side]), side)

    def _add(self, key: str, name: str, array: Array, side: int) -> None:
        check_per_point(name, array, self.names[side], self.shape[side], self.batch)
        self.arrays[key] = array


def scaled(cloud: Array, scaler: Any, framework: Framework) -> Array:
    """A batch is scaled cloud by cloud, as scalers expect the shape (n, d)."""
    transform = getattr(scaler, "transform", scaler)
    if not callable(transform):
        raise TypeError(f"scaler must have a transform method or be callable, not {scaler!r}")
    if cloud.ndim == 3:
        return framework.stack([scaled(item, scaler, framework) for item in cloud])
    name = "scaler's output"
    output = as_cloud(name, as_array(name, transform(framework.working(cloud))), 2)
    if len(output) != len(cloud):
        raise ValueError(f"scaler must keep all {len(cloud)} points, but gave {len(output)}")
    return output


def _refuse_cost_matrix(first: Array, second: Array, third: Array | None) -> None:
    if third is not None and first.ndim == second.ndim == 1 and third.ndim == 2:
        lengths = zip((len(first), len(second)), third.shape, strict=True)
        if all(length in (0, size) for length, size in lengths):
            raise ValueError(
                "the arguments look like ot.emd2's (a, b, M), but ot_srrm takes the point clouds "
                "and no cost matrix: call rrm2(X_s, X_t, a, b) or solve_sample(X_a, X_b, a, b)"
            )


def _check_pair(source: Array, target: Array, names: tuple[str, str]) -> None:
    if source.shape[-1] != target.shape[-1]:
        raise ValueError(
            f"{names[0]} and {names[1]} must have the same dimension, "
            f"not {source.shape[-1]} and {target.shape[-1]}"
        )
    if source.ndim == target.ndim == 3 and len(source) != len(target):
        raise ValueError(
            f"{names[0]} and {names[1]} must have the same batch size, "
            f"not {len(source)} and {len(target)}"
        )
