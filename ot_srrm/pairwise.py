"""Collections of clouds."""

from typing import Any

from ._boundary.checks.call import Arrays
from ._boundary.entry_points.distance_matrix import distance_matrix
from ._boundary.entry_points.embedding import embed_clouds
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array

__all__ = ["embed", "pairwise"]


@entry_point
def embed(clouds: Any) -> Array:
    """Vectors whose Euclidean distances are the clouds' RRM distances.

    Any nearest-neighbour index can then search shapes. A row lists a cloud's points in tree
    order, divided by the root of their count.

    Parameters
    ----------
    clouds : array-like, shape (count, n, d), or list of clouds of one shape
        The clouds, with equal weights.

    Returns
    -------
    vectors : array, shape (count, n * d)
        In the clouds' backend and dtype, and differentiable.

    Examples
    --------
    >>> embed([[3, 1, 2, 0], [0, 2, 4, 6]])
    array([[0. , 0.5, 1. , 1.5],
           [0. , 1. , 2. , 3. ]])
    """
    return embed_clouds(clouds)


@entry_point
def pairwise(
    clouds_s: Any,
    clouds_t: Any = None,
    *,
    a: Any = None,
    b: Any = None,
    method: str = "rrm",
    n_jobs: int | None = None,
    verbose: bool = False,
    **options: Any,
) -> Array:
    """The matrix of distances between clouds, for scikit-learn's ``metric="precomputed"``.

    RRM orders each cloud once for each rotation, not once for each pair. Tiles of the matrix run
    on threads, or on the backend that joblib is configured with:
    ``joblib.parallel_config(backend="dask")`` spreads them over a Dask cluster with the same
    result.

    Parameters
    ----------
    clouds_s : array-like, shape (count, n, d), or list of clouds
        The rows' clouds. They may differ in size.
    clouds_t : array-like or list of clouds, optional
        The columns' clouds. Without them the matrix is that of `clouds_s` with itself,
        symmetric and with a zero diagonal, unless the two sides' `unbalanced` differ or the metric
        goes through a matrix.
    a, b : array-like, shape (count, n), or list of vectors, optional
        The weights of each cloud of `clouds_s` and of `clouds_t`. None, also in a list, means
        equal weights that sum to 1. A point of zero weight is padding, and may hold any values.
    method : {"rrm", "srrm", "certified", "gromov"}, default "rrm"
        The solver. "gromov" is `solve_gromov_sample`, whose clouds may differ in dimension.
    n_jobs : int, optional
        As in joblib. By default joblib's configuration, or else every core.
    verbose : bool, default False
        Show a progress bar.
    **options
        `metric`, `p`, `scaler`, `seed`, and the method's own options, such as `n_plans` or `tol`.
        "certified" also takes `mass`, `unbalanced`, `unbalanced_type`, `reg`, `reg_type` and
        `debias`, as in `solve_sample`. With `reg`, the diagonal is 0 only under `debias`.
        "gromov" takes `p` and the options of `solve_gromov_sample`, but for features and
        `plan_init`. Its variants need not give a zero diagonal.
        Every pair uses the same seed.

    Returns
    -------
    distances : array, shape (len(clouds_s), len(clouds_t))
        Roots of the costs for "sqeuclidean", and else the costs, with any penalties. For "gromov",
        the values, without a root. A value that `reg` makes negative keeps its sign. They carry no
        gradient.

    Warns
    -----
    UserWarning
        If "certified" leaves the proven gap or the marginal error of any pair above `tol`.

    Examples
    --------
    >>> pairwise([[0, 1], [2, 3], [4, 4, 5, 5]])
    array([[0., 2., 4.],
           [2., 0., 2.],
           [4., 2., 0.]])
    """
    return distance_matrix(Arrays(clouds_s, clouds_t, a, b), method, n_jobs, verbose, options)
