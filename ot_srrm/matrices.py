"""The counterparts of `ot.emd`, `ot.emd2` and `ot.solve`, and POT itself on the same solver."""

from typing import Any

from ._boundary.checks.call import Arrays
from ._boundary.checks.options import check_flag
from ._boundary.checks.regularisation import Regularisation
from ._boundary.checks.scalars import with_live_scalars
from ._boundary.entry_points.matrices import result_on_matrix
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._boundary.pot.acceleration import Acceleration
from ._boundary.pot.emd import cost_on_matrix, plan_on_matrix
from ._boundary.results.result import MatrixResult, TransportResult  # noqa: F401  pickles name it

__all__ = ["accelerate_pot", "emd", "emd2", "solve"]


@entry_point
def emd(
    a: Array,
    b: Array,
    M: Array,
    numItermax: int = 100000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: tuple[Array, Array] | None = None,
) -> Any:
    r"""An optimal plan for a cost matrix, as from `ot.emd`.

    .. math:: \arg\min_{P \ge 0} \langle P, M \rangle, \quad P 1 = a, \quad P^T 1 = b.

    Parameters
    ----------
    a, b : array-like, shapes (n,) and (m,)
        Weights with equal totals. None or ``[]`` means equal weights that sum to 1.
    M : array-like or sparse matrix, shape (n, m)
        Costs of any sign, from NumPy, SciPy, PyTorch or JAX. ``+inf`` forbids a pair, and so does
        leaving it out of a sparse matrix.
    numItermax, center_dual, numThreads, potentials_init : optional
        Accepted for POT's sake. No solve is cut short, and the potentials are always centred.
    log : bool, default False
        Also return a dictionary.
    check_marginals : bool, default True
        False scales `b` to the total of `a`, however far apart they are.

    Returns
    -------
    plan : array or sparse matrix, shape (n, m)
        Sparse if `M` is, and typed as the weights are. It has at most n + m - 1 entries, and is
        a bijection for n = m equal weights.
    log : dict
        Only with ``log=True``: ``"cost"``, the potentials ``"u"`` and ``"v"``, ``"warning"``
        (None) and ``"result_code"`` (1).

    Raises
    ------
    ValueError
        If `M` holds NaN or ``-inf``, the totals differ, or no plan is feasible.

    Examples
    --------
    >>> emd([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]])
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    """
    return plan_on_matrix(a, b, M, log, check_marginals)


@entry_point
def emd2(
    a: Array,
    b: Array,
    M: Array,
    processes: int = 1,
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: tuple[Array, Array] | None = None,
) -> Any:
    r"""The optimal cost for a cost matrix, as from `ot.emd2`.

    .. math:: \min_{P \ge 0} \langle P, M \rangle, \quad P 1 = a, \quad P^T 1 = b.

    Parameters
    ----------
    a, b, M, check_marginals
        As in `emd`. A `b` of shape (m, k) states one problem for each column.
    processes, numItermax, center_dual, numThreads, potentials_init : optional
        Accepted for POT's sake. No solve is cut short, and the potentials are always centred.
    log : bool, default False
        Also return the dictionary of `emd`.
    return_matrix : bool, default False
        Also return that dictionary, with the plan as ``"G"``.

    Returns
    -------
    cost : float or scalar array
        Differentiable in `a`, `b` and `M`. With a dictionary it is the list ``[cost, log]``, and
        for a two-dimensional `b` there is a list with one answer for each column.

    Examples
    --------
    >>> emd2([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]])
    0.25
    """
    return cost_on_matrix(a, b, M, log, return_matrix, check_marginals)


