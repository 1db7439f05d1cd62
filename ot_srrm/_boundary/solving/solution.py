"""What every way of solving gives, in the user's rows and units.

It is that of one problem, or of a batch, whose arrays have a leading axis and whose other fields
are lists. Its arrays are on the host, or traced; what cannot be traced is then None.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..frameworks.protocol import Array
from ..frameworks.tracing import lengthened
from .gibbs import Gibbs
from .stack import GibbsBatch


class Listed(NamedTuple):
    """A plan by its entries."""

    rows: Array
    cols: Array
    masses: Array
    is_bijection: bool = False
    places: Array = None  # of the entries' costs in a sparse matrix, for the gradient
    counts: Any = None  # of each plan's entries, if a batch's were lengthened on the host


class Proof(NamedTuple):
    """The evidence for an exact plan."""

    lower_bound: Array
    gap: Array


class Fit(NamedTuple):
    """The evidence for an entropic plan, with the logarithms of POT's scalings."""

    marginal_error: Array
    log_u: Array
    log_v: Array


class Notes(NamedTuple):
    status: Any = None  # in words
    route: Any = None
    n_iter: Any = None
    unresolved: Any = None  # after each of SRRM's rounds


class Slopes(NamedTuple):
    """What the gradient of a listed plan's value needs, if it may be asked for."""

    unit: Array = None  # a typical length of the moves
    a: Array = None  # the gradients in the weights
    b: Array = None
    penalties: Array = None  # those in each side's `unbalanced`


class Solution(NamedTuple):
    plan: Any  # `Listed`; or `Gibbs`, and for a batch a `GibbsBatch`
    value: Array  # the call's quantity, with any penalties
    linear: Array = None  # the cost without them
    duals: Any = None  # f and g, for padding too
    evidence: Any = None  # a `Proof` or a `Fit`; RRM and SRRM have none
    notes: Notes = Notes()
    slopes: Slopes = Slopes()
    debiased: Any = None  # a `Debiased`, if that was asked for
    awaited: Any = None  # the call's arrays, while the duals of its padding are still NaN


class Debiased(NamedTuple):
    """What the Sinkhorn divergence adds to the solution between the two clouds."""

    value: Array
    of_sources: Solution  # against themselves
    of_targets: Solution


def most_entries(n: int, m: int) -> int:
    """No linear solver's plan has more."""
    return min(n * m, 3 * (n + m))


def stacked(items: Sequence[Any]) -> Any:
    """A batch's solution from those of its problems, or likewise any part of it."""
    first = items[0]
    if any(item is None for item in items):
        return None
    if isinstance(first, Gibbs):
        return GibbsBatch.of(items)
    if isinstance(first, Listed):
        return _stacked_entries(items)
    if not isinstance(first, tuple):
        return np.array(items)
    columns = list(zip(*items, strict=True))
    if isinstance(first, Notes):
        return Notes(*(None if None in column else list(column) for column in columns))
    return getattr(first, "_make", tuple)(map(stacked, columns))


def _stacked_entries(plans: Sequence[Listed]) -> Listed:
    counts = np.array([len(plan.rows) for plan in plans])

    def even(name: str) -> Array:
        column = (getattr(plan, name) for plan in plans)
        return stacked([x if x is None else lengthened(x, counts.max()) for x in column])

    is_bijection = all(plan.is_bijection for plan in plans)
    return Listed(even("rows"), even("cols"), even("masses"), is_bijection, even("places"), counts)
