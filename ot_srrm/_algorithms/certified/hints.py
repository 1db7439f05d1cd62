"""The potentials of a similar problem, as a rival to those that the coarse levels give."""

import numpy as np

from ..core.certificate import Certificate
from ..core.problem import Coupling, Floats, dot, indices
from ..core.search import PairSearch

_SAMPLE = 256  # sources; what they cost is all that a useless hint costs


class Hint:
    def __init__(self, search: PairSearch, f: Floats, g: Floats) -> None:
        self._search, problem = search, search.problem
        self.prices = -problem.target.clipped(g)
        # How far f is off on a sample tells what g would prove, without a search for all.
        sample = indices(len(f), len(f) // _SAMPLE + 1)
        errors = search.best_targets(self.prices, 1, 0, sample).least - f[sample]
        shares = problem.source.units[sample] / problem.source.units[sample].sum()
        mean = dot(errors, shares)
        doubt = np.sqrt(dot((errors - mean) ** 2, shares**2))
        self.expected_bound = problem.bound(problem.source.clipped(f + mean - doubt), -self.prices)

    def certify(self, coupling: Coupling, value: float, slack: float) -> Certificate:
        f = self._search.best_targets(self.prices, 1, slack).least - slack
        return Certificate.of_search(self._search, coupling, f, -self.prices, value)

    def better_of(self, rival: Floats, slack: float) -> Floats:
        """Its own prices or the rival's, whichever prove more."""
        problem = self._search.problem

        def bound(prices: Floats) -> float:
            values = self._search.best_targets(prices, 1, slack).least
            return problem.bound(problem.source.clipped(values), problem.target.clipped(-prices))

        return max(rival, self.prices, key=bound)
