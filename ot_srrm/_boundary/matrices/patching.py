"""Swaps POT's compiled solvers for ours while any thread is inside a block."""

import inspect
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ot

from .pot_kernels import Kernel

_MODULE = "ot.lp._network_simplex"

_lock = threading.RLock()
_blocks: set[object] = set()  # those that are open, in any thread
_originals: dict[str, Kernel] = {}


@contextmanager
def patched(stand_ins: dict[str, Kernel]) -> Iterator[None]:
    """Blocks may close in any order; the last one restores POT."""
    block, module = object(), sys.modules.get(_MODULE)
    try:
        with _lock:
            _blocks.add(block)
            if not _originals:
                _originals.update(
                    {name: _known(module, name, stand_ins[name]) for name in stand_ins}
                )
                for name, original in _originals.items():
                    setattr(module, name, _with_fallback(stand_ins[name], original))
        yield
    finally:
        with _lock:
            _blocks.discard(block)
            if not _blocks:
                for name, original in _originals.items():
                    setattr(module, name, original)
                _originals.clear()


def _known(module: Any, name: str, stand_in: Kernel) -> Kernel:
    """POT's kernel of that name, if it takes the arguments that ours does."""
    original: Any = getattr(module, name, None)
    try:
        parameters = list(inspect.signature(original).parameters)
    except (TypeError, ValueError):
        parameters = []
    if parameters != list(inspect.signature(stand_in).parameters):
        raise RuntimeError(
            f"accelerate_pot does not know the inside of POT {ot.__version__}: {_MODULE}.{name} is "
            "missing or takes other arguments than in POT 0.9.7. Upgrade ot_srrm, or call its "
            "emd, emd2 and solve directly"
        )
    return original


def _with_fallback(stand_in: Kernel, original: Kernel) -> Kernel:
    """POT itself answers for what we refuse, so its result codes and errors stay its own."""

    def kernel(*args: Any, **kwargs: Any) -> tuple:
        try:
            return stand_in(*args, **kwargs)
        except ValueError:
            pass
        return original(*args, **kwargs)

    return kernel
