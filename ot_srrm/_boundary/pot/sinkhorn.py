"""From the arguments of `sinkhorn` and its kin to what POT's functions return."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._algorithms.entropic.problem import COLDEST
from ..._algorithms.methods import Entropic
from ..._cython import Floats
from ..checks.arrays import as_array, as_weights, check_dense_size
from ..checks.call import Arrays, Call, Options, check_potential_pair
from ..checks.methods import SINKHORNS, certified_method
from ..checks.regularisation import ON_MATRICES, Regularisation
from ..checks.relaxation import check_relaxation
from ..checks.scalars import is_live, with_live_scalars
from ..frameworks.protocol import Array, Differentiable, Framework
from ..pipeline import transport
from ..results.soft_outputs import SoftOutputs
from ..results.soft_transport import SoftTransport
from ..results.transport import Transport
from ..solving.solution import Solution


class Request(NamedTuple):
    """The arguments beside (a, b, M), under POT's names."""

    reg: Any
    method: Any = "sinkhorn"
    numItermax: Any = None
    stopThr: Any = None
    verbose: bool = False
    warn: bool = True
    warmstart: Any = None
    reg_m: Any = None
    reg_type: Any = "kl"
    c: Any = None
    is_inside_pot: bool = False


class Answer(NamedTuple):
    outputs: SoftOutputs
    solution: Solution
    request: Request

    @classmethod
    def of(cls, solved: Transport, request: Request) -> "Answer":
        assert isinstance(solved, SoftTransport)
        return cls(solved.outputs[0], solved.solutions[0], request)

    def plan(self) -> Array:
        is_sparse = self.outputs.plans.arrays.ends is not None
        return self.outputs.on_the_pattern()[0] if is_sparse else self.outputs.dense()

    def cost(self) -> Array:
        return self.outputs.linear(self.outputs.cost(self.solution.linear))

    def log(self) -> dict[str, Any]:
        """The keys of all of POT's methods."""
        outputs, solution, framework = self.outputs, self.solution, self.outputs.plans.framework
        logs = solution.evidence[1:]
        reach = math.log(framework.finfo(framework.dtype).max) if self.request.is_inside_pot else 0
        if reach and self.request.reg_m is None:
            logs = _for_pots_callers(solution, reach)
        with np.errstate(over="ignore"):
            log_u, log_v = outputs.potentials(*map(framework.floats, logs))
        log = {
            "err": [framework.floats(solution.evidence.marginal_error)],
            "logu": log_u,
            "logv": log_v,
        }
        if self.request.reg_m is not None:
            return log | {
                "cost": self.cost(),
                "total_cost": outputs.value(outputs.cost(solution.value)),
            }
        reg = self.request.reg if is_live(self.request.reg) else float(self.request.reg)
        alpha, beta = reg * log_u, reg * log_v
        log |= {
            "u": _exp(framework, log_u, reach),
            "v": _exp(framework, log_v, reach),
            "log_u": log_u,
            "log_v": log_v,
        }
        log |= {"alpha": alpha, "beta": beta, "warmstart": (alpha, beta)}
        return log | dict.fromkeys(("niter", "n_iter"), solution.notes.n_iter)


def scaled_to_fit(a: Any, b: Any, M: Any, request: Request, log: bool, gives_plan: bool) -> Any:
    """The plan or its cost. For a `b` of several columns, as in POT, the cost of each."""
    weights = as_weights("b", b)
    if weights is None or weights.ndim != 2 or 0 in weights.shape:
        answer = _solve(a, b, M, request, gives_plan)
        found = answer.plan() if gives_plan else answer.cost()
        return (found, answer.log()) if log else found
    columns = weights.T.tolist() if isinstance(b, list | tuple) else list(weights.T)
    answers = [_solve(a, column, M, request._replace(warmstart=None), False) for column in columns]
    framework = answers[0].outputs.plans.framework
    costs = framework.stack([answer.cost() for answer in answers])
    if not log:
        return costs
    logs = [answer.log() for answer in answers]
    vectors = [key for key, x in logs[0].items() if getattr(x, "ndim", 0) == 1]
    stacked = {key: framework.stack([each[key] for each in logs]).T for key in vectors}
    return costs, {key: [each[key] for each in logs] for key in logs[0]} | stacked


