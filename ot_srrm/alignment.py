"""Alignment of clouds that share no frame: Gromov-Wasserstein, fused and rigid."""

from typing import Any

from ot.utils import OTResult

from ._boundary.checks.alignment import check_settings
from ._boundary.checks.call import Arrays
from ._boundary.checks.gromov import CLOUDS, GromovArrays, GromovOptions
from ._boundary.checks.options import Seed, either_seed
from ._boundary.checks.variation import Variation
from ._boundary.entry_points.gromov import gromov_on_matrices
from ._boundary.entry_points.procrustes import align_rigidly
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._boundary.pipeline import gromov
from ._boundary.results.alignment import PlanResult as PlanResult
from ._boundary.results.soft_result import EntropicPlanResult as EntropicPlanResult

__all__ = ["solve_gromov", "solve_gromov_sample", "solve_procrustes"]


@entry_point
def solve_gromov_sample(
    X_a: Array,
    X_b: Array,
    a: Array = None,
    b: Array = None,
    metric: Any = "sqeuclidean",
    *,
    F_a: Array = None,
    F_b: Array = None,
    alpha: float = 0.5,
    reg: float | None = None,
    mass: float | str | None = None,
    unbalanced: float | tuple[float, float] | None = None,
    unbalanced_type: str = "KL",
    feature_metric: Any = "sqeuclidean",
    scale_cost: str | None = None,
    n_neighbors: int = 15,
    plan_init: Array = None,
    n_init: int | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    seed: Seed = 0,
    random_state: Seed = None,
    n_threads: int | None = None,
    verbose: bool = False,
) -> OTResult:
    r"""The Gromov-Wasserstein plan between two clouds, in linear memory: a local optimum.

    With :math:`C` and :math:`D` the costs within each cloud, it minimises over couplings

    .. math:: \alpha \sum_{ijkl} (C_{ik} - D_{jl})^2 P_{ij} P_{kl}
              + (1 - \alpha) \sum_{ij} \|F_{a,i} - F_{b,j}\|^2 P_{ij},

    or the first sum alone if there are no features. `reg`, `mass` and `unbalanced` choose among
    :doc:`its variants </alignment>`.

    Parameters
    ----------
    X_a, X_b : array-like, shapes (n, d) and (m, e)
        The clouds, from NumPy, PyTorch or JAX. They may differ in dimension. Under "geodesic"
        and "hops", a square sparse matrix is a graph, with the lengths of its edges.
    a, b : array-like, shapes (n,) and (m,), optional
        Weights, with equal totals if the problem is balanced. None means equal weights that sum
        to 1. A point of zero weight is padding, and may hold any values.
    metric : str or callable, default "sqeuclidean"
        The cost within each cloud, as in `solve_sample` with its default `p`. "geodesic" is the
        shortest path on the graph of neighbours, and "hops" counts its edges. Above 2,048 points,
        all but "sqeuclidean", "cosine" and "correlation" are approximated, and
        ``log["value_error"]`` tells if the value is an estimate.
    F_a, F_b : array-like, shapes (n, k) and (m, k), optional
        Features that the two sides share.
    alpha : float, default 0.5
        From 0 to 1: the weight of the quadratic term beside the features. Without them it counts
        only beside `unbalanced`.
    reg : float, optional
        The factor of the entropy, which makes the plan soft. It is in the loss's units.
    mass : float or "max", optional
        Move only so much, within the weights.
    unbalanced : float or pair, optional
        The factor of a KL penalty on the marginals, in the loss's units. inf holds a side fixed.
    unbalanced_type : {"KL", "semirelaxed", "partial"}, default "KL"
        "semirelaxed" moves all of `a`, and leaves the other marginal free. Under "partial",
        `unbalanced` is the mass, as in POT.
    feature_metric : str or callable, default "sqeuclidean"
        The cost between features: a metric of `solve_sample`, or "kl" between rows of counts.
    scale_cost : {"mean", "max"}, optional
        Divide each of the three costs by its own mean or greatest, before all else. Gradients hold
        these divisors fixed.
    n_neighbors : int, default 15
        Of each point, under "geodesic" and "hops".
    plan_init : array-like or sparse matrix, shape (n, m), optional
        A plan to descend from, in place of all other starts. For the plain problem it must couple
        `a` and `b`, as nearly as a soft plan does.
    n_init : int, optional
        How many starts, of which the first is POT's. By default 49 to 192, growing with the
        clouds, and 11 for the variants.
    max_iter : int, optional
        The most steps on each level. By default 200.
    tol : float, optional
        The descent stops when a step gains less than this share of the loss, and each step's
        transport is proven to it. By default ``1e-6 * max(n, m)``, and at most 0.01.
    seed, random_state : None, int, Generator or RandomState, default 0
        Two names for the seed of the starts that are random.
    n_threads : int, optional
        By default the cores that the process may use, at most ``OMP_NUM_THREADS``.
    verbose : bool, default False
        Show a progress bar.

    Returns
    -------
    result : ot.utils.OTResult
        With `sparse_plan`, `plan`, `apply`, `sample`, `value`, `status`, and the two sums without
        their weights as `value_quad` and `value_linear`. The values are differentiable in the
        points, the features and `alpha`, with the plan held fixed, and `value` in the weights too.
        For a bijection, ``log["perm"]`` is the matching.

    References
    ----------
    G. Peyré, M. Cuturi and J. Solomon, *Gromov-Wasserstein Averaging of Kernel and Distance
    Matrices*, 2016. T. Vayer et al., *Optimal Transport for Structured Data*, 2019.

    Examples
    --------
    >>> result = solve_gromov_sample([[0, 0], [1, 0], [3, 0]], [7, 10, 9])
    >>> result.log["perm"]
    array([1, 2, 0])
    """
    given = GromovArrays(X_a, X_b, a, b, F_a, F_b, alpha=alpha, plan=plan_init)
    settings = check_settings(n_init, max_iter, tol, either_seed(seed, random_state, 0), n_threads)
    variation = Variation.check(reg, mass, unbalanced, unbalanced_type)
    options = GromovOptions(
        CLOUDS, settings, verbose, metric, variation, feature_metric, scale_cost, n_neighbors
    )
    return gromov(given, options)


