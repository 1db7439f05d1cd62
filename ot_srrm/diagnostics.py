"""The tree behind RRM, and how far RRM can be trusted on given data.

Clouds have equal weights and may come from NumPy, PyTorch or JAX. Results are NumPy arrays and
Python numbers, without gradients.
"""

import numpy as np

from ._algorithms.diagnostics.last_mile import Terms
from ._algorithms.diagnostics.rank_tree import Integers, leaf_of_each_row
from ._boundary.checks.labels import columns_of
from ._boundary.checks.options import check_count
from ._boundary.entry_points import diagnostics as checked
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.protocol import Array
from ._boundary.pickles import release_0_1
from ._boundary.pickles.versions import State, opened, versioned
from ._cython import Floats

__all__ = ["RankTree", "anchored_rrm", "last_mile"]


class LastMile(Terms):
    """What `last_mile` returns, and describes. Pickles name it here."""

    __slots__ = ()

    def __getstate__(self) -> State:
        return versioned()

    def __setstate__(self, state: State) -> None:
        opened(state)


class RankTree:
    """The mass-median tree of a cloud, down to a given depth.

    Level h cuts each of its ``2**h`` cells along axis ``h % d``, exactly as
    `ot_srrm.tree_order` does. Cells are numbered from 0 in curve order, so the binary digits of
    a cell's number spell its path from the root: 0 for left, 1 for right.

    Parameters
    ----------
    X : array-like, shape (n, d) or (n,)
        The points. The tree keeps its own copy.
    depth : int, optional
        The number of levels, H. The default, ``floor(log2(n))``, is the most that leaves no
        cell empty.
    n_threads : int, optional
        By default the cores that the process may use.

    Attributes
    ----------
    depth : int
        The number of levels.
    order : integer array, shape (n,)
        The tree order of `X`.
    leaves : integer array, shape (n,)
        The leaf that holds each row of `X`.
    thresholds : list of arrays
        ``thresholds[h][k]`` is where cell k of level h is cut: its lower median on that axis.

    Examples
    --------
    >>> tree = RankTree([[0, 0], [1, 3], [2, 1], [3, 2]])
    >>> tree.thresholds
    [array([1.]), array([0., 1.])]
    >>> tree.address([[0.5, 2.0], [9.0, -9.0]])
    array([1, 2])
    >>> tree.curve(0.3)
    array([1., 3.])
    """

    @entry_point
    def __init__(self, X: Array, depth: int | None = None, *, n_threads: int | None = None) -> None:
        self._cuts, self._columns = checked.cut_cloud(X, depth, n_threads), columns_of(X)
        self.depth = self._cuts.depth
        self.order = self._cuts.order.astype(np.int64)
        self.leaves = leaf_of_each_row(self._cuts.order, self.depth)
        self.thresholds = [self._cuts.thresholds(level) for level in range(self.depth)]

    def __getstate__(self) -> State:
        points = self._cuts.ranked[np.argsort(self._cuts.order)]
        return versioned(points=points, depth=self.depth, columns=self._columns)

    def __setstate__(self, state: State) -> None:
        state = opened(state, release_0_1.tree_state)
        RankTree.__init__(self, state["points"], state["depth"])
        self._columns = state["columns"]

    def __repr__(self) -> str:
        return f"<RankTree of depth {self.depth} on a cloud of shape {self._cuts.ranked.shape}>"

    @entry_point
    def cells(self, level: int | None = None) -> Floats:
        """The boxes of one level, which tile the cloud's bounding box.

        Parameters
        ----------
        level : int, optional
            From 0, the bounding box, to `depth`, the leaves and the default.

        Returns
        -------
        boxes : array, shape (2**level, 2, d)
            The lower and the upper corner of each cell.

        Examples
        --------
        >>> RankTree([0, 1, 2, 5]).cells(1)[:, :, 0]
        array([[0., 1.],
               [1., 5.]])
        """
        level = self.depth if level is None else check_count("level", level, 0, self.depth)
        return self._cuts.boxes(level)

    @entry_point
    def address(self, X: Array) -> Integers:
        """The leaf into which each point falls, even from outside the bounding box.

        A point on a cut is placed by the following axes, as in the tree order. The tree's own
        points thus get their `leaves`, except that copies of one point, which the tree may
        spread over several leaves, all get the first of these.

        Parameters
        ----------
        X : array-like, shape (m, d)
            Any points.

        Returns
        -------
        leaves : integer array, shape (m,)
            ``leaves >> (depth - h)`` are the points' cells at level h.
        """
        return self._cuts.addresses(checked.points_for_tree(X, self._cuts, self._columns).values)

    @entry_point
    def curve(self, t: Array) -> Floats:
        """The tree curve T(t): the point of rank ``floor(t * n)``, and the last one at t = 1.

        It visits the leaves in turn and spends the time 1 / n at each point. The RRM distance
        between two clouds is the L2 distance between their curves.

        Parameters
        ----------
        t : float or array-like
            Times in [0, 1].

        Returns
        -------
        points : array, shape ``t.shape + (d,)``
            Points of the cloud.
        """
        return self._cuts.curve(checked.check_times(t))