def _solve(a: Any, b: Any, M: Any, request: Request, gives_plan: bool) -> Answer:
    name = request.method.lower() if isinstance(request.method, str) else None
    if name not in SINKHORNS:
        listed = ", ".join(map(repr, SINKHORNS))
        raise ValueError(f"method must be one of {listed}, not {request.method!r}")
    given, reg, reg_m = with_live_scalars(Arrays(a=a, b=b, costs=M), request.reg, request.reg_m)
    regularisation = Regularisation.check(reg, request.reg_type, request.c)
    if not regularisation.reg:
        raise ValueError(f"reg must be positive, not {request.reg!r}; emd is for exact transport")
    try:
        relaxation = check_relaxation(None, reg_m, "KL")
        exact = certified_method(request.stopThr, request.numItermax)
    except (TypeError, ValueError) as error:
        raise type(error)(_in_pots_names(str(error))) from None
    method = regularisation.method(exact, relaxation, request.stopThr, ON_MATRICES)
    assert isinstance(method, Entropic)
    # Two of POT's methods take their start in the cost's units.
    f, g = check_potential_pair((None, None) if request.warmstart is None else request.warmstart)
    if (
        f is not None
        and name in ("sinkhorn_stabilized", "sinkhorn_epsilon_scaling")
        and not relaxation
    ):
        unit = method.reg if given.reg is None else given.reg
        f, g = as_array("warmstart", f) / unit, as_array("warmstart", g) / unit
    method = replace(method, logs_hold_weights=request.reg_m is None)
    caller = "" if not request.warn else "sinkhorn_unbalanced" if relaxation else "sinkhorn"
    options = Options(method, verbose=request.verbose, measure=None, names=("M", "M"))
    options = options._replace(relaxation=relaxation, caller=caller)
    given = given._replace(f=f, g=g)
    return Answer.of(transport(given, options, _fits if gives_plan else None), request)


def _fits(calls: list[Call]) -> None:
    if calls[0].arrays.ends is None:
        check_dense_size(math.prod(calls[0].shape), "solve gives a plan that is never built")


def _in_pots_names(message: str) -> str:
    ours, _, rest = message.partition(" ")
    names = {"unbalanced": "reg_m", "tol": "stopThr", "max_iter": "numItermax"}
    return f"{names.get(ours, ours)} {rest}"


def _for_pots_callers(solution: Solution, reach: float) -> tuple[Floats, Floats]:
    """They exponentiate log v less the costs, which gives the size of 1 / u. So the free constant
    goes where u is within reach. The offsets of masks would leave them no digits, and stay out.
    """
    user, logs = solution.plan, list(solution.evidence[1:])
    if max(np.abs(side.offsets).max() for side in user.sides) > user.reg / COLDEST:
        for side in (0, 1):
            own = np.ldexp(user.plan.duals[side], user.exponent) / user.reg
            own += user.plan.problem.log_weights[side] + math.log(user.total) / 2
            logs[side] = user.sides[side].weights.padded(own, -np.inf)
    kept = user.sides[0].weights.of_kept(logs[0])
    middle, room = (kept.max() + kept.min()) / 2, max(reach / 2 - np.ptp(kept) / 2, 0)
    even = middle / 2 - np.median(user.sides[1].weights.of_kept(logs[1])) / 2
    shift = np.clip(even, middle - room, middle + room)
    return logs[0] - shift, logs[1] + shift


def _exp(framework: Framework, logs: Array, reach: float) -> Array:
    """exp, kept finite and positive if there is a reach, as POT's callers take its logarithm."""
    xp = framework.xp if isinstance(framework, Differentiable) else np
    with np.errstate(over="ignore"):
        if not reach:
            return xp.exp(logs)
        return xp.where(logs > -math.inf, xp.exp(logs.clip(2 - reach, reach - 2)), 0)
