"""The ground costs beyond the three norms, in every function that takes a metric."""

import numpy as np
import ot
import pytest
from backends import differentiable
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import ot_srrm
from ot_srrm import solve_sample
from ot_srrm._boundary.costs import tabulated

_rng = np.random.default_rng(0)
X, Y = _rng.uniform(0.1, 1.5, (2, 800, 4))
IN_LINEAR_MEMORY = [
    *({"metric": name} for name in ("cosine", "correlation", "chebyshev", "haversine")),
    *({"metric": "minkowski", "p": p} for p in (1, 1.5, 3, np.inf)),
    {"metric": "minkowski"},
]
THROUGH_A_MATRIX = [
    {"metric": "mahalanobis"},
    {"metric": "minkowski", "p": 0.5},
    {"metric": lambda x, y: -x @ y},
]


def label(options):
    """Without the address of a callable, which differs between the workers."""
    return str(options).split(" at 0x")[0]


def clouds_for(options, n, m):
    if options["metric"] == "haversine":
        return (X[:n, :2] - 0.8) * [2, 4], (Y[:m, :2] - 0.8) * [2, 4]
    return X[:n], Y[:m]


def costs_of(x, y, metric, **options):
    if metric == "haversine":
        return pytest.importorskip("sklearn.metrics.pairwise").haversine_distances(x, y)
    return cdist(x, y, metric, **options)


@pytest.mark.parametrize(
    ("options", "n"),
    [(o, 20) for o in IN_LINEAR_MEMORY + THROUGH_A_MATRIX] + [(o, 800) for o in IN_LINEAR_MEMORY],
)
def test_the_auction_proves_the_optimum(options, n):
    x, y = clouds_for(options, n, n - 3)
    result, costs = solve_sample(x, y, tol=0, **options), costs_of(x, y, **options)
    f, g = result.potentials
    assert (f[:, None] + g <= costs + 1e-12).all()
    found = result.value, (result.plan * costs).sum(), f.mean() + g.mean()
    assert_allclose(found, ot.emd2([], [], costs, numItermax=10**8))


@pytest.mark.parametrize("options", IN_LINEAR_MEMORY, ids=label)
def test_every_function_takes_them(options):
    x, y = clouds_for(options, 60, 60)
    costs, root = costs_of(x, y, **options), {"seed": 0} | options
    for family in "rrm", "srrm":
        cost = (getattr(ot_srrm, f"{family}_plan")(x, y, **root) * costs).sum()
        assert_allclose(getattr(ot_srrm, f"{family}2")(x, y, **root), cost)
        assert_allclose(getattr(ot_srrm, f"{family}_distance")(x, y, **root), cost)
        assert_allclose(ot_srrm.pairwise([x], [y], method=family, **root), cost)
    optimum = ot.emd2([], [], costs)
    assert_allclose(ot_srrm.pairwise([x, y], method="certified", **options)[1, 0], optimum)
    fitted = ot_srrm.da.SRRMTransport(method="certified", **options).fit(Xs=x, Xt=y)
    assert_allclose((fitted.coupling_ * costs).sum(), optimum)
    perms = [range(60), fitted.coupling_.toarray().argmax(1)]
    assert_allclose(
        costs[range(60), ot_srrm.merge_matchings(x, y, perms, **options)].mean(), optimum
    )


@differentiable
@pytest.mark.parametrize("options", [*IN_LINEAR_MEMORY[:6], THROUGH_A_MATRIX[1]], ids=label)
def test_gradients_agree_with_finite_differences(backend, options, rng):
    def value(x, y):
        return solve_sample(x, y, tol=0, **options).value

    x, y = clouds_for(options, 9, 7)
    in_x, in_y = backend.gradients(value, x, y)
    u, v = 1e-7 * rng.normal(size=x.shape), 1e-7 * rng.normal(size=y.shape)
    change = (value(x + u, y + v) - value(x - u, y - v)) / 2
    assert_allclose((in_x * u).sum() + (in_y * v).sum(), change, rtol=1e-5)
    assert_allclose(backend.gradients(value, x, x), 0, atol=1e-12)


@differentiable
def test_a_matrix_gives_the_weights_a_gradient_and_refuses_the_points_one(backend):
    x, y, a = backend.array(X[:9]), backend.array(Y[:7]), ot.unif(9)
    (found,) = backend.gradients(lambda a: solve_sample(x, y, a, metric="canberra").value, a)
    f = solve_sample(X[:9], Y[:7], a, metric="canberra").potential_a
    assert_allclose(found, f - f.mean(), atol=1e-12)
    with pytest.raises(TypeError, match="canberra, gives X_a and X_b no gradient"):
        backend.gradients(lambda x: solve_sample(x, y, metric="canberra").value, X[:9])