@entry_point
def anchored_rrm(X: Array, tree: RankTree) -> float:
    r"""The anchored empirical RRM distance of a sample from a reference.

    Plain RRM cuts each cloud at its own medians. Here the reference's cuts order the sample
    too, so sampling noise does not move the partition. With :math:`T` the reference's curve and
    :math:`x_{(0)}, \dots, x_{(m-1)}` the sample in order of address, the distance is

    .. math:: \left( \int_0^1 \| T(t) - x_{(\lfloor tm \rfloor)} \|^2 \, dt \right)^{1/2}.

    Points that share a leaf are ordered by their own medians, so a tree of depth 0 gives
    `ot_srrm.rrm_distance`.

    Parameters
    ----------
    X : array-like, shape (m, d) or (m,)
        The sample, of any size.
    tree : RankTree
        The reference. A large cloud stands in for the paper's population.

    Returns
    -------
    distance : float
        Never below the 2-Wasserstein distance between the sample and the tree's cloud.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> tree = RankTree(rng.random((2**15, 2)))
    >>> anchored_rrm(rng.random((10_000, 2)), tree) < anchored_rrm(rng.random((100, 2)), tree)
    True
    """
    if not isinstance(tree, RankTree):
        raise TypeError(
            f"tree must be a RankTree, not {type(tree).__name__}; pass RankTree(reference)"
        )
    return checked.distance_to_tree(X, tree._cuts, tree._columns)


@entry_point
def last_mile(
    X_s: Array,
    X_t: Array,
    *,
    depth: int | None = None,
    rho: float = 0.5,
    n_threads: int | None = None,
) -> LastMile:
    r"""How much of RRM's cost comes from cuts that part nearest neighbours.

    Both clouds are centred, and each gets its own tree of depth H. A source at distance
    :math:`\delta` from its nearest target is *prematurely separated* if the two addresses
    share fewer than

    .. math:: \min \left( H, \lceil d \log_{1 / \rho} (C / \delta) \rceil \right)

    leading digits, where C is the diagonal of the box around both centred clouds. The paper's
    proportion-severity theorem then gives ``bound <= cost``.

    The optimum lies between ``shift + baseline`` and ``cost``. Where these are close, RRM is
    proven accurate. Where ``fraction * severity`` dwarfs the former, try `ot_srrm.srrm2`.

    Parameters
    ----------
    X_s, X_t : array-like, shape (n, d) or (n,)
        Two clouds of equal size.
    depth : int, optional
        H, at most and by default ``floor(log2(n))``.
    rho : float, default 0.5
        The factor by which a cell is taken to shrink in d cuts. The paper sets it to
        ``1 - m / (2 M)`` for a density between m and M, so 0.5 is the uniform case. The bound
        holds for any value between 0 and 1.
    n_threads : int, optional
        By default the cores that the process may use.

    Returns
    -------
    terms : named tuple
        Costs are squared Euclidean, in the clouds' units.

        cost : float
            `ot_srrm.rrm2` of the two clouds.
        shift : float
            The squared distance between their means, which every coupling pays.
        baseline : float
            The mean of :math:`\delta^2`.
        premature : integer array
            The rows of `X_s` that are prematurely separated.
        fraction : float
            Their share of the rows.
        severity : float
            What RRM pays for one of them beyond :math:`\delta^2`, on average; 0 if none.
        bound : float
            ``shift + baseline + fraction * severity``.

    Notes
    -----
    Neighbours come from a kd-tree, whose work nears :math:`n^2` in high dimension.

    Examples
    --------
    The first cut parts the lower pair one way and the upper pair the other:

    >>> terms = last_mile([[-1, -10], [1, 10]], [[1, -10], [-1, 10]])
    >>> terms.baseline, terms.fraction, terms.severity, terms.bound, terms.cost
    (4.0, 1.0, 396.0, 400.0, 400.0)
    """
    return LastMile(*checked.last_mile_of(X_s, X_t, depth, rho, n_threads))
