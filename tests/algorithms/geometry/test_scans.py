"""Searches without a tree, on which proofs in high dimension rest, against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import solve_and_check
from samples import two_clouds
from scipy.spatial.distance import cdist

from ot_srrm._algorithms.geometry import scans
from ot_srrm._algorithms.geometry.median_order import median_order
from ot_srrm._algorithms.geometry.metric import Kind, Metric
from ot_srrm._algorithms.geometry.scans import RepeatedScan, Scan

METRICS = ["sqeuclidean", "euclidean", "cityblock", "chebyshev", "minkowski"]
TROUBLES = [
    "none", "apart", "far frame", "tails", "strays", "beyond float32", "wide queries",
    "one huge axis", "one huge entry", "tight clusters", "copies", "ties", "tiny units",
    "huge units", "huge prices", "one sign",
]  # fmt: skip


def metric_of(name):
    return Metric(Kind[name.upper()], 3 if name == "minkowski" else 0)


def costs_of(queries, points, name):
    return cdist(queries, points, name, **({"p": 3} if name == "minkowski" else {}))


def troubled(trouble, rng, n, m, d, metric):
    """Queries, points and prices under which the best partners are close calls."""
    X, Y = two_clouds("lattice" if trouble == "ties" else "gaussian", rng, n, d, m)
    if trouble == "apart":
        X += 300
    elif trouble == "far frame":
        X, Y = X + 1e9, Y + 1e9
    elif trouble == "tails":
        X, Y = (Z * np.exp(2 * rng.normal(size=(len(Z), 1))) for Z in (X, Y))
    elif trouble in ("strays", "beyond float32"):
        for Z in X, Y:
            Z[::11] *= 1e5 if trouble == "strays" else 1e40
    elif trouble == "wide queries":
        X *= 700
    elif trouble == "one huge axis":
        X[:, 0], Y[:, 0] = 1e4 * X[:, 0], 1e4 * Y[:, 0]
    elif trouble == "one huge entry":
        X[0, -1] = Y[0, -1] = 1e12
    elif trouble == "tight clusters":
        centres = 1e5 * rng.normal(size=(3, d))
        X, Y = (Z + centres[rng.integers(3, size=len(Z))] for Z in (X, Y))
    elif trouble == "copies":
        X, Y = Y[rng.integers(m, size=n)], Y[rng.integers(1 + m // 3, size=m)]
    elif trouble in ("tiny units", "huge units"):
        X, Y = (Z * (1e-60 if trouble == "tiny units" else 1e60) for Z in (X, Y))
    elif trouble == "one sign":  # each coordinate is rounded the same way
        X, Y = (np.sign(Z[:, :1]) * (1 + 1e-5 * Z) for Z in (X, Y))
    if trouble == "huge prices":
        return X, Y, rng.choice([0, 1e6, 1e200, np.inf], m) * (np.arange(m) > 0).clip(1e-300)
    return X, Y, -costs_of(X, Y, metric).min(0) * (trouble != "ties")


def check_shortlists(found, costs, prices, k, slack=0):
    values, rounding = costs + prices, 1e-13 * (costs + np.abs(np.nan_to_num(prices)))
    listed, doubts = (np.take_along_axis(each, found.points, 1) for each in (values, rounding))
    best = np.sort(values + rounding, 1)[:, :k]
    whole = np.isfinite(best[:, -1])  # no point has a place on a list at an infinite price
    assert (listed - doubts <= best + slack).all()
    assert np.diff(np.sort(found.points[whole]), axis=1).all()
    ends = np.c_[found.least, found.last][whole]
    assert (abs(ends - listed[whole][:, [0, -1]]) <= doubts[whole][:, [0, -1]]).all()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("d", [13, 64, 301])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_rounding_loses_no_point_on_any_path(on_every_simd_path, rng, trouble, d, metric):
    X, Y, prices = troubled(trouble, rng, 37, 300, d, metric)
    costs = costs_of(X, Y, metric)
    for k in 1, 16:
        first, *others = on_every_simd_path(
            lambda k=k: Scan(Y, prices, metric_of(metric), 1).sweep(X, k, 0)
        )
        check_shortlists(first, costs, prices, k)
        for other in others:
            assert_array_equal(np.column_stack(other), np.column_stack(first))


def test_a_guess_that_was_too_low_is_mended(rng):
    X, Y = rng.normal(size=(2, 3200, 20))
    scan = Scan(Y, prices := np.zeros(3200), metric_of("sqeuclidean"), 1)
    prices[scan._samples()[0, :8]] = -100  # the first panel is no fair sample
    check_shortlists(scan.sweep(X[:50], 16, 0), cdist(X[:50], Y, "sqeuclidean"), prices, 16)


@given(
    seed=st.integers(0, 2**32),
    trouble=st.sampled_from(TROUBLES),
    metric=st.sampled_from(METRICS),
    m=st.integers(1, 1500),
    d=st.integers(4, 40),
    swing=st.sampled_from([0, 0.03, 0.3, 3]),
    slack=st.sampled_from([0, 0.1]),
)
def test_searches_stay_true_as_prices_drift(seed, trouble, metric, m, d, swing, slack):
    rng = np.random.default_rng(seed)
    X, Y, prices = troubled(trouble, rng, 60, m, d, metric)
    order = median_order(Y, 1)
    Y, prices = Y[order], prices[order]
    costs, scan = costs_of(X, Y, metric), RepeatedScan(Y, X, metric_of(metric), 1)
    spread = np.median(np.ptp(np.sort(costs, 1)[:, :16], axis=1))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scans, "_FEWEST_REMEMBERED", 0)
        for step in range(6):
            k = min(m, rng.choice([1, 4, 16]))
            among = np.flatnonzero(rng.random(60) < 0.3).astype(np.int32) if step % 2 else None
            found = scan.best(prices, k, slack * spread, among)
            asked = costs if among is None else costs[among]
            check_shortlists(found, asked, prices, k, slack * spread)
            moves = rng.normal(size=m) * (rng.random(m) < rng.random()) + (np.arange(m) < m / 3)
            prices = prices + swing * spread * moves


@pytest.mark.usefixtures("without_matrices")
@pytest.mark.parametrize("kind", ["equal", "copies", "sizes", "weights"])
@pytest.mark.parametrize(("tol", "d", "metric"), [(1e-2, 40, "euclidean"), (0, 8, "sqeuclidean")])
def test_a_proof_sweeps_all_pairs_once(monkeypatch, rng, kind, tol, d, metric):
    sizes, sweep = [], Scan.sweep

    def counted(scan, queries, *options):
        sizes.append(len(queries) * len(scan._points))
        return sweep(scan, queries, *options)

    monkeypatch.setattr(Scan, "sweep", counted)
    monkeypatch.setattr(scans, "_FEWEST_REMEMBERED", 0)
    X, Y = rng.normal(size=(2, 3000, d))
    X = np.r_[X[30:], X[-30:]] if kind == "copies" else X
    Y = Y[: 2400 if kind == "sizes" else None] * np.linspace(0.5, 1.5, d)
    a = rng.dirichlet(np.full(3000, 5)) if kind == "weights" else None
    solve_and_check(X, Y, a, metric=metric, tol=tol)
    assert sum(size > len(X) * len(Y) / 2 for size in sizes) == 1


def test_copies_of_one_point_cost_nothing():
    X = np.ones((40, 30))
    found = Scan(X, np.zeros(40), metric_of("sqeuclidean"), 1).sweep(X, 4, 0)
    assert_allclose(found.last, 0, atol=0)


def test_threads_change_no_scan(rng):
    X, Y = rng.normal(size=(2, 5000, 30))
    prices, found = rng.normal(size=(2, 5000)), []
    for n_threads in 1, 3:
        scan = RepeatedScan(Y, X[:900], metric_of("sqeuclidean"), n_threads)
        found.append([np.column_stack(scan.best(each, 4, 0, None)) for each in prices])
    assert_array_equal(*found)
