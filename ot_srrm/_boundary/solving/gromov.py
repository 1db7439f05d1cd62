"""Solves a checked Gromov-Wasserstein call, in the user's rows and units."""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..._algorithms.alignment.descent import Settings
from ..._algorithms.alignment.factored import N_LEADING
from ..._algorithms.alignment.factors import RANK
from ..._algorithms.alignment.gromov import gromov
from ..._algorithms.alignment.losses import loss_on_costs, loss_on_points, sampled_loss
from ..._algorithms.alignment.objective import EMPTY
from ..._algorithms.alignment.spaces import SparsePlan
from ..._algorithms.alignment.transports import Transport
from ..._algorithms.alignment.variants import End, prices_at, solve_variant
from ..._algorithms.arrays import dot
from ..._algorithms.core.outcome import Duals
from ..._algorithms.entropic.plan import SoftPlan
from ..._cython import Floats
from ..checks.alignment import check_plan, check_plan_entries
from ..checks.gromov import GromovArrays, GromovCall, asymmetric_names, check_gromov_pair
from ..checks.warning import warn
from ..frameworks.protocol import Array, Layout
from ..frameworks.tracing import now_or_later
from . import traced_gibbs
from .descents import CUT_OFF, TRACED, FoundPlan, descent_status, fitted, history, slope_of
from .gibbs import Gibbs, Rows
from .gromov_slopes import Slopes, in_weights, slopes_of
from .gromov_units import Scaled, is_dense, is_in_full, n_rows_for
from .progress import progress
from .solution import most_entries
from .status import CONVERGED

EMPTIED = (
    "Not converged: the descent ended on the empty plan, which costs less than any near it. "
    "unbalanced is in the loss's units; raise it, or pass scale_cost"
)
UNSETTLED = "Not converged: the last transport misses its marginals; raise reg"
_N_DRAWN = 8192  # pairs, from which a quadratic term is estimated
_MOST_SUMMED = 4 * _N_DRAWN  # points; up to here, that of a listed plan is summed in seconds


class Asymmetric(ValueError):
    """A given matrix is not symmetric, so the problem is POT's."""


class GromovSolution(NamedTuple):
    """On the host, or traced."""

    plan: Any  # a `FoundPlan`. With reg a `Gibbs`, or if it is traced its `Arrays`
    quad: Array
    linear: Array = None
    rest: Array = None  # of the value: the entropy and the penalties
    slopes: Slopes = Slopes()
    scales: Array = None
    quad_error: Array = None  # relative, if the quadratic term is an estimate
    # These are known only on the host.
    value: float = math.nan
    status: str = TRACED
    losses: list[float] | None = None  # after each step on the finest level
    potentials: Any = None  # for matrices, a function that computes them


def solve_gromov_call(call: GromovCall) -> GromovSolution:
    bare = call._replace(arrays=GromovArrays())  # with no tracers

    def solve(*values: NDArray | None) -> GromovSolution:
        solution = solve_gromov_pair(bare, *values)
        if solution.status != CONVERGED and not bare.variation.is_plain:
            warn(f"{'solve_gromov_sample' if bare.cost else 'solve_gromov'}: {solution.status}")
        return solution

    def sent(solution: GromovSolution) -> GromovSolution:
        is_soft = isinstance(solution.plan, Gibbs)
        return (
            solution._replace(plan=traced_gibbs.as_arrays(solution.plan)) if is_soft else solution
        )

    return now_or_later(call.framework, solve, call.arrays, lambda: _layouts(call), sent)


def solve_gromov_pair(call: GromovCall, *values: NDArray | None) -> GromovSolution:
    given = GromovArrays(*values)
    call = call._replace(shape=(len(given.source), len(given.target)))
    pair = check_gromov_pair(call, given)
    if call.cost is None and (names := asymmetric_names(call, pair)):
        raise Asymmetric(f"{names[0]} is not symmetric, and POT's solver for that cannot be traced")
    scaled = Scaled.of(call, pair)
    initial = None if given.plan is None else _initial(scaled, given)
    with progress(call.verbose, "ot_srrm") as report:
        solve = _plain if call.variation.is_plain else _variant
        solution = solve(scaled, initial, call.settings._replace(report=report))
    return solution._replace(scales=scaled.scales if call.scale_cost else None)


