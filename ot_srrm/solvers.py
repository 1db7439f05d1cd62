"""The counterpart of `ot.solve_sample`."""

from collections.abc import Callable
from typing import Any

from ._boundary.checks.call import Arrays
from ._boundary.checks.options import Seed, check_seed
from ._boundary.entry_points.pairs import options_by_name
from ._boundary.frameworks.protocol import Array
from ._boundary.frameworks.tracing import uncompiled
from ._boundary.pipeline import transport
from ._boundary.results.result import TransportResult

__all__ = ["solve_sample"]


@uncompiled
def solve_sample(
    X_a: Array,
    X_b: Array,
    a: Array = None,
    b: Array = None,
    metric: str | Callable = "sqeuclidean",
    reg: float | None = None,
    *,
    mass: float | None = None,
    unbalanced: float | tuple[float, float] | None = None,
    unbalanced_type: str = "KL",
    p: float | None = None,
    method: str = "certified",
    tol: float = 1e-2,
    max_iter: int | None = None,
    potentials_init: tuple[Array, Array] | None = None,
    scaler: Any = None,
    random_state: Seed = None,
    n_threads: int | str | None = None,
    verbose: bool = False,
    grad: str = "envelope",
    **options: Any,
) -> TransportResult:
    r"""Transport within `tol` of the optimum, with the dual potentials that prove it.

    The potentials satisfy :math:`f_i + g_j \le c(x_i, y_j)` for every pair, so

    .. math:: \langle a, f \rangle + \langle b, g \rangle \le \text{optimum} \le \text{value}.

    With `mass`, a side with weights w and potentials h adds ``w @ h - (w.sum() - mass) * h.max()``
    to the bound. With `unbalanced`, it adds the least ``q @ h + unbalanced * penalty(q, w)`` over
    all marginals q.

    Parameters
    ----------
    X_a : array-like, shape (n, d) or (B, n, d), or list of clouds
        Source points, from NumPy, PyTorch or JAX. For a list of clouds of different sizes, or of
        tensors, the plans and potentials are lists. A batch runs on threads, or on the processes
        or the cluster that `joblib.parallel_config` names.
    X_b : array-like, shape (m, d) or (B, m, d), or list of clouds
        Target points.
    a, b : array-like, shapes (n,) and (m,) or (B, n) and (B, m), or lists of vectors, optional
        Weights, with equal totals unless `mass` or `unbalanced` is given. None or ``[]`` means
        equal weights that sum to 1. A point of zero weight is padding: it may hold any values,
        and never sends or gets mass.
    metric : str or callable, default "sqeuclidean"
        The ground cost. "sqeuclidean", "euclidean", "cityblock", "chebyshev", "minkowski",
        "cosine", "correlation" and "haversine", the angle between (latitude, longitude) in
        radians, run in linear memory. Any other metric of `ot.dist`, or a function of two NumPy
        vectors, needs "certified" and a matrix of at most 2**30 entries, and gives the points no
        gradient.
    reg : None or 0
        As in POT. Regularised transport is refused.
    mass : float, optional
        Partial transport: move exactly so much, with marginals of at most `a` and `b`.
    unbalanced : float or pair of floats, optional
        Unbalanced transport: add this multiple of each marginal's penalty. ``inf`` holds a side
        fixed, and 0 leaves it free. A cloud may then be empty or have no weight.
    unbalanced_type : {"KL", "TV", "L2"}, default "KL"
        The penalty of a marginal q on weights w: ``q log(q / w) - q + w``, ``|q - w|`` or
        ``(q - w)**2 / 2``.
    p : float, optional
        The order of "minkowski". By default 2. Below 1 it needs a matrix.
    method : {"certified", "srrm", "rrm"}, default "certified"
        Only "certified" proves a gap, and only it takes `mass`, `unbalanced`, `tol`, `max_iter`
        and `potentials_init`. "auction" is another name for it.
    tol : float, default 0.01
        The largest relative gap. 0 means optimal to rounding: a gap of at most 1e-9.
        In balanced transport under the squared distance it also holds for the centred clouds,
        so a shift between them does not loosen the plan.
    max_iter : int, optional
        The most rounds, those on coarse levels included. If that stops it early it
        warns; the plan is still a coupling and the gap is still true.
    potentials_init : pair of arrays, optional
        The potentials of a similar problem. They are ignored if they are too far off to help.
    scaler : object with ``transform``, or callable, optional
        Applied to both clouds first, such as a fitted `ot.utils.DataScaler`.
    random_state : None, int, Generator or RandomState, optional
        The seed of "srrm" and "rrm". "certified" is deterministic.
    n_threads : int or "max", optional
        By default the cores that the process may use. It does not change the result.
    verbose : bool, default False
        Show a progress bar with the gap.
    grad : {"envelope", "autodiff", "last_step", "detach"}, default "envelope"
        "detach" gives a value without a gradient. The others agree.
    **options
        `n_plans` and `initial_perm` for "rrm"; also `n_rounds`, `n_anchors` and `refine` for
        "srrm". Options of `ot.solve_sample` that ask for nothing new, such as `lazy` and
        `batch_size`, are accepted; `debias` is refused.

    Returns
    -------
    result : ot.utils.OTResult
        With ``value``, ``sparse_plan``, ``plan`` (built on access), ``marginals``, ``status``
        and, for a bijection, ``log["perm"]``. ``apply(V, transpose=False)`` is ``plan @ V`` and
        ``sample(count, seed=None)`` draws rows and columns from the plan; neither builds it.
        ``log["route"]`` names the methods that ran. "certified" adds ``duals``, also called
        ``potentials``, ``lower_bound`` and ``gap = value / lower_bound - 1``; balanced potentials
        are centred as POT's are. The value is differentiable in both clouds and, for "certified",
        in the weights. With `unbalanced` it includes the penalties, and ``value_linear`` is the
        cost of the plan, held fixed.

    Warns
    -----
    UserWarning
        If the proven gap stays above `tol`. It names the cause, and ``status`` says the same.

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
    >>> float(solve_sample([0, 1, 50], [1, 2, 3], [1, 1, 1], [1, 1, 1], mass=2, tol=0).value)
    2.0
    """
    options |= {"tol": tol, "max_iter": max_iter, "potentials_init": potentials_init}
    options |= {"reg": reg, "p": p, "grad": grad}
    options |= {"mass": mass, "unbalanced": unbalanced, "unbalanced_type": unbalanced_type}
    given, seed = Arrays(X_a, X_b, a, b), check_seed(random_state, "random_state")
    names = "X_a", "X_b"
    call = options_by_name(given, method, options, metric, scaler, seed, n_threads, verbose, names)
    return TransportResult(transport(*call))