@entry_point
def solve_gromov(
    Ca: Array,
    Cb: Array,
    M: Array = None,
    a: Array = None,
    b: Array = None,
    loss: str = "L2",
    symmetric: bool | None = None,
    alpha: float = 0.5,
    reg: float | None = None,
    reg_type: str = "entropy",
    unbalanced: float | None = None,
    unbalanced_type: str = "KL",
    n_threads: int | None = 1,
    method: str | None = None,
    max_iter: int | None = None,
    plan_init: Array = None,
    tol: float | None = None,
    verbose: bool = False,
) -> OTResult:
    """The Gromov-Wasserstein plan between two matrices, as from `ot.solve_gromov`: a local optimum.

    Parameters
    ----------
    Ca, Cb : array-like, shapes (n, n) and (m, m)
        The costs or similarities within each side, from NumPy, PyTorch or JAX.
    M : array-like, shape (n, m), optional
        Linear costs between the sides, weighted by ``1 - alpha``.
    a, b, alpha, max_iter, plan_init, tol, n_threads, verbose : optional
        As in `solve_gromov_sample`.
    loss, symmetric, reg, reg_type, unbalanced, unbalanced_type, method : optional
        As in POT. The KL loss, asymmetric matrices, the "L2" penalty, a `method` beside `reg`, and
        a `reg` or `unbalanced` that is learned go to `ot.solve_gromov` under `accelerate_pot`.
        They get its plan and value, in a result like the others.

    Returns
    -------
    result : ot.utils.OTResult
        As from `solve_gromov_sample`, and differentiable in the three matrices. For the plain
        problem, `potentials` and `log` are as in POT, and take one more step when first read.

    Examples
    --------
    >>> path = [[0, 1, 3], [1, 0, 2], [3, 2, 0]]
    >>> solve_gromov(path, [[0, 3, 2], [3, 0, 1], [2, 1, 0]]).log["perm"]
    array([1, 2, 0])
    """
    options = {"loss": loss, "symmetric": symmetric, "alpha": alpha, "reg": reg}
    options |= {"reg_type": reg_type, "unbalanced": unbalanced, "unbalanced_type": unbalanced_type}
    options |= {"n_threads": n_threads, "method": method, "max_iter": max_iter, "tol": tol}
    given = GromovArrays(Ca, Cb, a, b, M=M, alpha=alpha, plan=plan_init)
    return gromov_on_matrices(given, options | {"verbose": verbose})


@entry_point
def solve_procrustes(
    X_a: Array,
    X_b: Array,
    a: Array = None,
    b: Array = None,
    *,
    mass: float | str | None = None,
    reflection: bool = False,
    scale: bool = False,
    motion_init: Any = None,
    n_init: int | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    seed: Seed = 0,
    random_state: Seed = None,
    n_threads: int | None = None,
    verbose: bool = False,
) -> OTResult:
    r"""The rigid motion and the plan that together cost least: the best of many starts.

    .. math:: \min_{s, R, t, P} \sum_{ij} \|s R x_i + t - y_j\|^2 P_{ij}

    Parameters
    ----------
    X_a, X_b : array-like, shapes (n, d) and (m, d)
        The cloud to move and the fixed one, from NumPy, PyTorch or JAX.
    a, b : array-like, shapes (n,) and (m,), optional
        Weights, as in `solve_sample`.
    mass : float or "max", optional
        Match only so much mass. For scans that overlap in part, give a little less than they share.
    reflection : bool, default False
        Let the rotation mirror too.
    scale : bool, default False
        Fit a scale too. Beside a small `mass`, it may shrink `X_a` onto a dense part of `X_b`.
    motion_init : tuple, matrix or result, optional
        The first start: ``(rotation, translation)``, ``(rotation, translation, scale)``, a
        homogeneous matrix of shape (d + 1, d + 1) or an earlier result. By default the motion that
        does nothing. The result costs no more than this pose, up to its `gap`.
        Its scale is kept unless `scale` is True.
    n_init : int, optional
        How widely to search: `motion_init`, and in proportion to ``n_init - 1``, turns of the
        principal axes and poses from like neighbourhoods. By default 49. With 1, `motion_init`
        alone is refined.
    max_iter, tol, seed, random_state, n_threads, verbose : optional
        As in `solve_gromov_sample`.

    Returns
    -------
    result : ot.utils.OTResult
        That of `solve_sample` for the moved cloud,
        ``result.scale * X_a @ result.rotation.T + result.translation``. Its `gap` speaks of the
        plan alone. The value has first derivatives, with the motion and the plan held fixed.

    References
    ----------
    S. Umeyama, *Least-Squares Estimation of Transformation Parameters Between Two Point
    Patterns*, 1991.

    Examples
    --------
    >>> result = solve_procrustes([[0, 0], [2, 0], [0, 1]], [[5, 7], [4, 5], [5, 5]])
    >>> result.rotation.round().astype(int).tolist(), result.translation.round().tolist()
    ([[0, -1], [1, 0]], [5.0, 5.0])
    """
    settings = check_settings(n_init, max_iter, tol, either_seed(seed, random_state, 0), n_threads)
    given = Arrays(X_a, X_b, a, b)
    return align_rigidly(given, mass, reflection, scale, motion_init, settings, verbose)
