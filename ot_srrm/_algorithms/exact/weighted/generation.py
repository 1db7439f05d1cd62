"""Column generation: solve on the candidate edges, look for missing ones, and repeat.

It cannot stall short of rounding. A round that gains too little makes the next one stricter: the
searches lose their slack, the tolerance on the edges falls, and Newton's method gives way to
pivots. Once all are exact, a round either finds an edge that is new, or has proven its plan
optimal.
"""

from collections.abc import Iterator
from functools import partial
from operator import mul

import numpy as np

from ...core.certificate import Certificate
from .newton import Allowance, Newton
from .pivots import solve_by_pivots
from .restricted import Restricted

_PATIENCE = 4  # rounds in a row that may bring neither an edge nor a clear gain
_CLEAR_GAIN = 0.9  # of the gap, that a round may leave
_STRICTER, _STRICTER_IF_IDLE = 0.7, 1 / 16  # factors on the tolerance, after each round


class ColumnGeneration:
    """Solves a restricted problem by Newton's method while that lasts, and then by pivots."""

    def __init__(self, restricted: Restricted) -> None:
        self.restricted = restricted
        self._newton: Newton | None = None
        self._n_solves = self._n_idle = 0
        self._share = 1.0  # of the allowed gap, that the next solve aims at
        self._least_gap = np.inf

    @property
    def is_by_newton(self) -> bool:
        return self._newton is not None

    @property
    def is_stalled(self) -> bool:
        return self._n_idle >= _PATIENCE

    def begin_newton(self, allowed: float) -> None:
        if allowed > 0 and len(self.restricted.edges.cols):
            self._newton = Newton(self.restricted, allowed)

    def solve(self, allowance: Allowance) -> Certificate:
        """Aims at a gap on the edges that is well within the allowed one."""
        restricted, is_first = self.restricted, not self._n_solves
        if self._newton:
            if not self._newton.solve(allowance, is_first):
                self._newton = None
        elif len(restricted.edges.cols):
            solve_by_pivots(restricted, allowance(restricted.scale), is_first)
        else:  # no pair is allowed, and listing the edges has raised g as far as it helps
            restricted.update_bound()
        self._n_solves += 1
        return restricted.certificate()

    def round(self, tol: float) -> Iterator[Certificate]:
        """Solves on the edges. If the caller wants more, it then looks for better ones."""
        restricted = self.restricted
        proof = self.solve(partial(mul, tol * self._share * _STRICTER_IF_IDLE**self._n_idle))
        yield proof
        self._share = max(_STRICTER * self._share, _STRICTER_IF_IDLE)
        gap, lost_to_slack = proof.value - proof.lower_bound, restricted.bound - proof.lower_bound
        has_gained = restricted.admit_better_edges() or 0 < gap < _CLEAR_GAIN * self._least_gap
        self._least_gap = min(self._least_gap, gap)
        if restricted.search_tol and (not has_gained or lost_to_slack > gap / 4):
            restricted.sharpen_searches()
        elif self._newton and self._n_idle and not has_gained:
            self._newton, self._n_idle = None, 0
        else:
            self._n_idle = 0 if has_gained else self._n_idle + 1
