"""The counterpart of `ot.solve_sample`."""

from collections.abc import Callable
from typing import Any

from ._boundary.checks.call import Arrays
from ._boundary.checks.options import Seed, either_seed
from ._boundary.checks.scalars import with_live_scalars
from ._boundary.entry_points.pairs import options_by_name
from ._boundary.entry_points.results import result_of
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._boundary.results.result import TransportResult
from ._boundary.results.soft_result import EntropicResult  # noqa: F401  pickles name it here

__all__ = ["solve_sample"]


@entry_point
def solve_sample(
    X_a: Array,
    X_b: Array,
    a: Array = None,
    b: Array = None,
    metric: str | Callable = "sqeuclidean",
    reg: float | None = None,
    *,
    reg_type: str = "KL",
    debias: bool = False,
    mass: float | str | None = None,
    unbalanced: float | tuple[float, float] | None = None,
    unbalanced_type: str = "KL",
    p: float | None = None,
    method: str = "certified",
    tol: float | None = None,
    max_iter: int | None = None,
    potentials_init: tuple[Array, Array] | None = None,
    scaler: Any = None,
    scale_cost: str | None = None,
    random_state: Seed = None,
    seed: Seed = None,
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

    With `reg` the plan is entropic, and its marginals are met within `tol`:

    .. math:: P_{ij} = a_i b_j \exp((f_i + g_j - c(x_i, y_j)) / \text{reg}).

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
    reg : float, optional
        Entropic transport: add ``reg * KL(plan | a b^T)``. It is in the cost's units. It takes
        `mass`, or `unbalanced` with "KL", but not the other penalties.
    reg_type : {"KL", "entropy"}, default "KL"
        As in POT, "entropy" has 1 in place of ``a b^T``. That changes a balanced value, but not its
        plan. With `mass`, it gives POT's entropic partial plan.
    debias : bool, default False
        With `reg`: the values are the Sinkhorn divergence's, which is 0 between equal clouds.
    mass : float or "max", optional
        Partial transport: move exactly so much, with marginals of at most `a` and `b`. "max" is the
        lesser of their totals.
    unbalanced : float or pair of floats, optional
        Unbalanced transport: add this multiple of each marginal's penalty. ``inf`` holds a side
        fixed, and 0 leaves it free. A cloud may then be empty or have no weight.
    unbalanced_type : {"KL", "TV", "L2"}, default "KL"
        The penalty of a marginal q on weights w: ``q log(q / w) - q + w``, ``|q - w|`` or
        ``(q - w)**2 / 2``.
    p : float, optional
        The order of "minkowski". By default 2. Below 1 it needs a matrix.
    method : {"certified", "srrm", "rrm"}, default "certified"
        Only "certified" proves a gap, and only it takes `reg`, `mass`, `unbalanced`, `tol`,
        `max_iter` and `potentials_init`. "auction" is another name for it.
    tol : float, optional
        The largest relative gap. 0 means optimal to rounding: a gap of at most 1e-9. The default
        aims at that up to 4,096 x 4,096 pairs, and in any case proves 0.01. In balanced transport,
        the plan also gains all but `tol` of what the optimum gains on a random plan. Under the
        squared distance, the gap holds for the centred clouds too.
        With `reg` it is the largest ``marginal_error``, by default 0.001. The value is then within
        1 % of the optimum, and that share falls with the root of `tol`.
    max_iter : int, optional
        The most rounds, those on coarse levels included. If that stops it early it
        warns; the plan is still a coupling and the gap is still true.
    potentials_init : pair of arrays, optional
        The potentials of a similar problem. They are ignored if they are too far off to help.
    scaler : object with ``transform``, or callable, optional
        Applied to both clouds first, such as a fitted `ot.utils.DataScaler`.
    scale_cost : {"mean", "median", "max"}, optional
        Divide the costs by this statistic of theirs first, so that `reg`, `unbalanced`, the values
        and the duals count in it. It is in ``log["scale"]``, and has no gradient. Above 2**22 pairs
        it is estimated.
    random_state, seed : None, int, Generator or RandomState, optional
        Two names for the seed of "srrm" and "rrm". "certified" is deterministic.
    n_threads : int or "max", optional
        By default the cores that the process may use. It does not change the result.
    verbose : bool, default False
        Show a progress bar with the gap.
    grad : {"envelope", "autodiff", "last_step", "implicit", "detach"}, default "envelope"
        "detach" gives a value without a gradient. The others agree.
    **options
        `n_plans` and `initial_perm` for "rrm"; also `n_rounds`, `n_anchors` and `refine` for
        "srrm". Options of `ot.solve_sample` that ask for nothing new, such as `lazy` and
        `batch_size`, are accepted.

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

        With `reg` there is no gap, but ``marginal_error`` and ``lazy_plan``. ``duals`` is (f, g),
        ``potentials`` are the logarithms of POT's scalings, and all outputs have their true
        gradients. `reg` and `unbalanced` may be traced or learned; only ``value`` has a gradient in
        those.

    Warns
    -----
    UserWarning
        If the gap or the marginal error stays above `tol`. It names the cause, and ``status`` says
        the same. Also if the value overflows its dtype, and so is ``inf``.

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
    given, reg, unbalanced = with_live_scalars(Arrays(X_a, X_b, a, b), reg, unbalanced)
    options |= {"tol": tol, "max_iter": max_iter, "potentials_init": potentials_init}
    options |= {"reg": reg, "reg_type": reg_type, "debias": debias, "p": p, "grad": grad}
    options |= {"mass": mass, "unbalanced": unbalanced, "unbalanced_type": unbalanced_type}
    settings = metric, scaler, either_seed(seed, random_state), n_threads, verbose
    given, asked = options_by_name(given, method, options, *settings, ("X_a", "X_b"))
    return result_of(given, asked if scale_cost is None else asked._replace(scale_cost=scale_cost))
