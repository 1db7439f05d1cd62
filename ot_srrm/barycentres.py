"""Barycentres of clouds, with a bound on what a better one could gain."""

from typing import Any

from ot.utils import BaryResult

from ._boundary.checks.barycentre import BaryArrays
from ._boundary.checks.options import either_seed
from ._boundary.entry_points.barycentre import DEFAULT_TOL, barycentre_of
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._boundary.results.alignment import BarycentreResult as BarycentreResult

__all__ = ["solve_bary_sample"]


@entry_point
def solve_bary_sample(
    X_a_list: Any,
    n: int,
    a_list: Any = None,
    w: Array = None,
    X_b_init: Array = None,
    b: Array = None,
    metric: Any = "sqeuclidean",
    reg: float | None = None,
    c: Array = None,
    reg_type: str = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    lazy: bool = False,
    method: str | None = None,
    auto_bary_method: str = "L2_barycentric_proj",
    warmstart: bool = True,
    stopping_criterion: str = "loss",
    max_iter_bary: int = 1000,
    tol_bary: float = DEFAULT_TOL,
    random_state: Any = 0,
    verbose: bool = False,
    **kwargs: Any,
) -> BaryResult:
    r"""A barycentre of `n` points, as from `ot.solve_bary_sample`, in linear memory.

    .. math:: \min_X \sum_k w_k W_2^2(X_k, X)

    The optimum is local, and `gap` bounds how far it is from the global one.

    Parameters
    ----------
    X_a_list : list of array-like, shapes (n_k, d)
        The clouds, from NumPy, PyTorch or JAX.
    n : int
        How many points the barycentre has.
    a_list : list of array-like, shapes (n_k,), optional
        Each cloud's weights, with the total of `b`. None means equal weights that sum to 1.
    w : array-like, shape (len(X_a_list),), optional
        The clouds' weights in the sum. By default equal, with a total of 1.
    X_b_init : array-like, shape (n, d), optional
        A first guess, in place of the coarse levels.
    b : array-like, shape (n,), optional
        The barycentre's weights, which stay fixed.
    metric, reg, unbalanced, method : optional
        With any but the defaults, POT solves the transports, under `accelerate_pot`. Its other
        metrics are "euclidean" and, for PyTorch clouds, a function from two clouds to their costs.
    c, reg_type, unbalanced_type, lazy, auto_bary_method, warmstart : optional
        They matter only to such a call.
    stopping_criterion, random_state : optional
        Likewise: our sweeps always stop by the cost, and nothing in them is random.
    max_iter_bary : int, default 1000
        The most sweeps over the clouds on each level.
    tol_bary : float, optional
        Stop when a sweep gains less than this share of the cost. If it is left out, it grows
        with the size: 6 % at 1,000 points, and one sweep from 16,384 on. For a small support it
        is at least 1e-9 times the points of the largest cloud.
    verbose : bool, default False
        Show a progress bar.
    **kwargs
        `n_threads`; `tol`, which overrides `tol_bary`; and `seed`, another name for
        `random_state`. Those that only tune POT's inner solves are ignored.

    Returns
    -------
    result : ot.utils.BaryResult
        With the support `X`, `b`, `value` and `status`. Each result in `list_res` has a
        `sparse_plan` with the cloud's points as rows. `X` and the values are differentiable in the
        clouds and `w`, with the plans held fixed, and `value` in `a_list` and `b` too. No
        barycentre of any size costs less than `lower_bound`, and `gap` is
        ``value / lower_bound - 1``. These two are computed on first use, by a transport between
        each two clouds. They are None where POT solved the call.

    References
    ----------
    J. von Lindheim, *Simple Approximative Algorithms for Free-Support Wasserstein Barycenters*,
    2023.

    Examples
    --------
    >>> result = solve_bary_sample([[0, 2], [8, 4]], 2)
    >>> sorted(result.X.ravel().tolist()), float(result.value), bool(result.gap < 1e-9)
    ([2.0, 5.0], 6.5, True)
    """
    options = {
        "metric": metric,
        "reg": reg,
        "c": c,
        "reg_type": reg_type,
        "lazy": lazy,
        "method": method,
    }
    options |= {"unbalanced": unbalanced, "unbalanced_type": unbalanced_type, "verbose": verbose}
    options |= {"auto_bary_method": auto_bary_method, "warmstart": warmstart}
    if (seed := kwargs.pop("seed", None)) is not None:
        random_state = either_seed(seed, random_state, 0)
    options |= {"stopping_criterion": stopping_criterion, "random_state": random_state}
    options |= {"max_iter_bary": max_iter_bary, "tol_bary": tol_bary}
    return barycentre_of(BaryArrays(X_a_list, a_list, w, b, X_b_init), n, options, kwargs)
