"""Warns the caller."""

import sys
import traceback
import warnings


def warn(message: str) -> None:
    """The warning points at the code that called the package."""
    frames = traceback.walk_stack(sys._getframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    outermost = max(k for k, name in enumerate(modules, 1) if name.startswith("ot_srrm."))
    warnings.warn(message, UserWarning, stacklevel=outermost + 1)
