"""The options of `ot.solve_sample` that ask for nothing new."""

from typing import Any

# They tune how POT works, or belong to a method that is not chosen.
_IGNORED = frozenset(
    ("lazy", "batch_size", "plan_init", "rank", "scaling", "X_init", "n_projections", "projections")
)
_UNSET_IF_NONE = frozenset(("tol", "max_iter", "potentials_init", "initial_perm"))
_GRADIENTS = "autodiff", "envelope", "last_step", "implicit", "detach"  # all others agree


def without_idle(options: dict[str, Any]) -> dict[str, Any]:
    """Drop what asks for nothing special."""
    kept = {
        name: value
        for name, value in options.items()
        if name not in _IGNORED and not (value is None and name in _UNSET_IF_NONE)
    }
    potentials = kept.get("potentials_init")
    if isinstance(potentials, (list, tuple)) and [h is None for h in potentials] == [True, True]:
        del kept["potentials_init"]
    return kept


def is_detached(grad: Any) -> bool:
    if grad is not None and not (isinstance(grad, str) and grad in _GRADIENTS):
        raise ValueError(f"grad must be one of {', '.join(map(repr, _GRADIENTS))}, not {grad!r}")
    return grad == "detach"
