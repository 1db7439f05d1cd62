"""Says whether a gap is proven, and warns the caller of what is not as asked."""

import sys
import traceback
import warnings

from ..._algorithms.methods import Certified

CONVERGED = "Converged"
OPTIMAL_TO_ROUNDING = 1e-9  # what tol=0 promises; ten times what the auction aims for


def status_of(method: Certified, gap: float, n_iter: int) -> str:
    if gap <= (method.tol or OPTIMAL_TO_ROUNDING):
        return CONVERGED
    cause = "max_iter reached" if n_iter == method.max_iter else "rounding prevents a tighter proof"
    return f"Not converged: {cause}; the proven gap is {gap:.3g}, above tol={method.tol:g}"


def warn(message: str) -> None:
    """The warning points at the code that called the package."""
    frames = traceback.walk_stack(sys._getframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    outermost = max(k for k, name in enumerate(modules, 1) if name.startswith("ot_srrm."))
    warnings.warn(message, UserWarning, stacklevel=outermost + 1)