def _initial(scaled: Scaled, given: GromovArrays) -> csr_array:
    """Its shares between the kept points. A variant can start from any plan."""
    a, b = scaled.pair[:2]
    if scaled.call.variation.is_plain:
        return check_plan(given.plan, given.plan_ends, a, b, scaled.call.plan_eps)
    plan = b.of_kept(a.of_kept(check_plan_entries(given.plan, given.plan_ends, a, b)).T).T
    if not 0 < (total := plan.sum()) < math.inf:
        raise ValueError("plan_init must move some mass between points of positive weight")
    return csr_array(plan / total)


def _plain(scaled: Scaled, initial: csr_array | None, settings: Settings) -> GromovSolution:
    (source, target), table = scaled.spaces(math.sqrt(scaled.objective.quadratic)), None
    if linear := scaled.above_the_floor():
        table, features, _ = linear.times(scaled.objective.linear)
        if features:  # all plans pay the offsets alike
            source = source._replace(features=features[0])
            target = target._replace(features=features[1])
    end = gromov(source, target, table, is_in_full(scaled.call), initial, settings)
    plan, (a, b) = end.solved, scaled.pair.weights
    transport, prices = Transport(plan, (a.n_kept, b.n_kept)), cache(partial(_prices, scaled, plan))

    def of_weights(side: int) -> Floats:
        return slope_of(prices()[side], (a, b)[side])

    solution = _of_a_list(scaled, transport, scaled.mass)._replace(
        slopes=slopes_of(scaled, transport, scaled.mass, None, of_weights),
        status=descent_status(end.is_converged),
    )
    if scaled.call.cost is None:  # they take one more step, so they wait until they are asked for
        solution = solution._replace(potentials=partial(_potentials, scaled.owning(), plan))
    return _with_value(scaled, solution, end.losses)


def _variant(scaled: Scaled, initial: csr_array | None, settings: Settings) -> GromovSolution:
    end, objective = solve_variant(scaled.variant(), initial, settings), scaled.objective
    if not _is_estimated(scaled.call):
        end = end._replace(measured=end.problem.remeasured(end.measured))
    transport, terms = end.measured.transport, end.measured.terms
    status = (CONVERGED if transport.is_converged else UNSETTLED) if end.is_converged else CUT_OFF
    share = objective.mass(terms)
    if objective.is_emptied(terms):
        share, status = EMPTY, EMPTIED
    mass = share * scaled.mass
    if isinstance(transport.plan, SoftPlan):
        solution = _of_potentials(scaled, end, mass)
    else:
        solution = _of_a_list(scaled, transport, mass)
    (rest, growth), alpha = _rest(scaled, end, share), scaled.pair.alpha
    growth += 2 * alpha * solution.quad + (1 - alpha) * (solution.linear or 0)
    slopes = slopes_of(scaled, transport, mass, end, partial(in_weights, scaled, end, mass, growth))
    solution = solution._replace(rest=rest, slopes=slopes, status=status)
    return _with_value(scaled, solution, end.losses)


def _rest(scaled: Scaled, end: End, share: float) -> tuple[float, float]:
    """The entropy and the penalties, and their slope as the plan grows with a fixed side."""
    variation, terms, mass = scaled.call.variation, end.measured.terms, share * scaled.mass
    if variation.is_penalised:
        rest = scaled.unit * scaled.mass * scaled.objective.penalties(terms, share)
        return rest, scaled.unit * scaled.mass * scaled.objective.growth(terms)
    sides = zip(end.measured.loads, end.problem.masses, strict=True)
    entropy = terms.entropy + sum(dot(p, np.log(x.reference)) for p, x in sides) + math.log(mass)
    return variation.reg * mass * entropy, variation.reg * mass * (entropy + 1)