@entry_point
def solve(
    M: Array,
    a: Array = None,
    b: Array = None,
    reg: float | None = None,
    c: Array = None,
    reg_type: Any = "KL",
    unbalanced: float | tuple[float, float] | None = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    n_threads: int | str | None = 1,
    max_iter: int | None = None,
    plan_init: Array = None,
    potentials_init: tuple[Array, Array] | None = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
    *,
    mass: float | str | None = None,
) -> TransportResult:
    r"""Balanced, partial or unbalanced transport for a cost matrix: exact, or entropic.

    Without `reg`, the potentials satisfy :math:`f_i + g_j \le M_{ij}` for every pair, and the lower
    bound follows from them alone. With it, the result is as from `solve_sample`.

    Parameters
    ----------
    M, a, b
        As in `emd`. With `mass` or `unbalanced` the totals may differ, and a point of zero weight
        takes no part. A side may then be empty or have no weight, and nothing moves. Each of the
        three may have a leading batch axis, unless it is sparse; the outputs then have one too.
    reg, reg_type : optional
        Entropic transport, as in `solve_sample`. The plan is then differentiable too.
    max_iter, potentials_init, grad : optional
        With `reg`, as in `solve_sample`. Without it they change nothing.
    c, method, plan_init : optional
        Accepted for POT's sake. With `reg`, a reference measure `c` is refused.
    unbalanced : float or pair of floats, optional
        Lets the marginals differ from the weights, at this multiple of a penalty. ``inf`` holds a
        side fixed, and 0 leaves it free.
    unbalanced_type : {"KL", "TV", "L2"}, default "KL"
        For a marginal p and weights w, the sum of ``p * log(p / w) - p + w``, of ``abs(p - w)`` or
        of ``(p - w)**2 / 2``.
    n_threads : int or "max", default 1
        For a batch, or an unbalanced or an entropic problem. It does not change the result.
    tol : float, optional
        Stop at this proven gap. By default the result is optimal to rounding: a gap of 1e-9.
        With `reg` it bounds the marginal error, by default to 1e-9.
    verbose : bool, default False
        Show a progress bar.
    mass : float or "max", optional
        Move exactly so much, with marginals of at most `a` and `b`. "max" is as much as the allowed
        pairs can carry.

    Returns
    -------
    result : ot.utils.OTResult
        With ``value``, ``value_linear`` (without the penalties), ``sparse_plan``, ``plan`` (built
        on access), ``marginals``, ``potentials`` (centred if balanced), ``lower_bound``, ``gap``,
        ``status`` and, for a bijection, ``log["perm"]``. The gap is ``value - lower_bound`` over
        ``abs(lower_bound)``, or over what the plan earns from negative costs if that is more.
        ``value`` is differentiable in `M`, `a` and `b`; with `unbalanced`, ``value_linear`` is so
        in `M`, with the plan held fixed. ``duals``, ``apply``, ``sample`` and ``log["route"]`` are
        as from `solve_sample`.

    Raises
    ------
    ValueError
        If no plan is feasible, or a negative cost earns more than `unbalanced` can charge.

    Warns
    -----
    UserWarning
        If the proven gap stays above `tol`. It names the cause, and ``status`` says the same.

    Examples
    --------
    >>> M = [[1.0, 4.0], [3.0, 9.0]]
    >>> float(solve(M).value), float(solve(M, mass=0.5).value)
    (3.5, 0.5)
    """
    given, reg, unbalanced = with_live_scalars(Arrays(a=a, b=b, costs=M), reg, unbalanced)
    regularisation = Regularisation.check(reg, reg_type, c)
    relaxed = mass, unbalanced, unbalanced_type
    settings = tol, max_iter, potentials_init, n_threads, verbose, grad
    return result_on_matrix(given, regularisation, relaxed, *settings)


def accelerate_pot(sinkhorn: bool = False) -> Acceleration:
    """Run POT's exact transport on our solver, in a ``with`` block or until switched off.

    It replaces the network simplex behind `ot.emd`, `ot.emd2` and ``ot.lp.emd2_lazy``. That serves
    balanced `ot.solve` without ``reg``, `ot.da.EMDTransport`, `ot.partial.partial_wasserstein`,
    `ot.gromov.gromov_wasserstein` and the free-support barycentres, but not
    ``ot.solve(unbalanced=...)`` or `ot.lp.barycenter`. ``numItermax`` then never cuts a solve
    short, and where several plans are optimal another may be picked. An invalid or infeasible
    problem goes to POT's own solver, and gets its warning and result code.

    It holds for all threads of the process; a worker process must switch it on for itself.

    Parameters
    ----------
    sinkhorn : bool, default False
        Also run POT's Sinkhorn solvers on ours: `ot.sinkhorn`, `ot.sinkhorn2`,
        `ot.sinkhorn_unbalanced`, `ot.solve` with ``reg``, and what is built on them, such as
        `ot.da.SinkhornTransport` and entropic Gromov. They then always converge, whatever
        ``numItermax`` is, which changes the results of code that relies on an early stop.

    Returns
    -------
    switch : context manager
        Blocks nest, and may end in any way. ``switch.enable()`` leaves it on, as in a notebook,
        until ``disable()`` of any switch. POT is restored once neither holds it on.

    Raises
    ------
    RuntimeError
        On switching on, if POT's compiled solvers are gone or need other arguments than in 0.9.7.

    Examples
    --------
    >>> import numpy as np, ot
    >>> with accelerate_pot():
    ...     ot.emd2([], [], np.array([[1.0, 4.0], [3.0, 9.0]]))
    3.5
    >>> accelerate_pot().enable()
    >>> accelerate_pot().disable()
    """
    return Acceleration(check_flag("sinkhorn", sinkhorn))
