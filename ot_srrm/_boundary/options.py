"""Checks the arguments that are not arrays."""

import inspect
import numbers
import os
import secrets
from typing import Any

import numpy as np
import ot

from .._algorithms.core.problem import Metric
from .._algorithms.methods import RRM, SRRM, Certified, Method
from .arrays import check_size
from .frameworks import uncompiled

Seed = int | np.random.Generator | np.random.RandomState | None

MAX_COUNT = 2**20
_METRICS = {metric.name.lower(): metric for metric in Metric}
_METHOD_OPTIONS: dict[str, dict[str, Any]] = {
    "rrm": {"n_plans": 1},
    "srrm": {"n_rounds": 10, "n_anchors": 5, "n_plans": 10, "refine": True},
    "auction": {"tol": 1e-2, "max_iter": None},
}
# For each option of `ot.solve_sample` or of ours, the values that ask for nothing special.
_IDLE_VALUES = {
    name: (parameter.default,)
    for name, parameter in inspect.signature(ot.solve_sample).parameters.items()
} | {
    "tol": (None, 1e-2),
    "reg": (None, 0),
    "grad": ("autodiff", "envelope"),
    "initial_perm": (None,),
}


def check_count(name: str, value: Any, least: int, most: float = MAX_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= int(value) <= most:
        limit = f"at least {least}" if int(value) < least else f"at most {most}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return int(value)


def check_metric(metric: Any) -> Metric:
    if not isinstance(metric, str) or metric not in _METRICS:
        raise ValueError(f"metric must be one of {', '.join(map(repr, _METRICS))}, not {metric!r}")
    return _METRICS[metric]


def check_threads(n_threads: Any) -> int:
    """The one place that decides how many threads a call uses."""
    if n_threads is not None:
        return min(check_count("n_threads", n_threads, 1), 256)
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


def check_seed(seed: Any, name: str = "seed") -> int:
    """One integer for all of a call's randomness."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**63, dtype=np.int64))
    if not isinstance(seed, numbers.Integral):
        raise TypeError(f"{name} must be None, an int, a Generator or a RandomState, not {seed!r}")
    return check_count(name, seed, 0, np.inf)


@uncompiled
def rrm_method(n_plans: Any, seed: Any) -> RRM:
    n_plans = check_count("n_plans", n_plans, 1)
    needs_no_entropy = n_plans == 1 and seed is None
    return RRM(n_plans, 0 if needs_no_entropy else check_seed(seed))


@uncompiled
def srrm_method(n_rounds: Any, n_anchors: Any, n_plans: Any, refine: Any, seed: Any) -> SRRM:
    if not isinstance(refine, bool | np.bool_):
        raise TypeError(f"refine must be True or False, not {refine!r}")
    return SRRM(
        check_count("n_rounds", n_rounds, 0),
        check_count("n_anchors", n_anchors, 0),
        check_count("n_plans", n_plans, 1),
        bool(refine),
        check_seed(seed),
    )


def certified_method(tol: Any, max_iter: Any) -> Certified:
    if tol is None:  # as ot.solve_sample spells the default
        tol = _METHOD_OPTIONS["auction"]["tol"]
    if isinstance(tol, bool) or not isinstance(tol, numbers.Real):
        raise TypeError(f"tol must be a number, not {tol!r}")
    if not 0 <= float(tol) < np.inf:
        raise ValueError(f"tol must be finite and at least 0, not {tol}")
    if isinstance(max_iter, float) and max_iter.is_integer():  # POT code often writes 1e7
        max_iter = int(max_iter)
    if max_iter is not None:
        max_iter = min(check_count("max_iter", max_iter, 1, np.inf), 2**31 - 1)
    return Certified(float(tol), max_iter)


def method_by_name(name: Any, seed: int, options: dict[str, Any]) -> Method:
    """The method with these options, each of which must apply to it."""
    if not isinstance(name, str) or name not in _METHOD_OPTIONS:
        raise ValueError(f"method must be 'auction', 'srrm' or 'rrm', not {name!r}")
    defaults = _METHOD_OPTIONS[name]
    for option in options:
        if option not in defaults:
            raise ValueError(
                f"the option {option!r} does not apply to method={name!r}, which solves balanced "
                f"transport without regularisation and takes {', '.join(defaults)}"
            )
    settings = defaults | options
    if name == "auction":
        return certified_method(**settings)
    return (
        rrm_method(**settings, seed=seed) if name == "rrm" else srrm_method(**settings, seed=seed)
    )


def check_screening(method: Method, is_assignment: bool, n_points: int) -> None:
    """What the paper's Algorithm 2 asks of a problem."""
    if not isinstance(method, SRRM) or method.refine:
        return
    if not is_assignment:
        raise ValueError(
            "refine=False needs clouds of equal size and equal weights, because anchor "
            "screening is defined for bijections only; use refine=True"
        )
    padded = (1 + 2 * method.n_anchors) * n_points
    check_size(f"with n_anchors={method.n_anchors}, each cloud", padded)


def without_defaults(options: dict[str, Any]) -> dict[str, Any]:
    """Drop what merely spells out a default of `ot.solve_sample` or of ours."""
    return {
        name: value
        for name, value in options.items()
        if not (isinstance(value, str | float | int | None) and value in _IDLE_VALUES.get(name, ()))
    }