@pytest.mark.parametrize("options", IN_LINEAR_MEMORY[:6] + THROUGH_A_MATRIX, ids=label)
@pytest.mark.parametrize("filler", [0, 400, np.nan])
@pytest.mark.parametrize("is_warm", [False, True])
def test_padding_may_hold_anything(options, filler, is_warm):
    x, y = clouds_for(options, 9, 7)
    padded, a = np.r_[np.full_like(x[:1], filler), x], np.r_[0, ot.unif(9)]
    start = (np.zeros(10), np.zeros(7)) if is_warm else None  # which takes the general path
    result = solve_sample(padded, y, a, potentials_init=start, **options)
    assert_allclose(result.value, solve_sample(x, y, **options).value)
    assert np.isfinite(result.potential_a).all()


def test_pairwise_does_not_take_a_callable_to_be_symmetric():
    def uphill(x, y):
        return 1 + (y - x).clip(0).sum()

    clouds = X[:5], Y[:6] + 1
    expected = [[ot.emd2([], [], cdist(x, y, uphill)) for y in clouds] for x in clouds]
    assert_allclose(ot_srrm.pairwise(clouds, method="certified", metric=uphill), expected)


@pytest.mark.parametrize(
    ("cloud", "options", "message"),
    [
        ([[1, 2], [0, 0]], {"metric": "cosine"}, "row 1 of .* is a zero vector"),
        ([[1, 2, 3], [0.1] * 3], {"metric": "correlation"}, "row 1 of .* is constant"),
        ([[0.1, 0.2], [48.9, 2.3]], {"metric": "haversine"}, "row 1 of .* radians.*degrees"),
        ([[0.1, 0.2, 0.3]], {"metric": "haversine"}, "dimension 2, not 3"),
        ([[1, 2], [3, np.nan]], {"metric": "chebyshev"}, "row 1 holds NaN"),
        ([[1, 2]], {"metric": "minkowski", "p": 0}, "p must be positive"),
        ([[1, 2]], {"p": 3}, "p applies only to metric='minkowski'"),
        ([[1, 2]], {"metric": "nearest"}, "metric must be one of"),
    ],
)
def test_bad_input(cloud, options, message):
    other = X[:3, : len(cloud[0])]
    for call in solve_sample, ot_srrm.rrm2, lambda *clouds, **o: ot_srrm.pairwise(clouds, **o):
        with pytest.raises(ValueError, match=message):
            call(cloud, other, **options)


def test_what_a_matrix_refuses():
    with pytest.raises(ValueError, match="only method='certified'"):
        ot_srrm.srrm2(X, Y, metric="minkowski", p=0.5)
    with pytest.raises(ValueError, match=r"above the limit of 2\*\*30"):
        solve_sample(*np.full((2, 2**15 + 1, 1), np.nan), metric="canberra")
    with pytest.raises(ValueError, match="gives NaN or infinity"):
        solve_sample(X[:3], Y[:3], metric=lambda x, y: np.nan)
    with pytest.raises(ValueError, match="unbounded"):
        solve_sample(X[:3], Y[:3], metric=lambda x, y: -3, unbalanced=1, unbalanced_type="TV")


@pytest.mark.parametrize("metric", ["canberra", "seuclidean", "mahalanobis"])
def test_a_matrix_is_filled_in_blocks_that_ctrl_c_can_come_between(metric, monkeypatch):
    x, y, sizes = X[:40], Y[:30] * [1, 2, 3, 4], []

    def counted(sources, *args, **options):
        sizes.append(len(sources))
        return cdist(sources, *args, **options)

    monkeypatch.setattr(tabulated, "_TERMS_PER_BLOCK", 1000)
    monkeypatch.setattr(tabulated, "cdist", counted)
    value = solve_sample(x, y, metric=metric, tol=0).value
    assert_allclose(value, ot.emd2([], [], cdist(x, y, metric)))
    assert max(sizes) < 10


def test_scipys_function_estimates_its_parameters_from_all_points(rng):
    from scipy.spatial.distance import seuclidean

    x, y = rng.normal(size=(2, 120, 500))
    x[60:] *= 4
    want = ot.emd2([], [], ot.dist(x, y, "seuclidean"))
    assert ot_srrm.solve_sample(x, y, metric=seuclidean).value == pytest.approx(want)
