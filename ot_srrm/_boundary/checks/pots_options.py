"""The options of `ot.solve_sample`: those that ask for nothing new, and those that we refuse."""

import numbers
from typing import Any

# They tune how POT works, or belong to a regulariser or a method that is not chosen.
_IGNORED = frozenset(
    ("lazy", "batch_size", "plan_init", "c", "reg_type", "rank", "scaling", "X_init")
) | {"n_projections", "projections"}
_UNSET_IF_NONE = frozenset(("reg", "tol", "max_iter", "potentials_init", "initial_perm"))
_GRADIENTS = "autodiff", "envelope", "last_step", "detach"  # without reg, the first three agree


def without_idle(options: dict[str, Any]) -> dict[str, Any]:
    """Drop what asks for nothing special, and refuse what asks for another problem."""
    kept = {
        name: value
        for name, value in options.items()
        if name not in _IGNORED and not (value is None and name in _UNSET_IF_NONE)
    }
    if isinstance(kept.get("tol"), float) and kept["tol"] == 1e-2:
        del kept["tol"]
    if "reg" in kept and not _is_zero(reg := kept.pop("reg")):
        raise ValueError(
            f"reg={reg!r} asks for regularised transport, which ot_srrm does not solve; "
            "leave it out, or call ot.solve_sample"
        )
    if kept.pop("debias", False):
        raise ValueError("debias asks for a divergence, which ot_srrm does not solve; leave it out")
    potentials = kept.get("potentials_init")
    if isinstance(potentials, (list, tuple)) and [h is None for h in potentials] == [True, True]:
        del kept["potentials_init"]
    return kept


def _is_zero(value: Any) -> bool:
    is_number = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    return is_number and bool(value == 0)


def is_detached(grad: Any) -> bool:
    if grad is not None and not (isinstance(grad, str) and grad in _GRADIENTS):
        raise ValueError(f"grad must be one of {', '.join(map(repr, _GRADIENTS))}, not {grad!r}")
    return grad == "detach"
