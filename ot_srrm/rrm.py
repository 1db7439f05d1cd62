"""Recursive Rank Matching, its tree order and the merging of matchings."""

from typing import Any

from ._boundary.checks.call import Arrays, Options
from ._boundary.checks.methods import rrm_method
from ._boundary.checks.options import Seed, either_seed
from ._boundary.entry_points.orders import merge_perms, order_cloud
from ._boundary.entry_points.pairs import solve_for_matching, solve_for_plan, solve_for_value
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._docstrings import documented

__all__ = ["merge_matchings", "rrm2", "rrm_distance", "rrm_matching", "rrm_plan", "tree_order"]


@entry_point
@documented
def rrm2(
    X_s: Array,
    X_t: Array,
    a: Array = None,
    b: Array = None,
    *,
    n_plans: int = 1,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    log: bool = False,
) -> Any:
    r"""The cost of Recursive Rank Matching: an upper bound on `ot.emd2` at the price of a sort.

    With :math:`\pi` and :math:`\sigma` the tree orders of two clouds of n points, it is

    .. math:: \frac1n \sum_{k=1}^n c(x_{\pi(k)}, y_{\sigma(k)}).

    Weights and unequal sizes follow the north-west corner rule along the two orders.

    Parameters
    ----------
    $clouds
    $weights
    $rrm
    $options
    $log

    Returns
    -------
    cost : float or array of shape (B,)
        In the clouds' backend and dtype, and differentiable in both clouds.
    $rrm_log

    $references

    Examples
    --------
    >>> float(rrm2([[0, 0], [1, 0]], [[1, 2], [0, 2]]))
    4.0
    """
    method = rrm_method(n_plans, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads)
    return solve_for_value(Arrays(X_s, X_t, a, b, initial_perm), options, log)


@entry_point
@documented
def rrm_distance(
    X_s: Array,
    X_t: Array,
    a: Array = None,
    b: Array = None,
    *,
    n_plans: int = 1,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    log: bool = False,
) -> Any:
    """The RRM distance: the root of `rrm2` for "sqeuclidean", and else that cost itself.

    With one plan it is a metric on lists of weighted points. Copies of a point need not be at
    distance 0 from that point with their total weight.

    Parameters
    ----------
    $clouds
    $weights
    $rrm
    $options
    $log

    Returns
    -------
    distance : float or array of shape (B,)
        Its gradient at 0 is 0.
    $rrm_log

    Examples
    --------
    >>> float(rrm_distance([[0, 0], [1, 0]], [[1, 2], [0, 2]]))
    2.0
    """
    method = rrm_method(n_plans, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads, measure="distance")
    return solve_for_value(Arrays(X_s, X_t, a, b, initial_perm), options, log)


@entry_point
@documented
def rrm_plan(
    X_s: Array,
    X_t: Array,
    a: Array = None,
    b: Array = None,
    *,
    n_plans: int = 1,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    dense: bool = True,
    log: bool = False,
) -> Any:
    """The RRM coupling.

    It has at most n + m - 1 entries for one plan, and 2 (n + m) for more.

    Parameters
    ----------
    $clouds
    $weights
    $rrm
    $options
    $dense
    $log

    Returns
    -------
    plan : array, shape (n, m) or (B, n, m)
        Its rows sum to `a` and its columns to `b`.
    $rrm_log

    Examples
    --------
    >>> rrm_plan([0, 1], [5, 3], [0.75, 0.25], [0.5, 0.5])
    array([[0.25, 0.5 ],
           [0.25, 0.  ]])
    """
    method = rrm_method(n_plans, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads)
    return solve_for_plan(Arrays(X_s, X_t, a, b, initial_perm), options, dense, log)


@entry_point
@documented
def rrm_matching(
    X_s: Array,
    X_t: Array,
    *,
    n_plans: int = 1,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    log: bool = False,
) -> Any:
    """The RRM bijection between two clouds of equal size.

    Parameters
    ----------
    $clouds
    $rrm
    $options
    $log

    Returns
    -------
    perm : integer array, shape (n,) or (B, n)
        ``X_s[i]`` is sent to ``X_t[perm[i]]``.
    $rrm_log

    Examples
    --------
    >>> rrm_matching([0, 1, 2], [7, 5, 6])
    array([1, 2, 0])
    """
    method = rrm_method(n_plans, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads)
    return solve_for_matching(Arrays(X_s, X_t, perm=initial_perm), options, "rrm_plan", log)


@entry_point
def tree_order(X: Array, a: Array = None, *, n_threads: int | None = None) -> Array:
    """The order in which the mass-median tree of a cloud lists its points.

    Depth h splits along axis ``h % d``. Ties go by the following axes in cyclic order, then by
    weight, then by row. The left child is the shortest prefix that holds at least half the
    cell's mass, but never the whole cell. Comparisons are exact in float64.

    Parameters
    ----------
    X : array-like, shape (n, d) or (n,)
        The points.
    a : array-like, shape (n,), optional
        Their weights. Points of zero weight take no part and are listed last.
    n_threads : int, optional
        By default the cores that the process may use, at most ``OMP_NUM_THREADS``.

    Returns
    -------
    order : integer array, shape (n,)
        Rows of `X`.

    Examples
    --------
    >>> tree_order([[1, 1], [0, 1], [1, 0], [0, 0]])
    array([3, 1, 2, 0])
    """
    return order_cloud(X, a, n_threads)


@entry_point
def merge_matchings(
    X_s: Array, X_t: Array, perms: Any, *, metric: str = "sqeuclidean", p: float | None = None
) -> Array:
    """One matching that is no dearer than any of several.

    Two bijections differ on disjoint cycles. Each cycle keeps its cheaper side, and each edge
    that lost then suggests a swap of partners (Genest et al., *BSP-OT*, 2025).

    Parameters
    ----------
    X_s, X_t : array-like, shape (n, d)
        The two clouds.
    perms : sequence of integer arrays of shape (n,)
        The matchings; each sends ``X_s[i]`` to ``X_t[perm[i]]``.
    metric : str, default "sqeuclidean"
        The ground cost, as in `rrm2`.
    p : float, optional
        The order of "minkowski".

    Returns
    -------
    perm : integer array, shape (n,)
        The merged matching.

    Examples
    --------
    >>> merge_matchings([0, 1, 2, 3], [0, 1, 2, 3], [[1, 0, 2, 3], [0, 1, 3, 2]])
    array([0, 1, 2, 3])
    """
    return merge_perms(X_s, X_t, perms, metric, p)
