"""The counterpart of `ot.solve_sample`."""

from typing import Any

from ._boundary.checks.call import Arrays
from ._boundary.checks.options import Seed, check_seed
from ._boundary.doors.pairs import call_by_name
from ._boundary.frameworks.protocol import Array
from ._boundary.frameworks.tracing import uncompiled
from ._boundary.results.result import TransportResult
from ._boundary.results.transport import Transport

__all__ = ["solve_sample"]


@uncompiled
def solve_sample(
    X_a: Array,
    X_b: Array,
    a: Array = None,
    b: Array = None,
    metric: str = "sqeuclidean",
    *,
    method: str = "auction",
    tol: float = 1e-2,
    max_iter: int | None = None,
    potentials_init: tuple[Array, Array] | None = None,
    scaler: Any = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    verbose: bool = False,
    **options: Any,
) -> TransportResult:
    r"""Transport within `tol` of the optimum, with the dual potentials that prove it.

    The potentials satisfy :math:`f_i + g_j \le c(x_i, y_j)` for every pair, so

    .. math:: \langle a, f \rangle + \langle b, g \rangle \le \text{optimum} \le \text{value}.

    Parameters
    ----------
    X_a : array-like, shape (n, d) or (B, n, d)
        Source points, from NumPy, PyTorch or JAX.
    X_b : array-like, shape (m, d) or (B, m, d)
        Target points.
    a, b : array-like, shapes (n,) and (m,), optional
        Weights with equal totals. None or ``[]`` means equal weights that sum to 1. A point
        of zero weight is padding, and may hold any values.
    metric : {"sqeuclidean", "euclidean", "cityblock"}, default "sqeuclidean"
        The ground cost.
    method : {"auction", "srrm", "rrm"}, default "auction"
        Only the auction proves a gap, and only it takes `tol`, `max_iter` and `potentials_init`.
    tol : float, default 0.01
        The largest relative gap. 0 means optimal to rounding: a gap of at most 1e-9.
    max_iter : int, optional
        The most auction phases, those on coarse levels included. If that stops it early it
        warns; the plan is still a coupling and the gap is still true.
    potentials_init : pair of arrays, optional
        The potentials of a similar problem. They are ignored if they are too far off to help.
    scaler : object with ``transform``, or callable, optional
        Applied to both clouds first, such as a fitted `ot.utils.DataScaler`.
    random_state : None, int, Generator or RandomState, optional
        The seed of "srrm" and "rrm". The auction is deterministic.
    n_threads : int, optional
        By default the cores that the process may use. It does not change the result.
    verbose : bool, default False
        Show a progress bar with the gap.
    **options
        `n_plans` and `initial_perm` for "rrm"; also `n_rounds`, `n_anchors` and `refine` for
        "srrm". Options of `ot.solve_sample` that do not apply, such as `reg`, are refused.

    Returns
    -------
    result : ot.utils.OTResult
        With ``value``, ``sparse_plan``, ``plan`` (built on access), ``marginals``, ``status``
        and, for a bijection, ``log["perm"]``. The auction adds ``potentials``, centred as POT's
        are, ``lower_bound`` and ``gap = value / lower_bound - 1``. The value is differentiable in
        both clouds and, for the auction, in the weights.

    Warns
    -----
    UserWarning
        If `max_iter` or rounding leaves the proven gap above `tol`; ``status`` says the same.

    References
    ----------
    D. P. Bertsekas and D. A. Castañón, *The auction algorithm for the transportation problem*,
    Annals of Operations Research 20, 1989.

    Examples
    --------
    >>> import numpy as np
    >>> X, Y = np.random.default_rng(0).random((2, 5000, 2))
    >>> result = solve_sample(X, Y)
    >>> bool(result.lower_bound <= result.value <= 1.01 * result.lower_bound)
    True
    """
    options |= {"tol": tol, "max_iter": max_iter, "potentials_init": potentials_init}
    given, seed = Arrays(X_a, X_b, a, b), check_seed(random_state, "random_state")
    names = "X_a", "X_b"
    call = call_by_name(given, method, options, metric, scaler, seed, n_threads, verbose, names)
    return TransportResult(Transport(call, "cost"))
