"""What every way of solving gives, in the user's rows and units."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..frameworks.protocol import Array
from ..frameworks.tracing import lengthened

_LISTED = "status", "route", "n_iter", "unresolved", "soft"


class Solution(NamedTuple):
    """Of one problem, or with a leading axis of a batch. On the host, or traced."""

    rows: Array
    cols: Array
    masses: Array
    value: Array  # the call's measure, with any penalties
    linear: Array = None  # the cost without them
    unit: Array = None  # a typical length of the moves, for the gradient
    lower_bound: Array = None
    gap: Array = None
    f: Array = None  # feasible on all pairs, padding included
    g: Array = None
    slope_a: Array = None  # the value's gradients in the weights, if they may be asked for
    slope_b: Array = None
    places: Array = None  # of the entries' costs in a sparse matrix, likewise
    n_entries: Any = None  # of each plan, if they were lengthened on the host
    is_bijection: bool = False
    # For a batch these are lists, and they are None where they are not known.
    status: Any = None  # in words
    route: Any = None
    n_iter: Any = None
    unresolved: Any = None
    # With reg no entries are listed, and f and g are those of the plan.
    soft: Any = None  # the `UserPlan`; listed too
    marginal_error: Array = None
    log_u: Array = None  # POT's potentials
    log_v: Array = None
    debiased: Any = None  # a `Debiased`, if that was asked for
    awaited: Any = None  # the call's arrays, while the potentials of its padding are still NaN

    def lengthened(self, room: int) -> "Solution":
        entries = self.rows, self.cols, self.masses, self.places
        rows, cols, masses, places = (x if x is None else lengthened(x, room) for x in entries)
        return self._replace(rows=rows, cols=cols, masses=masses, places=places)


class Debiased(NamedTuple):
    """What the Sinkhorn divergence adds to the solution between the two clouds."""

    value: Array
    of_sources: Solution  # against themselves
    of_targets: Solution


def most_entries(n: int, m: int) -> int:
    """No linear solver's plan has more."""
    return min(n * m, 3 * (n + m))


def stacked(solutions: Sequence[Solution]) -> Solution:
    counts = np.array([len(solution.rows) for solution in solutions])
    even = (solution.lengthened(counts.max()) for solution in solutions)
    columns = dict(zip(Solution._fields, zip(*even, strict=True), strict=True))
    fields: dict[str, Any] = {
        name: list(column) if name in _LISTED else np.array(column)
        for name, column in columns.items()
        if name != "debiased" and not any(item is None for item in column)
    }
    if solutions[0].debiased:
        values, *own = zip(*columns["debiased"], strict=True)
        fields["debiased"] = Debiased(np.array(values), *map(stacked, own))
    fields.update(n_entries=counts, is_bijection=all(columns["is_bijection"]))
    return Solution(**fields)
