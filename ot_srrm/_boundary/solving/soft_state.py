"""An entropic plan as the plain arrays and numbers of a pickle, with its clouds or matrix."""

from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.entropic.problem import SoftProblem, kl_side
from ..._algorithms.geometry.base import Geometry
from ..._algorithms.geometry.matrices import SparseCosts, geometry_of
from ..._algorithms.geometry.metric import Kind, Metric
from ..._algorithms.geometry.points import PointGeometry
from ..checks.options import check_threads
from ..checks.weights import Weights
from ..pickles.versions import State
from .gibbs import Gibbs, Rows


def state_of(user: Gibbs) -> State:
    """Without what only the gradients need."""
    problem = user.plan.problem
    if problem.has_points:
        metric = problem.clouds.metric
        costs: State = {"points": problem.clouds.points, "metric": (metric.kind.name, metric.p)}
    elif isinstance(matrix := problem.geometry.matrix(), SparseCosts):
        costs = {"sparse": tuple(matrix)}
    else:
        costs = {"dense": matrix}
    return costs | {
        "weights": problem.weights,
        # A plan only asks whether a side's loads follow from its potential, so capped is as free.
        "rho": tuple(rho if problem.tells_loads(k) else 0.0 for k, rho in enumerate(problem.rho)),
        "reg": problem.reg,
        "duals": user.plan.duals,
        "tol": user.plan.tol,
        "shape": user.shape,
        "kept": tuple(side.weights.kept for side in user.sides),
        "total": user.total,
        "exponent": user.exponent,
    }


def plan_from(state: State) -> Gibbs:
    n_threads = check_threads(None)
    if "points" in state:
        (sources, targets), (kind, p) = state["points"], state["metric"]
        geometry: Geometry = PointGeometry(sources, targets, Metric(Kind[kind], p), n_threads)
    else:
        matrix = SparseCosts(*state["sparse"]) if "sparse" in state else state["dense"]
        geometry = geometry_of(matrix, n_threads)
    a, b = map(kl_side, state["weights"], state["rho"])
    problem = SoftProblem(geometry, (a, b), state["reg"])
    sides = zip(state["shape"], state["kept"], strict=True)
    source, target = (Rows(Weights(size, kept=kept)) for size, kept in sides)
    plan = SoftPlan(problem, state["duals"], state["tol"])
    return Gibbs(plan, (source, target), state["total"], state["exponent"])
