"""Checks the arguments that are not arrays."""

import math
import numbers
import os
from typing import Any

import numpy as np

Seed = int | np.random.Generator | np.random.RandomState | None

MAX_COUNT = 2**20


def check_count(name: str, value: Any, least: int, most: float = MAX_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= int(value) <= most:
        limit = f"at least {least}" if int(value) < least else f"at most {most}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_threads(n_threads: Any) -> int:
    """The one place that decides how many threads a call uses."""
    if n_threads is not None and not (isinstance(n_threads, str) and n_threads == "max"):
        return min(check_count("n_threads", n_threads, 1), 256)
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


def check_seed(seed: Any, name: str = "seed") -> int | None:
    """One integer for all of a call's randomness, unless that is to be fresh."""
    if seed is None:
        return None
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**63, dtype=np.int64))
    if not isinstance(seed, numbers.Integral):
        raise TypeError(f"{name} must be None, an int, a Generator or a RandomState, not {seed!r}")
    return check_count(name, seed, 0, math.inf)
