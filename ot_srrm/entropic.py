"""The counterparts of `ot.sinkhorn`, `ot.sinkhorn2` and `ot.sinkhorn_unbalanced`."""

from typing import Any

from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._boundary.pot.sinkhorn import Request, scaled_to_fit

__all__ = ["sinkhorn", "sinkhorn2", "sinkhorn_unbalanced"]


@entry_point
def sinkhorn(
    a: Array,
    b: Array,
    M: Array,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: tuple[Array, Array] | None = None,
    **kwargs: Any,
) -> Any:
    r"""The entropic plan for a cost matrix, as from `ot.sinkhorn`, but without underflow.

    .. math:: \arg\min_P \langle P, M \rangle + \text{reg} \sum_{ij} P_{ij} \log P_{ij},
        \quad P 1 = a, \quad P^T 1 = b.

    Parameters
    ----------
    a, b : array-like, shapes (n,) and (m,)
        Weights whose totals agree to 1e-4. None or ``[]`` means equal weights that sum to 1. A `b`
        of shape (m, k) states one problem for each column. As in POT, the answer is then the costs.
    M : array-like or sparse matrix, shape (n, m)
        Costs of any sign, from NumPy, SciPy, PyTorch or JAX. ``+inf`` forbids a pair, and so does
        leaving it out of a sparse matrix.
    reg : float
        Positive, and in the units of the costs.
    method : str, default "sinkhorn"
        Any of POT's names. All give the same plan, by the same solver.
    numItermax : int, default 1000
        The most iterations. Few problems need a hundred.
    stopThr : float, default 1e-9
        The largest marginal error: the sum of a marginal's misses over its total.
    verbose : bool, default False
        Show a progress bar.
    log : bool, default False
        Also return a dictionary.
    warn : bool, default True
        Warn if the error stays above `stopThr`.
    warmstart : pair of arrays, optional
        ``(log_u, log_v)`` of a similar problem. As in POT, they are `reg` times that for the
        methods "sinkhorn_stabilized" and "sinkhorn_epsilon_scaling".
    **kwargs
        Accepted for POT's sake; they change nothing.

    Returns
    -------
    plan : array or sparse matrix, shape (n, m)
        Sparse if `M` is. It is differentiable in `a`, `b` and `M`, in reverse mode.
    log : dict
        Only with ``log=True``: the scalings ``"u"`` and ``"v"``, which overflow at a small `reg`,
        their logarithms ``"log_u"`` and ``"log_v"``, ``"niter"``, and in ``"err"`` the last error.

    Examples
    --------
    >>> sinkhorn([0.5, 0.5], [0.5, 0.5], [[0.0, 1.0], [1.0, 0.0]], 1).round(4)
    array([[0.3655, 0.1345],
           [0.1345, 0.3655]])
    """
    request = Request(reg, method, numItermax, stopThr, verbose, warn, warmstart)
    return scaled_to_fit(a, b, M, request, log, gives_plan=True)


@entry_point
def sinkhorn2(
    a: Array,
    b: Array,
    M: Array,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: tuple[Array, Array] | None = None,
    **kwargs: Any,
) -> Any:
    r"""The cost :math:`\langle P, M \rangle` of the plan of `sinkhorn`, as from `ot.sinkhorn2`.

    Parameters
    ----------
    a, b, M, reg, method, numItermax, stopThr, verbose, log, warmstart, **kwargs
        As in `sinkhorn`.
    warn : bool, default False
        Accepted for POT's sake. A number cannot show that it is off, so a miss always warns.

    Returns
    -------
    cost : float or scalar array
        Without the entropy, and differentiable in `a`, `b` and `M`. For a two-dimensional `b`, one
        for each column.
    log : dict
        Only with ``log=True``, as from `sinkhorn`.

    Examples
    --------
    >>> float(sinkhorn2([0.5, 0.5], [0.5, 0.5], [[0.0, 1.0], [1.0, 0.0]], 1).round(4))
    0.2689
    """
    request = Request(reg, method, numItermax, stopThr, verbose, True, warmstart)
    return scaled_to_fit(a, b, M, request, log, gives_plan=False)


@entry_point
def sinkhorn_unbalanced(
    a: Array,
    b: Array,
    M: Array,
    reg: float,
    reg_m: float | tuple[float, float],
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Array = None,
    warmstart: tuple[Array, Array] | None = None,
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    r"""The entropic plan under KL penalties on its marginals, as from `ot.sinkhorn_unbalanced`.

    .. math:: \arg\min_P \langle P, M \rangle + \text{reg} \, KL(P | a b^T)
        + \rho_a KL(P 1 | a) + \rho_b KL(P^T 1 | b).

    Parameters
    ----------
    a, b, M, reg, method, numItermax, verbose, log, **kwargs
        As in `sinkhorn`, but the totals may differ.
    reg_m : float or pair of floats
        The two :math:`\rho`, in the units of the costs. ``inf`` holds a side fixed.
    reg_type : {"kl", "entropy"}, default "kl"
        "entropy" has 1 in place of :math:`a b^T`.
    c : None
        Another reference measure is refused.
    warmstart : pair of arrays, optional
        ``(logu, logv)`` of a similar problem.
    stopThr : float, default 1e-6
        The largest marginal error, where the marginal to meet is ``a * exp(-f / rho)``.

    Returns
    -------
    plan : array or sparse matrix, shape (n, m)
        As from `sinkhorn`.
    log : dict
        Only with ``log=True``: ``"logu"``, ``"logv"``, ``"err"``, the plan's ``"cost"``, and the
        whole objective as ``"total_cost"``.

    Examples
    --------
    >>> sinkhorn_unbalanced([0.5, 0.5], [0.5, 0.5], [[0.0, 1.0], [1.0, 0.0]], 1, 1).round(4)
    array([[0.3221, 0.1185],
           [0.1185, 0.3221]])
    """
    if reg_m is None:
        raise TypeError("reg_m must be a number or a pair, not None")
    settings = verbose, True, warmstart, reg_m, reg_type, c
    request = Request(reg, method, numItermax, stopThr, *settings)
    return scaled_to_fit(a, b, M, request, log, gives_plan=True)
