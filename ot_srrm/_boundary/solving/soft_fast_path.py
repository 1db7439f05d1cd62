"""The route "scaling" for small balanced matrices, with their checks, in one compiled loop.

What it refuses or cannot finish takes the general path, from the start.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.entropic.cooling import COOLING
from ..._algorithms.entropic.goal import value_tol
from ..._algorithms.entropic.scaling import NEAR, most_sweeps
from ..._algorithms.entropic_solver import HOTTEST
from ..._algorithms.methods import Entropic
from ..._algorithms.routes import is_open
from ..._algorithms.threads import for_slices
from ..._cython import Floats
from ..._cython.entropic.scaling import scale_many
from ..checks.call import Arrays, Call
from ..checks.scalars import with_known_scalars
from .gibbs import unit_total
from .masks import HUGE
from .solution import Fit, Notes, Solution
from .stack import GibbsBatch, Stack
from .status import CONVERGED

_ROUTE = "scaling"
_MOST_ENTRIES = 2**14  # above this, the general path's overhead is less than the solve
_ENTRIES_PER_JOB, _LEAST_ENTRIES = 2**16, 256  # a smaller problem takes as long as one of so many
_PLAIN = 1e-100, 1e100  # the range of reg and of the weights, in which nothing needs rescaling


class Scaled(NamedTuple):
    """A call's problems, with a batch axis in any case."""

    stack: Stack
    arrays: list[Floats]  # the value, the cost, f, g, the marginal error, log u and log v
    n_iter: NDArray  # 0 where a problem is left unsolved

    @property
    def left(self) -> list[int]:
        return np.flatnonzero(self.n_iter == 0).tolist()

    def single(self) -> Solution:
        notes = Notes(CONVERGED, _ROUTE, int(self.n_iter[0]))
        value, linear, f, g, error, log_u, log_v = (x[0] for x in self.arrays)
        fit = Fit(float(error), log_u, log_v)
        return Solution(self.stack.item(0), float(value), float(linear), (f, g), fit, notes)

    def batch(self, others: dict[int, Solution]) -> Solution:
        """The whole batch's solution, given those of the problems that were left."""
        count = len(self.n_iter)
        notes = Notes([CONVERGED] * count, [_ROUTE] * count, self.n_iter.tolist())
        for k, own in others.items():
            parts = own.value, own.linear, *own.duals, *own.evidence, *own.notes[:3]
            for whole, part in zip((*self.arrays, *notes[:3]), parts, strict=True):
                whole[k] = part
        plans = GibbsBatch(self.stack, {k: own.plan for k, own in others.items()})
        value, linear, f, g, *fit = self.arrays
        return Solution(plans, value, linear, (f, g), Fit(*fit), notes)


def solve_call(call: Call, arrays: Arrays) -> Scaled | None:
    """Solves those of the call's problems that it can, or returns None if it takes none."""
    is_plain = isinstance(arrays.costs, np.ndarray) and not (call.relaxation or call.verbose)
    if not (is_plain and isinstance(call.method, Entropic) and is_open(_ROUTE)):
        return None
    method = with_known_scalars(call, arrays).method
    assert isinstance(method, Entropic)
    if math.prod(call.shape) > _MOST_ENTRIES or not _PLAIN[0] < method.reg < _PLAIN[1]:
        return None
    with np.errstate(all="ignore"):  # the general path refuses the problems with bad values
        return _solve(call, method, arrays)


def _solve(call: Call, method: Entropic, arrays: Arrays) -> Scaled:
    (n, m), count, reg = call.shape, math.prod(call.batch), method.reg
    costs = np.array(arrays.costs, np.float64, order="C", ndmin=3)  # a result outlives the array
    (a, totals), (b, of_b) = _shares(arrays.a, count, n), _shares(arrays.b, count, m)
    is_asked = abs(totals - of_b) <= call.total_tolerance * np.minimum(totals, of_b)
    totals, log_a, log_b = unit_total(totals), np.log(a), np.log(b)
    half = np.log(totals)[:, None] / 2
    # POT's log u is f / reg + shift. The offsets are added to the value, per unit of mass.
    shifts = (log_a + half, log_b + half) if method.holds_weights(True) else (-half, -half)
    offsets = -2 * reg * half[:, 0]
    if not method.is_relative:
        offsets = reg * ((a * log_a).sum(1) + (b * log_b).sum(1)) - offsets
    f, g = np.zeros((count, n)), np.zeros((count, m))
    if arrays.g is not None:
        g += reg * (arrays.g - shifts[1])
        is_asked &= np.isfinite(arrays.f).all(-1) & (abs(g).max(1) <= HUGE * reg)
    numbers, n_iter = np.zeros((count, 3)), np.zeros(count, np.int32)
    rules = {
        "reg": reg,
        "tol": method.tol,
        "value_tol": value_tol(method.tol),
        "dearest": HUGE,
        "hottest": HOTTEST,
        "cooling": COOLING,
        "near": NEAR,
        "most_sweeps": most_sweeps(method.max_iter),
        "is_warm": arrays.g is not None,
    }
    asked = np.flatnonzero(is_asked).astype(np.int32)

    def solve(part: slice) -> None:
        scale_many(costs, a, b, offsets, asked[part], rules, f, g, numbers, n_iter)

    step = 1 + _ENTRIES_PER_JOB // max(n * m, _LEAST_ENTRIES)
    for_slices(solve, len(asked), step, call.n_threads if count > step else 1)
    centring = ((b * g).sum(1, keepdims=True) - (a * f).sum(1, keepdims=True)) / 2
    f, g = f + centring, g - centring
    values = totals * (numbers[:, 0] + offsets), totals * numbers[:, 1]
    duals, logs = (f - reg * half, g - reg * half), (f / reg + shifts[0], g / reg + shifts[1])
    stack = Stack(costs, (a, b), totals, (f, g), method)
    return Scaled(stack, [*values, *duals, numbers[:, 2], *logs], n_iter)


def _shares(weights: NDArray | None, count: int, size: int) -> tuple[Floats, Floats]:
    """The weights over their totals, and the totals: NaN where a weight is out of range."""
    if weights is None:
        return np.full((count, size), 1 / size), np.ones(count)
    shares = np.empty((count, size))
    shares[:] = weights
    totals = shares.sum(1)
    shares /= totals[:, None]
    is_plain = (shares.min(1) > _PLAIN[0]) & (totals > _PLAIN[0]) & (totals < _PLAIN[1])
    return shares, np.where(is_plain, totals, np.nan)
