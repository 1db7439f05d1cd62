"""From the arguments of `solve` to its result."""

from typing import Any

from ..checks.call import Arrays, check_potential_pair
from ..checks.methods import certified_method
from ..checks.pots_options import is_detached
from ..checks.regularisation import ON_MATRICES, Regularisation
from ..checks.relaxation import check_relaxation
from ..pot.emd import EXACT
from ..results.result import MatrixResult, TransportResult
from .results import result_of


def result_on_matrix(
    given: Arrays,
    regularisation: Regularisation,
    relaxed: tuple,
    tol: Any,
    max_iter: Any,
    potentials_init: Any,
    n_threads: Any,
    verbose: bool,
    grad: Any,
) -> TransportResult:
    """`relaxed` holds the arguments `mass`, `unbalanced` and `unbalanced_type`."""
    detached, relaxation = is_detached(grad), check_relaxation(*relaxed)
    if not regularisation.reg:  # then ot.solve does not heed grad either
        detached, max_iter = False, None
    elif potentials_init is not None:
        f, g = check_potential_pair(potentials_init)
        given = given._replace(f=f, g=g)
    exact = certified_method(0 if tol is None else tol, max_iter)
    options = EXACT._replace(
        method=regularisation.method(exact, relaxation, tol, ON_MATRICES),
        relaxation=relaxation,
        n_threads=n_threads,
        verbose=verbose,
        is_detached=detached,
        caller="solve",
        stacks_matrices=True,
    )
    return result_of(given, options, MatrixResult)
