"""Refuses at once what this machine's memory could never hold."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_HELD_ANYWHERE = 2**28  # bytes; a smaller request is not worth a look at the limits
_CONTAINERS_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


class TooLarge(ValueError, MemoryError):
    """A refusal like the others, and what NumPy raises where it notices first."""


def check_memory(subject: str, shape: tuple[int, ...], n_copies: int = 1) -> None:
    """For so many float64 arrays of the shape. A system may grant them, and kill us later."""
    n_bytes = 8 * n_copies * math.prod(shape)
    if n_bytes > _HELD_ANYWHERE and n_bytes > _memory():
        raise TooLarge(
            f"{subject} has {' x '.join(f'{size:,}' for size in shape)} entries, and would take "
            f"{n_bytes / 1e9:,.1f} GB of memory; there are {_memory() / 1e9:,.1f} GB"
        )


@cache
def _memory() -> float:
    limits = [math.inf]
    with suppress(AttributeError, ValueError):  # Windows does not tell, but grants no more either
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINERS_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
