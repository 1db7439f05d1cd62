"""Domain adaptation."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from ot.da import BaseTransport, distribution_estimation_uniform

from ._algorithms.methods import Entropic
from ._boundary.checks.arrays import as_array, as_cloud
from ._boundary.checks.call import Arrays, Call, Options
from ._boundary.checks.labels import Labels, check_labels, columns_of, index_of
from ._boundary.checks.methods import RELAXING, current_name
from ._boundary.checks.options import Seed, either_seed
from ._boundary.checks.scaler import has_frames
from ._boundary.entry_points.mapping import Direction, directions, entries_on_host, is_missing
from ._boundary.entry_points.normalising import has_units, normalised
from ._boundary.entry_points.pairs import options_by_name
from ._boundary.entry_points.soft_mapping import SoftDirection, SoftFit
from ._boundary.frameworks.detection import framework_of, on_host
from ._boundary.frameworks.door import entry_point
from ._boundary.frameworks.numpy_arrays import NumPy
from ._boundary.frameworks.protocol import Array, Entries, Framework
from ._boundary.pickles.versions import State, opened, versioned
from ._boundary.pipeline import transport
from ._boundary.pot.emd import pots_log
from ._boundary.pot.sinkhorn import Answer, Request
from ._boundary.results.lazy import afresh
from ._boundary.results.transport import Transport

__all__ = ["SRRMTransport"]


def _is_single(calls: list[Call]) -> None:
    if calls[0].batch:
        raise ValueError("distribution_estimation must give one vector of weights for a cloud")


def _pots_log(solved: Transport, asked: Options, unit: float) -> dict[str, Any]:
    """In the unit of `norm`."""
    if not isinstance(asked.method, Entropic):
        return pots_log(solved, solved.value() / unit, unit)
    answer = Answer.of(solved, Request(asked.method.reg / unit, reg_m=asked.relaxation))
    log = answer.log() | {"cost": answer.cost()}
    return log | {key: log[key] / unit for key in ("cost", "total_cost") if key in log}


def _has_labels(yt: Array) -> bool:
    """POT marks a point without one by -1."""
    return bool((on_host("yt", yt)[~is_missing("yt", yt)] != -1).any())


class SRRMTransport(BaseTransport):
    """The counterpart of `ot.da.EMDTransport` for large clouds: nothing of size n x m is built.

    Transformed points and labels have the backend of their input, but carry no gradient.

    Parameters
    ----------
    metric : str or callable, default "sqeuclidean"
        The ground cost, as in `ot_srrm.solve_sample`.
    norm : {None, "median", "max"}, optional
        Divide the costs by their median or their maximum. That changes the coupling only under
        `reg` or `unbalanced`. Above 2**22 pairs of points, the two are estimated.
    log : bool, default False
        Whether `log_` is filled.
    distribution_estimation : callable, optional
        Gives a cloud's weights. By default they are equal.
    out_of_sample_map : {"ferradans"}, default "ferradans"
        Without `reg`, a new point moves as its nearest fitted point does, or as that point's
        copies do in the weighted mean.
    method : {"srrm", "certified", "rrm"}, default "srrm"
        The solver. The default suits clouds in two or three dimensions. In more, use "certified":
        on 50-dimensional cells the plan of "srrm" cost 30 % more, and saved a tenth of a second.
    reg : float, optional
        Entropic transport, with ``method="certified"``, as in `ot.da.SinkhornTransport`. Every
        point, fitted or new, then goes to the mean of the targets under the potentials.
    mass, unbalanced, unbalanced_type : optional
        Partial or unbalanced transport as in `ot_srrm.solve_sample`, with ``method="certified"``.
        A point that sends nothing is not moved, and neither is a new point nearest to it.
    p : float, optional
        The order of the metric "minkowski".
    tol : float, optional
        That of "certified", as in `ot_srrm.solve_sample`. The other methods ignore it.
    max_iter : int, optional
        The most rounds of "certified". The other methods always finish and ignore it.
    seed, random_state : None, int, Generator or RandomState, optional
        Two names for the seed of "srrm" and "rrm".
    n_threads : int, optional
        By default the cores that the process may use.
    solver_options : dict, optional
        More arguments for `ot_srrm.solve_sample`, such as `n_plans` or `scaler`. One that is also
        a parameter here, such as `tol`, overrides that parameter. `norm` stands for `scale_cost`.

    Attributes
    ----------
    coupling_ : sparse array, shape (n, m)
        The coupling, in the sparse type of the clouds' backend. With `reg` it is built when it is
        read, and holds all but `tol` of the mass.
    xs_, xt_ : arrays
        The fitted clouds.
    mu_s, mu_t : arrays
        Their weights.
    log_ : dict
        With ``log=True``, the solver's log and POT's keys. "srrm" and "rrm" have no potentials.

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
    reg: float | None = None
    _soft: SoftFit | None = None
    mass: float | str | None = None
    unbalanced: float | tuple[float, float] | None = None
    unbalanced_type: str = "KL"
    p: float | None = None
    random_state: Seed = None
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
        reg: float | None = None,
        mass: float | str | None = None,
        unbalanced: float | tuple[float, float] | None = None,
        unbalanced_type: str = "KL",
        p: float | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
        seed: Seed = None,
        random_state: Seed = None,
        n_threads: int | None = None,
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        self.metric = metric
        self.norm = norm
        self.log = log
        self.distribution_estimation = distribution_estimation
        self.out_of_sample_map = out_of_sample_map
        self.method = method
        self.reg = reg
        self.mass = mass
        self.unbalanced = unbalanced
        self.unbalanced_type = unbalanced_type
        self.p = p
        self.tol = tol
        self.max_iter = max_iter
        self.seed = seed
        self.random_state = random_state
        self.n_threads = n_threads
        self.solver_options = solver_options

    @entry_point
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
        if ys is not None and yt is not None and _has_labels(yt):
            raise ValueError("semi-supervised transport is not supported: leave out yt")
        source, target = (
            as_cloud(name, as_array(name, X), 2) for name, X in (("Xs", Xs), ("Xt", Xt))
        )
        is_uniform = self.distribution_estimation is distribution_estimation_uniform
        a, b = (None if is_uniform else self.distribution_estimation(X) for X in (source, target))
        options = {name: getattr(self, name) for name in (*RELAXING, "p", "reg")}
        options |= self.solver_options or {}
        if "scale_cost" in options:
            raise ValueError("solver_options cannot hold scale_cost; use the parameter norm")
        method = options.pop("method", self.method)
        if current_name(method, is_entropic=True) == "certified":
            options = {"tol": self.tol, "max_iter": self.max_iter} | options
        seeds = [options.pop(name, None) for name in ("seed", "random_state")]
        seeds = [self.seed, self.random_state] if seeds == [None, None] else seeds
        given, asked = options_by_name(
            Arrays(Xs if has_frames(Xs) else source, Xt if has_frames(Xt) else target, a, b),
            method,
            metric=options.pop("metric", self.metric),
            scaler=options.pop("scaler", None),
            seed=either_seed(*seeds),
            n_threads=options.pop("n_threads", self.n_threads),
            verbose=options.pop("verbose", False),
            names=("Xs", "Xt"),
            options=options,
        )
        asked, unit = asked._replace(measure="cost" if self.log else None, has_plan=True), 1.0
        if self.norm and (self.log or has_units(asked)):
            asked, unit = normalised(given, asked, self.norm, _is_single)
        if isinstance(asked.method, Entropic) and asked.method.is_debiased:
            raise ValueError("debias changes only the value, and SRRMTransport fits a plan")
        solved = transport(given, asked, _is_single)
        call, is_soft = solved.calls[0], isinstance(asked.method, Entropic)
        self.xs_, self.xt_, self._is_relaxed = source, target, call.relaxation is not None
        self._soft = SoftFit.of(solved, asked) if is_soft else None
        if is_soft:
            self.__dict__.pop("coupling_", None)
        else:
            self.coupling_ = solved.plans().sparse()
        if self._is_relaxed or is_soft:
            sides = zip((call.arrays.a, call.arrays.b), call.shape, strict=True)
            weights = [np.full(n, 1 / n) if w is None else w for w, n in sides]
            self.mu_s, self.mu_t = map(call.framework.floats, weights)
        else:
            self.mu_s, self.mu_t = map(solved.plans().marginal, (0, 1))
        self.log_ = solved.log() | _pots_log(solved, asked, unit) if self.log else {}
        self._columns = columns_of(Xs) or columns_of(Xt), columns_of(Xt) or columns_of(Xs)
        self._indices = index_of(Xs), index_of(Xt)
        return self

    @property
    def _framework(self) -> Framework:
        return self._soft.result._framework if self._soft else NumPy([np.empty(0)])

    @afresh
    def coupling_(self) -> Array:
        """An entropic plan is listed only when it is read. `fit` sets any other."""
        if self._soft is None:
            raise AttributeError("this SRRMTransport is not fitted yet; call fit first")
        return self._soft.result.sparse_plan

    @entry_point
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

    @entry_point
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

    @entry_point
    def transform_labels(self, ys: Array = None) -> Array:
        """For each target point, the share of its mass from each source class.

        A missing label, such as None, NaN or a masked one, is no class.
        """
        check_labels("index", "ys", index_of(ys), "the fitted Xs", self._indices[0])
        return self._directions()[1].spread_labels("ys", ys, self.xs_)

    @entry_point
    def inverse_transform_labels(self, yt: Array = None) -> Array:
        """For each source point, the share of its mass that goes to each target class."""
        check_labels("index", "yt", index_of(yt), "the fitted Xt", self._indices[1])
        return self._directions()[0].spread_labels("yt", yt, self.xt_)

    def __getstate__(self) -> State:
        fields = dict(self.__dict__)
        if soft := fields.pop("_soft", None):
            fields["soft"] = tuple(soft)
            fields.pop("coupling_", None)
        if "coupling_" in fields:  # the frameworks pickle sparse arrays under private names
            fields["entries"] = tuple(entries_on_host(fields.pop("coupling_")))
        return versioned(**fields)

    def __setstate__(self, state: State) -> None:
        fields = opened(state)
        if "soft" in fields:
            fields["_soft"] = SoftFit(*fields.pop("soft"))
        if "entries" in fields:
            framework = framework_of({"Xs": fields["xs_"], "Xt": fields["xt_"]})
            fields["coupling_"] = framework.sparse(Entries(*fields.pop("entries")))
        self.__dict__.update(fields)

    def _directions(self) -> tuple[Direction, Direction] | tuple[SoftDirection, SoftDirection]:
        if self._soft:
            return self._soft.directions((self.xs_, self.xt_))
        if not hasattr(self, "coupling_"):
            raise ValueError("this SRRMTransport is not fitted yet; call fit first")
        weights = (self.mu_s, self.mu_t) if self._is_relaxed else None
        return directions(self.coupling_, self.xs_, self.xt_, weights)
