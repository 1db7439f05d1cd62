"""SRRMTransport against POT's EMDTransport."""

import pickle

import numpy as np
import ot
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import ot_srrm
from ot_srrm.da import SRRMTransport

_rng = np.random.default_rng(0)
XS, XT, NEW = _rng.normal(size=(40, 2)), _rng.normal(2, size=(31, 2)), _rng.normal(size=(9, 2))
YS, YT = _rng.choice([2, 3, 7], 40), _rng.integers(2, size=31)


def by_height(cloud):
    weights = np.exp(cloud[:, 1])
    return weights / weights.sum()


def outputs(transport, convert=np.asarray):
    return [
        transport.transform(Xs=convert(XS)),
        transport.transform(Xs=convert(NEW)),
        transport.inverse_transform(Xt=convert(XT)),
        transport.inverse_transform(Xt=convert(NEW)),
        transport.transform_labels(convert(YS)),
        transport.inverse_transform_labels(convert(YT)),
        transport.mu_s,
        transport.mu_t,
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"metric": "euclidean"}, {"norm": "max"}, {"distribution_estimation": by_height}],
)
def test_the_optimal_transport_is_pots(options):
    ours = SRRMTransport(method="certified", tol=0, **options).fit(XS, YS, XT)
    theirs = ot.da.EMDTransport(**options).fit(XS, YS, XT)
    assert isinstance(ours, ot.da.BaseTransport)
    assert_allclose(ours.coupling_.toarray(), theirs.coupling_, atol=1e-12)
    for found, expected in zip(outputs(ours), outputs(theirs), strict=True):
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("method", ["rrm", "srrm", "certified"])
def test_each_method_gives_its_sparse_coupling(method):
    transport = SRRMTransport(method=method, seed=0, log=True, max_iter=10**5)
    moved = transport.fit_transform(Xs=XS, Xt=XT)
    result = ot_srrm.solve_sample(XS, XT, method=method, random_state=0)
    assert scipy.sparse.issparse(transport.coupling_)
    assert_array_equal(transport.coupling_.toarray(), result.plan)
    assert transport.log_["cost"] == result.value
    assert_allclose(moved, len(XS) * result.plan @ XT)


def test_solver_options_reach_the_solver():
    options = {"n_plans": 4, "scaler": lambda cloud: cloud * [1, 9]}
    transport = SRRMTransport(method="rrm", tol=0.5, seed=0, solver_options=options)
    plan = transport.fit(Xs=XS, Xt=XT).coupling_.toarray()
    assert_array_equal(plan, ot_srrm.rrm_plan(XS, XT, seed=0, **options))


@pytest.mark.parametrize(
    "options",
    [{"method": "certified", "tol": 9, "solver_options": {"tol": 0}}, {"method": None, "tol": 0}],
)
def test_the_tolerance_reaches_the_auction(options, rng):
    source, target = rng.random((2, 900, 2))
    transport = SRRMTransport(log=True, **options).fit(Xs=source, Xt=target)
    optimum, loose = (ot_srrm.solve_sample(source, target, tol=tol).value for tol in (0, 1e-2))
    assert transport.log_["cost"] == optimum < loose


@pytest.mark.parametrize(("module", "function"), [("torch", "tensor"), ("jax.numpy", "asarray")])
def test_other_backends(module, function):
    def convert(array):
        narrow = array.astype("float32") if array.dtype == float else array
        return getattr(pytest.importorskip(module), function)(narrow)

    source = convert(XS)
    transport = SRRMTransport(method="rrm").fit(Xs=source, Xt=convert(XT))
    plain = SRRMTransport(method="rrm").fit(Xs=XS, Xt=XT)
    restored = pickle.loads(pickle.dumps(transport))
    for found, expected in zip(outputs(restored, convert), outputs(plain), strict=True):
        assert (type(found), found.dtype) == (type(source), source.dtype)
        assert_allclose(found, expected, atol=1e-5)


def test_clone_and_pickle():
    base = pytest.importorskip("sklearn.base")
    fitted = SRRMTransport("cityblock", seed=3, solver_options={"n_plans": 2}).fit(Xs=XS, Xt=XT)
    clone = base.clone(fitted)
    assert clone.get_params() == fitted.get_params()
    assert not hasattr(clone, "coupling_")
    for copy in clone.fit(Xs=XS, Xt=XT), pickle.loads(pickle.dumps(fitted)):
        assert_array_equal(copy.transform(Xs=NEW), fitted.transform(Xs=NEW))


def test_labels_may_be_text():
    transport = SRRMTransport(seed=0).fit(Xs=XS, Xt=XT)
    names = [f"class {label}" for label in YS]
    assert_array_equal(transport.transform_labels(names), transport.transform_labels(YS))


def test_new_points_follow_only_points_with_mass():
    weights = {3: [0.5, 0, 0.5], 2: [0.5, 0.5]}
    transport = SRRMTransport(distribution_estimation=lambda cloud: weights[len(cloud)])
    assert transport.fit(Xs=[0, 1, 5], Xt=[10, 20]).transform(Xs=[1.5]) == 11.5


