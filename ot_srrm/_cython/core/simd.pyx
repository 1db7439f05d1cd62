"""Chooses the SIMD path: the widest available, unless OT_SRRM_SIMD names another."""

import os

cdef int level = best_level()

AVAILABLE = ("portable", "avx2", "avx512", "vnni")[:level + 1]


cdef int active_level() noexcept nogil:
    return level


def active():
    return AVAILABLE[level]


def use(name):
    global level
    if name not in AVAILABLE:
        raise ValueError(f"OT_SRRM_SIMD must be one of {AVAILABLE} here, not {name!r}")
    level = AVAILABLE.index(name)


use(os.environ.get("OT_SRRM_SIMD") or active())
