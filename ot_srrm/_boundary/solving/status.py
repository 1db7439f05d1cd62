"""Says whether a gap is proven, and warns the caller of what is not as asked."""

import numpy as np

from ..._algorithms.core.outcome import Status
from ..._algorithms.entropic.goal import value_tol
from ..._algorithms.methods import Certified, Entropic, Method
from ..checks.call import Call
from ..checks.warning import warn
from ..frameworks.protocol import Array, Framework

CONVERGED = "Converged"
FEASIBLE = "Feasible: no bound was computed"
_CAUSES = {Status.MAX_ITER: "max_iter reached", Status.STALLED: "the solver stalled"}
OPTIMAL_TO_ROUNDING = 1e-9  # what tol=0 promises; ten times what the solver aims for
_NEXT_TO_NOTHING = 1e-3  # of the mass


def is_within(method: Method, gap: float) -> bool:
    return not isinstance(method, Certified) or gap <= (method.tol or OPTIMAL_TO_ROUNDING)


def words_for(method: Method, status: Status, gap: float, lost_gain: float = 0.0) -> str:
    """The status says why the solver ended; the gap is the one that the user gets."""
    if not isinstance(method, Certified):
        return FEASIBLE
    if is_within(method, gap):
        if status != Status.MAX_ITER or not 0 < method.tol < lost_gain:
            return CONVERGED
        return (
            f"Not converged: max_iter reached; the proven gap is only {gap:.3g}, but that is "
            f"{lost_gain:.3g} times what the plan gains on a random one, above tol={method.tol:g}"
        )
    cause = _CAUSES.get(status, "rounding prevents a tighter proof")
    return f"Not converged: {cause}; the proven gap is {gap:.3g}, above tol={method.tol:g}"


def words_for_soft(method: Entropic, status: Status, error: float, reg: float) -> str:
    """`reg` is the one that was solved for."""
    if status == Status.CONVERGED:
        return CONVERGED
    if reg > method.reg:
        return (
            f"Not converged: reg={method.reg:g} is below the rounding of the costs; the plan is "
            f"that of reg={reg:.3g}, and its marginal error is {error:.3g}"
        )
    cause = _CAUSES.get(status, "rounding prevents a closer fit")
    if error <= method.tol:
        return (
            f"Not converged: {cause}; the marginal error is only {error:.3g}, but the value may be "
            f"over {125 * value_tol(method.tol):.2g} % off, which tol={method.tol:g} does not allow"
        )
    return f"Not converged: {cause}; the marginal error is {error:.3g}, above tol={method.tol:g}"


def is_a_miss(words: str) -> bool:
    return words not in (CONVERGED, FEASIBLE)


def within_dtype(value: Array, framework: Framework, subject: str, gives_plan: bool) -> Array:
    """What the dtype cannot hold becomes infinite beside a plan, and is refused without one."""
    whose = "its" if subject == "M" else "the clouds'"
    most, size = float(framework.finfo(framework.dtype).max), float(np.abs(value).max())
    if size <= most:
        return value
    words = f"the value, {size:.3g}, overflows {whose} dtype {framework.dtype}"
    if not gives_plan:
        raise ValueError(f"{words}; rescale {subject} or use a wider dtype")
    warn(f"{words}, and is given as inf. The plan is right; for a value, rescale {subject}")
    return as_inf_beyond(value, most)


def as_inf_beyond(value: Array, most: float) -> Array:
    return np.where(np.abs(value) > most, np.inf, 1.0) * value


def warn_if_idle(call: Call, moved_share: float) -> None:
    """A penalty that was taken from another tool is often far below the scale of the costs."""
    assert call.relaxation is not None
    if moved_share < _NEXT_TO_NOTHING and any(call.relaxation.rho):
        warn(
            f"next to nothing moves: {moved_share:.2g} of the mass. The penalty is in the cost's "
            "units, and may be far too low; try a multiple of a typical cost"
        )
