"""The potentials of a similar problem, as a rival to those that the coarse levels give."""

import numpy as np

from ..._cython import Floats
from ..arrays import dot, indices
from ..core.certificate import Certificate
from ..core.coupling import Coupling
from ..core.integer_problem import IntegerProblem
from ..geometry.base import SOURCES

_SAMPLE = 256  # sources; what they cost is all that a useless hint costs


class Hint:
    def __init__(self, problem: IntegerProblem, f: Floats, g: Floats) -> None:
        self._problem = problem
        self.g = problem.target.clipped(g)
        # How far f is off on a sample tells what g would prove, without a search for all.
        sample = indices(len(f), len(f) // _SAMPLE + 1)
        errors = problem.geometry.c_transform(SOURCES, self.g, 0, sample) - f[sample]
        shares = problem.source.units[sample] / problem.source.units[sample].sum()
        mean = dot(errors, shares)
        doubt = np.sqrt(dot((errors - mean) ** 2, shares**2))
        self.expected_bound = problem.bound(problem.source.clipped(f + mean - doubt), self.g)

    def certify(self, coupling: Coupling, value: float, slack: float) -> Certificate:
        f = self._problem.geometry.c_transform(SOURCES, self.g, slack)
        return Certificate.of_unclipped(self._problem, coupling, f, self.g, value)

    def better_of(self, rival: Floats, slack: float) -> Floats:
        """Its own g or the rival's, whichever proves more."""
        problem = self._problem

        def bound(g: Floats) -> float:
            f = problem.geometry.candidates(SOURCES, g, 1, slack).least
            return problem.bound(problem.source.clipped(f), problem.target.clipped(g))

        return max(rival, self.g, key=bound)
