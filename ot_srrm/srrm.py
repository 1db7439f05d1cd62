"""Selective Recursive Rank Matching."""

from typing import Any

from ._boundary.checks.call import Arrays, Options
from ._boundary.checks.methods import srrm_method
from ._boundary.checks.options import Seed, either_seed
from ._boundary.entry_points.pairs import solve_for_matching, solve_for_plan, solve_for_value
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._docstrings import documented

__all__ = ["srrm2", "srrm_distance", "srrm_matching", "srrm_plan"]


@entry_point
@documented
def srrm2(
    X_s: Array,
    X_t: Array,
    a: Array = None,
    b: Array = None,
    *,
    n_rounds: int = 10,
    n_anchors: int = 5,
    n_plans: int = 10,
    refine: bool = True,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    r"""The cost of the SRRM coupling: an upper bound on `ot.emd2`, mostly in log-linear work.

    .. math:: \sum_{i,j} P_{ij} \, c(x_i, y_j)

    With ``refine=True`` it is never above `rrm2` with the same `n_plans` and `seed`.

    Parameters
    ----------
    $clouds
    $weights
    $srrm
    $options
    $verbose
    $log

    Returns
    -------
    cost : float or array of shape (B,)
        In the clouds' backend and dtype, and differentiable in both clouds.
    $srrm_log

    $references

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).random((2000, 2))
    >>> round(float(srrm2(X, X[::-1] + [0.001, 0], seed=0)), 9)
    1e-06
    """
    method = srrm_method(n_rounds, n_anchors, n_plans, refine, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads, verbose)
    return solve_for_value(Arrays(X_s, X_t, a, b, initial_perm), options, log)


@entry_point
@documented
def srrm_distance(
    X_s: Array,
    X_t: Array,
    a: Array = None,
    b: Array = None,
    *,
    n_rounds: int = 10,
    n_anchors: int = 5,
    n_plans: int = 10,
    refine: bool = True,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """The SRRM distance: the root of `srrm2` for "sqeuclidean", and else that cost itself.

    Parameters
    ----------
    $clouds
    $weights
    $srrm
    $options
    $verbose
    $log

    Returns
    -------
    distance : float or array of shape (B,)
        Its gradient at 0 is 0.
    $srrm_log

    Examples
    --------
    >>> float(srrm_distance([[0, 0], [1, 0]], [[1, 2], [0, 2]]))
    2.0
    """
    method = srrm_method(n_rounds, n_anchors, n_plans, refine, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads, verbose, measure="distance")
    return solve_for_value(Arrays(X_s, X_t, a, b, initial_perm), options, log)


@entry_point
@documented
def srrm_plan(
    X_s: Array,
    X_t: Array,
    a: Array = None,
    b: Array = None,
    *,
    n_rounds: int = 10,
    n_anchors: int = 5,
    n_plans: int = 10,
    refine: bool = True,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    dense: bool = True,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """The SRRM coupling.

    It has at most 2 (n + m) entries.

    Parameters
    ----------
    $clouds
    $weights
    $srrm
    $options
    $dense
    $verbose
    $log

    Returns
    -------
    plan : array, shape (n, m) or (B, n, m)
        Its rows sum to `a` and its columns to `b`.
    $srrm_log

    Examples
    --------
    >>> srrm_plan([0, 1], [5, 3], [0.75, 0.25], [0.5, 0.5])
    array([[0.25, 0.5 ],
           [0.25, 0.  ]])
    """
    method = srrm_method(n_rounds, n_anchors, n_plans, refine, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads, verbose)
    return solve_for_plan(Arrays(X_s, X_t, a, b, initial_perm), options, dense, log)


@entry_point
@documented
def srrm_matching(
    X_s: Array,
    X_t: Array,
    *,
    n_rounds: int = 10,
    n_anchors: int = 5,
    n_plans: int = 10,
    refine: bool = True,
    initial_perm: Array = None,
    metric: str = "sqeuclidean",
    p: float | None = None,
    scaler: Any = None,
    seed: Seed = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """The SRRM bijection between two clouds of equal size.

    Parameters
    ----------
    $clouds
    $srrm
    $options
    $verbose
    $log

    Returns
    -------
    perm : integer array, shape (n,) or (B, n)
        ``X_s[i]`` is sent to ``X_t[perm[i]]``.
    $srrm_log

    Examples
    --------
    >>> srrm_matching([0, 1, 2], [7, 5, 6])
    array([1, 2, 0])
    """
    method = srrm_method(n_rounds, n_anchors, n_plans, refine, either_seed(seed, random_state))
    options = Options(method, metric, p, scaler, n_threads, verbose)
    return solve_for_matching(Arrays(X_s, X_t, perm=initial_perm), options, "srrm_plan", log)
