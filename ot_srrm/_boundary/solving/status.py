"""Says whether a gap is proven, and warns the caller of what is not as asked."""

import sys
import traceback
import warnings

from ..._algorithms.methods import Certified, Method
from .solution import Solution

CONVERGED = "Converged"
OPTIMAL_TO_ROUNDING = 1e-9  # what tol=0 promises; ten times what the auction aims for


def is_within(method: Method, gap: float) -> bool:
    return not isinstance(method, Certified) or gap <= (method.tol or OPTIMAL_TO_ROUNDING)


def status_of(method: Certified, solution: Solution) -> str:
    if is_within(method, gap := solution.gap):
        return CONVERGED
    is_stalled = solution.log.pop("stalled", False)
    cause = "the solver stalled" if is_stalled else "rounding prevents a tighter proof"
    cause = "max_iter reached" if solution.log["n_iter"] == method.max_iter else cause
    return f"Not converged: {cause}; the proven gap is {gap:.3g}, above tol={method.tol:g}"


def warn(message: str) -> None:
    """The warning points at the code that called the package."""
    frames = traceback.walk_stack(sys._getframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    outermost = max(k for k, name in enumerate(modules, 1) if name.startswith("ot_srrm."))
    warnings.warn(message, UserWarning, stacklevel=outermost + 1)