def test_more_pixels_than_a_dense_coupling_could_hold(rng):
    source, target = rng.integers(256, size=(2, 200_000, 3), dtype=np.uint8)
    transport = SRRMTransport(method="rrm").fit(Xs=source, Xt=target)
    moved = transport.transform(Xs=source)
    assert_array_equal(moved, target[ot_srrm.rrm_matching(source, target)])
    assert_allclose(transport.transform(Xs=source[:1] + 0.25), moved[:1] + 0.25)


def test_misuse_is_explained():
    with pytest.raises(ValueError, match="not fitted"):
        SRRMTransport().transform(Xs=XS)
    with pytest.raises(ValueError, match="semi-supervised"):
        SRRMTransport().fit(XS, YS, XT, YT)
    for name in "norm", "out_of_sample_map", "method", "metric":
        with pytest.raises(ValueError, match=f"{name} must be"):
            SRRMTransport(**{name: "log"}).fit(Xs=XS, Xt=XT)
    with pytest.raises(ValueError, match="scale_cost; use the parameter norm"):
        SRRMTransport(solver_options={"scale_cost": "max"}).fit(Xs=XS, Xt=XT)
    fitted = SRRMTransport().fit(XS, YS, XT, np.full(31, -1))
    with pytest.raises(ValueError, match="Xs must have the fitted dimension 2"):
        fitted.transform(Xs=np.ones((4, 3)))
    with pytest.raises(ValueError, match="ys must have one label for each of 40"):
        fitted.transform_labels(YT)


@pytest.mark.parametrize("norm", ["median", "max"])
@pytest.mark.parametrize("metric", ["sqeuclidean", "canberra"])
@pytest.mark.parametrize("penalty", ["KL", "L2", "TV", None])
def test_norm_divides_the_costs(norm, metric, penalty):
    relaxing = {"unbalanced": (0.2, 0.5), "unbalanced_type": penalty} if penalty else {}
    fitted = SRRMTransport(metric, norm, True, method="certified", tol=0, **relaxing)
    fitted.fit(Xs=10 * XS, Xt=10 * XT)
    costs = ot.utils.cost_normalization(ot.dist(10 * XS, 10 * XT, metric), norm)
    want = ot_srrm.solve(costs, **relaxing)
    assert_allclose(fitted.log_["cost"], want.value, rtol=1e-7)
    assert_allclose(fitted.coupling_.sum(), want.plan.sum(), rtol=1e-4)


@pytest.mark.parametrize("norm", ["median", "max"])
def test_the_norm_of_large_clouds_is_estimated(rng, norm):
    X, Y = rng.normal(size=(2, 2500, 3))
    plain, divided = (SRRMTransport(norm=x, log=True, method="rrm") for x in (None, norm))
    unit = plain.fit(Xs=X, Xt=Y).log_["cost"] / divided.fit(Xs=X, Xt=Y).log_["cost"]
    assert_allclose(unit, getattr(np, norm)(ot.dist(X, Y)), rtol=5e-3)


def test_a_norm_of_zero_is_refused_under_a_penalty():
    with pytest.raises(ValueError, match="norm='max' cannot scale the costs"):
        SRRMTransport(norm="max", method="certified", unbalanced=1).fit(Xs=[1, 1], Xt=[1])


@pytest.mark.parametrize("options", [{}, {"method": "certified", "mass": 0.6}])
def test_a_new_point_on_copies_moves_by_their_weighted_mean(options):
    source, weights = np.repeat(XS[:4], 10, axis=0), by_height(XS)
    transport = SRRMTransport(
        distribution_estimation=lambda cloud: weights if len(cloud) == 40 else by_height(cloud),
        **options,
    )
    images = transport.fit_transform(Xs=source, Xt=XT)
    sums = (weights[:, None] * images).reshape(4, 10, 2).sum(1)
    assert_allclose(transport.transform(Xs=XS[:4]), sums / weights.reshape(4, 10, 1).sum(1))


@pytest.mark.parametrize("options", [{}, {"method": "certified", "reg": 1.0}])
@pytest.mark.parametrize("form", ["masked", "NaN", "None", "pandas"])
def test_a_missing_label_is_no_class(options, form):
    is_missing = YS == 3
    labels = {
        "masked": lambda: np.ma.masked_where(is_missing, YS),
        "NaN": lambda: np.where(is_missing, np.nan, YS),
        "None": lambda: [None if y == 3 else str(y) for y in YS],
        "pandas": lambda: pytest.importorskip("pandas").Series(YS, dtype="Int64").mask(is_missing),
    }[form]()
    transport = SRRMTransport(**options).fit(Xs=XS, ys=labels, Xt=XT, yt=[None] * 31)
    assert_allclose(transport.transform_labels(labels), transport.transform_labels(YS)[:, [0, 2]])


@pytest.mark.parametrize(
    ("options", "pots"),
    [({}, ot.da.EMDTransport(log=True)), ({"reg": 1.0}, ot.da.SinkhornTransport(log=True))],
)
def test_the_log_has_pots_keys(options, pots):
    ours = SRRMTransport(log=True, method="certified", **options).fit(Xs=XS, Xt=XT)
    assert set(ours.log_) >= set(pots.fit(Xs=XS, Xt=XT).log_)