def _of_a_list(scaled: Scaled, transport: Transport, mass: float) -> GromovSolution:
    plan = transport.plan
    assert isinstance(plan, SparsePlan)
    error = None
    if scaled.call.is_squared:
        quad = loss_on_points(scaled.points(0), scaled.points(1), plan)
    elif _is_estimated(scaled.call):
        quad, error = _estimate(scaled, plan)
    else:
        costs = scaled.costs(0), scaled.costs(1)
        quad = loss_on_costs(*costs, transport.shape, plan, scaled.call.settings.n_threads)
    linear = dot(scaled.linear.at(*plan[:2]), plan.shares) if scaled.linear else None
    found = FoundPlan.of(*scaled.pair[:2], plan.rows, plan.cols, plan.shares * mass)
    return _in_user_units(scaled, found, mass, quad, linear)._replace(quad_error=error)


def _of_potentials(scaled: Scaled, end: End, mass: float) -> GromovSolution:
    plan, terms = end.measured.transport.plan, end.measured.terms
    assert isinstance(plan, SoftPlan)
    quad, error = _estimate(scaled, plan) if _is_estimated(scaled.call) else (terms.quadratic, None)
    linear = terms.linear + scaled.floor() if scaled.linear else None
    user = Gibbs(plan, (Rows(scaled.pair.a), Rows(scaled.pair.b)), mass)
    return _in_user_units(scaled, user, mass, quad, linear)._replace(quad_error=error)


def _is_estimated(call: GromovCall) -> bool:
    """Whether the quadratic term comes from a sample."""
    if call.is_squared or is_in_full(call):
        return False
    return bool(call.variation.reg) or call.is_along_graphs or max(call.shape) > _MOST_SUMMED


def _estimate(scaled: Scaled, plan: SparsePlan | SoftPlan) -> tuple[float, float]:
    call, costs = scaled.call, (scaled.costs(0), scaled.costs(1))
    pairs = plan.sample(_N_DRAWN, np.random.default_rng(call.settings.seed))
    return sampled_loss(*costs, pairs, n_rows_for(call, max(call.shape)), call.settings.n_threads)


def _in_user_units(
    scaled: Scaled, plan: Any, mass: float, quad: float, linear: float | None
) -> GromovSolution:
    call = scaled.call
    quad = fitted(
        quad * mass * mass, scaled.quadratic_exponent, call.framework, " and ".join(call.names)
    )
    if linear is not None:
        subject = "F_a and F_b" if call.cost else "M"
        linear = fitted(linear * mass, scaled.linear_exponent, call.framework, subject)
    return GromovSolution(plan, quad, linear)


def _with_value(scaled: Scaled, found: GromovSolution, losses: tuple[float, ...]) -> GromovSolution:
    alpha = scaled.pair.alpha
    value = alpha * found.quad + (1 - alpha) * (found.linear or 0) + (found.rest or 0)
    return found._replace(value=value, losses=history(losses, scaled.unit * scaled.mass, value))


def _prices(scaled: Scaled, plan: SparsePlan) -> Duals:
    """The potentials of the kept points, in the user's units."""
    f, g = prices_at(scaled.variant(), plan, scaled.call.settings)
    return (f + scaled.objective.linear * scaled.floor()) * scaled.unit, g * scaled.unit


def _potentials(scaled: Scaled, plan: SparsePlan) -> Duals:
    """With ``a @ f == b @ g`` as in POT, and 0 for padding."""
    (f, g), (a, b) = _prices(scaled, plan), scaled.pair[:2]
    shift = (dot(g, b.shares()) - dot(f, a.shares())) / 2
    return a.padded(f + shift, 0), b.padded(g - shift, 0)


def _layouts(call: GromovCall) -> GromovSolution:
    arrays, (n, m), number = call.arrays, call.shape, Layout(())
    if call.variation.reg:
        width = N_LEADING + (arrays.source.shape[1] if call.is_squared else RANK)
        width += 0 if arrays.F_a is None else arrays.F_a.shape[1]
        dimension = None if is_dense(call) else width
        plan: Any = traced_gibbs.layouts(call.shape, dimension)
    else:
        room = n * m if is_in_full(call) else most_entries(n, m)  # full steps may mix plans
        plan = FoundPlan.layouts((n, m), room, not (arrays.a is arrays.b is None))
    return GromovSolution(
        plan,
        number,
        None if arrays.M is arrays.F_a is None else number,
        None if call.variation.is_plain else number,
        Slopes.layouts(call),
        Layout((3,)) if call.scale_cost else None,
        number if _is_estimated(call) else None,
    )
