"""Every way into the package passes here, so that no result depends on the calling thread."""

import functools
import sys
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from ..._cython.core.float_mode import call_in_default_mode

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def in_default_mode(
    function: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Result:
    """Calls it with denormals, rounding to the nearest, and underflow that is no error.

    Proofs, our kernels and SciPy's trees rely on those. XLA's threads flush denormals, and so does
    PyTorch on request.
    """
    with np.errstate(under="ignore"):
        return call_in_default_mode(function, args, kwargs)


def entry_point(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For all that a user calls. It runs in the default mode, and `torch.compile` stays out."""
    enter = in_default_mode

    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        nonlocal enter
        if enter is in_default_mode and "torch._dynamo" in sys.modules:
            enter = sys.modules["torch"].compiler.disable(in_default_mode)
        return enter(function, *args, **kwargs)

    # PyTorch compiles one code object only a few times, so each function gets its own.
    call.__code__ = call.__code__.replace(co_name=function.__name__)
    return functools.wraps(function)(call)
