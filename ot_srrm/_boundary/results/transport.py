"""Solved calls, and their outputs in the caller's framework."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._algorithms.caching import cached_property
from ..checks.call import Call
from ..costs.given import GIVEN
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Entries, Framework
from ..solving.mostly_padding import completed
from ..solving.potentials import narrowed
from ..solving.solution import Listed, Proof, Solution
from ..solving.status import FEASIBLE
from .gradients import with_gradients
from .outputs import Outputs
from .plans import ListedPlans, Plans


class Transport(Outputs):
    """It holds one call, or one for each item of a ragged batch, whose arrays go out as lists."""

    def __init__(self, calls: list[Call], solutions: list[Solution], is_ragged: bool) -> None:
        self.calls, self.solutions, self.is_ragged = calls, solutions, is_ragged
        self.framework = calls[0].framework
        self.has_proof = isinstance(solutions[0].evidence, Proof)
        if is_ragged:
            self.framework = max((call.framework for call in calls), key=lambda f: f.dtype.itemsize)

    def each(
        self, read: Callable[[Call, Solution], Any], solutions: list[Solution] | None = None
    ) -> Any:
        solutions = solutions or self.solutions
        if self.is_ragged:
            return list(map(read, self.calls, solutions))
        return read(self.calls[0], solutions[0])

    def numbers(
        self, read: Callable[[Call, Solution], Any], solutions: list[Solution] | None = None
    ) -> Array:
        found = self.each(read, solutions)
        return self.framework.stack(found) if self.is_ragged else found

    def in_units(self, costs: Array) -> Array:
        """Those of `scale_cost`, for one number of each problem."""
        if self.calls[0].arrays.scale is None:
            return costs
        scales = self.numbers(lambda call, _: call.framework.working(call.arrays.scale))
        return _divided(self.framework, costs, scales)

    def vectors_in_units(self, duals: tuple[Array, Array]) -> tuple[Array, Array]:
        if self.calls[0].arrays.scale is None:
            return duals

        def divided(call: Call, dual: Array) -> Array:
            return _divided(
                call.framework, dual, call.framework.working(call.arrays.scale)[..., None]
            )

        f, g = (self.each(divided, dual if self.is_ragged else [dual]) for dual in duals)
        return f, g

    @cached_property
    def _proofs(self) -> list[Solution]:
        return list(map(_narrowed, self.calls, self.solutions))

    def at_once(self) -> dict[str, Array]:
        value, linear = self.value(), self.value_linear()
        return {"value": value, "value_linear": value if linear is None else linear}

    def value(self) -> Array:
        values = list(map(_value, self.calls, self.solutions))
        return self.in_units(self.framework.stack(values) if self.is_ragged else values[0])

    def value_linear(self) -> Array | None:
        """None where there are no penalties to leave out of the value."""
        if not self.calls[0].is_penalised:
            return None
        return self.in_units(self.numbers(lambda call, x: _value(call, x, is_linear=True)))

    def lower_bound(self) -> Array:
        if not self.has_proof:
            return None
        bounds = self.numbers(lambda call, x: as_cost(call, x.evidence.lower_bound), self._proofs)
        return self.in_units(bounds)

    def gap(self) -> Array:
        if not self.has_proof:
            return None
        return self.numbers(lambda call, x: call.framework.floats(x.evidence.gap), self._proofs)

    def potentials(self) -> tuple[Array, Array] | None:
        if not self.has_proof:
            return None
        proofs = list(map(_narrowed, self.calls, map(completed, self.calls, self.solutions)))
        f = self.each(lambda call, x: call.framework.floats(x.duals[0]), proofs)
        g = self.each(lambda call, x: call.framework.floats(x.duals[1]), proofs)
        return self.vectors_in_units((f, g))

    def plans(self) -> Plans:
        items = [plan for plans in map(_plans, self.calls, self.solutions) for plan in plans]
        is_batch = self.is_ragged or bool(self.calls[0].batch)
        return ListedPlans(self.framework, items, is_batch, self.is_ragged)

    def perms(self) -> Array:
        plans = self.plans()
        assert isinstance(plans, ListedPlans)
        return plans.perm()

    def status(self) -> str | list[str]:
        if not self.solutions[0].evidence:
            return FEASIBLE
        traced = "Traced: see gap" if self.has_proof else "Traced: see marginal_error"
        return self.each(lambda _, x: x.notes.status or traced)

    def route(self) -> str | list[str] | None:
        """The routes that ran, or None if the call was traced."""
        is_known = all(solution.notes.route for solution in self.solutions)
        return self.each(lambda _, x: x.notes.route) if is_known else None

    def log(self) -> dict[str, Any]:
        logs = self.each(_log)
        if not self.is_ragged:
            return logs
        return {key: [log[key] for log in logs] for key in logs[0] if all(key in x for x in logs)}


def _divided(framework: Framework, costs: Array, scale: Array) -> Array:
    with framework.promoting():
        return framework.floats(framework.working(costs) / scale)


def _is_traced(solution: Solution) -> bool:
    return not isinstance(solution.plan.masses, np.ndarray)


def _narrowed(call: Call, solution: Solution) -> Solution:
    return solution if _is_traced(solution) else narrowed(solution, call.limits)


def _value(call: Call, solution: Solution, is_linear: bool = False) -> Array:
    if call.is_differentiated:
        return with_gradients(call, solution, is_linear)
    return as_cost(call, solution.linear if is_linear else solution.value)


def as_cost(call: Call, number: Array) -> Array:
    """As in POT, that of a NumPy matrix is a double whatever the arrays' dtype."""
    is_double = call.cost is GIVEN and type(call.framework) is NumPy
    return np.float64(number) if is_double else call.framework.floats(number)


def _plans(call: Call, solution: Solution) -> list[Entries]:
    (rows, cols, masses), counts = solution.plan[:3], solution.plan.counts
    if not call.batch:
        return [Entries(rows, cols, masses, call.shape)]
    ends = [None] * len(rows) if counts is None else counts.tolist()
    return [
        Entries(rows[k, :n], cols[k, :n], masses[k, :n], call.shape) for k, n in enumerate(ends)
    ]


def _log(call: Call, solution: Solution) -> dict[str, Any]:
    plan, notes = solution.plan, solution.notes
    log = {"n_iter": notes.n_iter, "unresolved": notes.unresolved}
    log = {key: note for key, note in log.items() if note is not None}
    if call.arrays.scale is not None:
        log["scale"] = call.framework.floats(call.arrays.scale)
    if not (isinstance(plan, Listed) and plan.is_bijection):
        return log
    if _is_traced(solution):
        plans = ListedPlans(call.framework, _plans(call, solution), bool(call.batch))
        return log | {"perm": plans.perm()}
    perm = np.empty_like(plan.cols)  # with no work for each item of a batch
    np.put_along_axis(perm, plan.rows, plan.cols, -1)
    return log | {"perm": call.framework.integers(perm)}
