"""Domain adaptation."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from ot.da import BaseTransport, distribution_estimation_uniform

from ._boundary.checks.arrays import as_array, as_cloud
from ._boundary.checks.call import Arrays, Call
from ._boundary.checks.labels import Labels, check_columns, check_labels, columns_of, index_of
from ._boundary.checks.methods import RELAXING, current_name
from ._boundary.checks.options import Seed, check_seed
from ._boundary.entry_points.mapping import Direction, directions, entries_on_host
from ._boundary.entry_points.normalising import normalised
from ._boundary.entry_points.pairs import options_by_name
from ._boundary.frameworks.detection import framework_of, on_host
from ._boundary.frameworks.protocol import Array, Entries
from ._boundary.frameworks.tracing import uncompiled
from ._boundary.pickles.versions import State, opened, versioned
from ._boundary.pipeline import transport

__all__ = ["SRRMTransport"]


def _is_single(calls: list[Call]) -> None:
    if calls[0].batch:
        raise ValueError("distribution_estimation must give one vector of weights for a cloud")


class SRRMTransport(BaseTransport):
    """The counterpart of `ot.da.EMDTransport` for large clouds: nothing of size n x m is built.

    Transformed points and labels have the backend of their input, but carry no gradient.

    Parameters
    ----------
    metric : str or callable, default "sqeuclidean"
        The ground cost, as in `ot_srrm.solve_sample`.
    norm : {None, "median", "max"}, optional
        Divide the costs by their median or their maximum. That changes the coupling only under
        `unbalanced`. Above 2**22 pairs of points, the two are estimated.
    log : bool, default False
        Whether `log_` is filled.
    distribution_estimation : callable, optional
        Gives a cloud's weights. By default they are equal.
    out_of_sample_map : {"ferradans"}, default "ferradans"
        A new point moves as its nearest fitted point does.
    method : {"srrm", "certified", "rrm"}, default "srrm"
        The solver.
    mass, unbalanced, unbalanced_type : optional
        Partial or unbalanced transport as in `ot_srrm.solve_sample`, with ``method="certified"``.
        A point that sends nothing is not moved, and neither is a new point nearest to it.
    p : float, optional
        The order of the metric "minkowski".
    tol : float, default 0.01
        The largest relative gap of "certified". The other methods ignore it.
    max_iter : int, optional
        The most rounds of "certified". The other methods always finish and ignore it.
    seed : None, int, Generator or RandomState, optional
        The seed of "srrm" and "rrm".
    n_threads : int, optional
        By default the cores that the process may use.
    solver_options : dict, optional
        More arguments for `ot_srrm.solve_sample`, such as `n_plans` or `scaler`. One that is also
        a parameter here, such as `tol`, overrides that parameter.

    Attributes
    ----------
    coupling_ : sparse array, shape (n, m)
        The coupling, in the sparse type of the clouds' backend.
    xs_, xt_ : arrays
        The fitted clouds.
    mu_s, mu_t : arrays
        Their weights.
    log_ : dict
        With ``log=True``, the solver's log and ``"cost"``.

    Examples
    --------
    >>> transport = SRRMTransport().fit(Xs=[[0.0], [1.0]], Xt=[[11.0], [10.0]])
    >>> transport.transform(Xs=[[0.0], [1.25]])
    array([[10.  ],
           [11.25]])
    """

    # The labels of the two fitted clouds, if those were data frames.
    _columns: tuple[Labels, Labels] = None, None
    _indices: tuple[Labels, Labels] = None, None

    # For pickles from before these existed.
    mass: float | None = None
    unbalanced: float | tuple[float, float] | None = None
    unbalanced_type: str = "KL"
    p: float | None = None
    _is_relaxed = False

    def __init__(
        self,
        metric: str | Callable = "sqeuclidean",
        norm: str | None = None,
        log: bool = False,
        distribution_estimation: Callable[[Array], Array] = distribution_estimation_uniform,
        out_of_sample_map: str = "ferradans",
        *,
        method: str = "srrm",
        mass: float | None = None,
        unbalanced: float | tuple[float, float] | None = None,
        unbalanced_type: str = "KL",
        p: float | None = None,
        tol: float = 1e-2,
        max_iter: int | None = None,
        seed: Seed = None,
        n_threads: int | None = None,
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        self.metric = metric
        self.norm = norm
        self.log = log
        self.distribution_estimation = distribution_estimation
        self.out_of_sample_map = out_of_sample_map
        self.method = method
        self.mass = mass
        self.unbalanced = unbalanced
        self.unbalanced_type = unbalanced_type
        self.p = p
        self.tol = tol
        self.max_iter = max_iter
        self.seed = seed
        self.n_threads = n_threads
        self.solver_options = solver_options

    @uncompiled
    def fit(self, Xs: Array = None, ys: Array = None, Xt: Array = None, yt: Array = None) -> Self:
        """Couple the source points `Xs` with the target points `Xt`.

        Labels on both sides, which POT turns into costs between pairs, are refused.
        """
        if self.norm not in (None, "median", "max"):
            raise ValueError(f"norm must be None, 'median' or 'max', not {self.norm!r}")
        if self.out_of_sample_map != "ferradans":
            raise ValueError(
                f"out_of_sample_map must be 'ferradans', not {self.out_of_sample_map!r}"
            )
        if ys is not None and yt is not None and (on_host("yt", yt) != -1).any():
            raise ValueError("semi-supervised transport is not supported: leave out yt")
        source, target = (
            as_cloud(name, as_array(name, X), 2) for name, X in (("Xs", Xs), ("Xt", Xt))
        )
        check_columns({"Xs": Xs, "Xt": Xt})
        is_uniform = self.distribution_estimation is distribution_estimation_uniform
        a, b = (None if is_uniform else self.distribution_estimation(X) for X in (source, target))
        options = {name: getattr(self, name) for name in (*RELAXING, "p")}
        options |= self.solver_options or {}
        method = options.pop("method", self.method)
        if current_name(method) == "certified":
            options = {"tol": self.tol, "max_iter": self.max_iter} | options
        seed_name = "random_state" if "random_state" in options else "seed"
        given, asked = options_by_name(
            Arrays(source, target, a, b),
            method,
            metric=options.pop("metric", self.metric),
            scaler=options.pop("scaler", None),
            seed=check_seed(options.pop(seed_name, self.seed), seed_name),
            n_threads=options.pop("n_threads", self.n_threads),
            verbose=options.pop("verbose", False),
            names=("Xs", "Xt"),
            options=options,
        )
        asked, unit = asked._replace(measure="cost" if self.log else None), 1.0
        if self.norm and (self.log or (asked.relaxation and asked.relaxation.mass is None)):
            asked, unit = normalised(given, asked, self.norm, _is_single)
        solved = transport(given, asked, _is_single)
        call, plans = solved.calls[0], solved.plans()
        self.xs_, self.xt_, self.coupling_ = source, target, plans.sparse()
        self._is_relaxed = call.relaxation is not None
        if self._is_relaxed:
            sides = zip((call.arrays.a, call.arrays.b), call.shape, strict=True)
            weights = [np.full(n, 1 / n) if w is None else w for w, n in sides]
            self.mu_s, self.mu_t = map(call.framework.floats, weights)
        else:
            self.mu_s, self.mu_t = plans.marginal(0), plans.marginal(1)
        self.log_ = solved.log() | {"cost": solved.value() / unit} if self.log else {}
        self._columns = columns_of(Xs) or columns_of(Xt), columns_of(Xt) or columns_of(Xs)
        self._indices = index_of(Xs), index_of(Xt)
        return self

    @uncompiled
    def transform(
        self,
        Xs: Array = None,
        ys: Array = None,
        Xt: Array = None,
        yt: Array = None,
        batch_size: int = 128,
    ) -> Array:
        """Move source points, fitted or new, to the target. Only `Xs` is used."""
        check_labels("columns", "Xs", columns_of(Xs), "the fit", self._columns[0])
        return self._directions()[0].map_points("Xs", Xs, self.n_threads)

    @uncompiled
    def inverse_transform(
        self,
        Xs: Array = None,
        ys: Array = None,
        Xt: Array = None,
        yt: Array = None,
        batch_size: int = 128,
    ) -> Array:
        """Move target points, fitted or new, to the source. Only `Xt` is used."""
        check_labels("columns", "Xt", columns_of(Xt), "the fit", self._columns[1])
        return self._directions()[1].map_points("Xt", Xt, self.n_threads)

    @uncompiled
    def transform_labels(self, ys: Array = None) -> Array:
        """For each target point, the share of its mass from each source class."""
        check_labels("index", "ys", index_of(ys), "the fitted Xs", self._indices[0])
        return self._directions()[1].spread_labels("ys", ys, self.xs_)

    @uncompiled
    def inverse_transform_labels(self, yt: Array = None) -> Array:
        """For each source point, the share of its mass that goes to each target class."""
        check_labels("index", "yt", index_of(yt), "the fitted Xt", self._indices[1])
        return self._directions()[0].spread_labels("yt", yt, self.xt_)

    def __getstate__(self) -> State:
        fields = dict(self.__dict__)
        if "coupling_" in fields:  # the frameworks pickle sparse arrays under private names
            fields["entries"] = tuple(entries_on_host(fields.pop("coupling_")))
        return versioned(**fields)

    def __setstate__(self, state: State) -> None:
        fields = opened(state)
        if "entries" in fields:
            framework = framework_of({"Xs": fields["xs_"], "Xt": fields["xt_"]})
            fields["coupling_"] = framework.sparse(Entries(*fields.pop("entries")))
        self.__dict__.update(fields)

    def _directions(self) -> tuple[Direction, Direction]:
        if not hasattr(self, "coupling_"):
            raise ValueError("this SRRMTransport is not fitted yet; call fit first")
        weights = (self.mu_s, self.mu_t) if self._is_relaxed else None
        return directions(self.coupling_, self.xs_, self.xt_, weights)
