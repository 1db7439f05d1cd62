"""Checks the arguments that are not arrays."""

import math
import numbers
import os
from functools import cache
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
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    cores = _count_cores(affinity, os.environ.get("LOKY_MAX_CPU_COUNT"))
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


@cache
def _count_cores(*what_it_depends_on: object) -> int:
    """joblib reads a container's quota from files, which takes longer than a small call."""
    from joblib import cpu_count

    return cpu_count()


def either(spellings: dict[str, Any]) -> tuple[Any, str]:
    """The value of an option with two names, and the name that it came under."""
    given = [name for name, value in spellings.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} mean the same; pass only one of them")
    name = (given or list(spellings))[0]
    return spellings[name], name


def either_seed(seed: Any, random_state: Any, default: int | None = None) -> int | None:
    """POT has both names. `default` is that of the name that the function had first."""
    if seed is None and random_state is None:
        return None
    spellings = {"seed": seed, "random_state": random_state}
    given = {
        name: x for name, x in spellings.items() if x is not None and not _is_default(x, default)
    }
    return check_seed(*either(given)) if given else default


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


def _is_default(seed: Any, default: int | None) -> bool:
    return type(seed) is int and seed == default
