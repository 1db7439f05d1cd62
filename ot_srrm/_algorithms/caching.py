"""`functools.cached_property`, as it is from Python 3.12 on.

In 3.11 all instances share one lock, so threads that solve different problems wait for each other.
"""

import functools
import sys
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, owner: Any, kind: type | None = None) -> Any:
            if owner is None:
                return self
            owner.__dict__[self.attrname] = found = self.func(owner)
            return found
