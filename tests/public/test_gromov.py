"""Gromov-Wasserstein against POT and the loss's definition."""

import inspect
import pickle
import tracemalloc

import numpy as np
import ot
import pytest
import scipy.sparse
from backends import Jax, NumPy, Torch, differentiable
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from shapes import coupling_of, loss_by_entries, loss_by_loops, lump, moved_copy, numeric_gradient

from ot_srrm import pairwise, solve_gromov, solve_gromov_sample
from ot_srrm._boundary.solving import gromov_units
from ot_srrm._boundary.solving.workers import Workers

METRICS = "sqeuclidean", "euclidean", "cityblock", "chebyshev", "cosine"


def within(points, metric="sqeuclidean"):
    if metric != "haversine":
        return cdist(points, points, metric)
    north, east = (points[:, None] - points).transpose(2, 0, 1) / 2
    cosines = np.outer(*[np.cos(points[:, 0])] * 2)
    return 2 * np.arcsin(np.sqrt(np.sin(north) ** 2 + cosines * np.sin(east) ** 2))


def assert_stationary(C, D, plan, M=0, alpha=1, slack=1e-8):
    """No coupling is better under the loss's gradient at the plan."""
    a, b = plan.sum(1), plan.sum(0)
    gradient = 2 * alpha * ((C**2 @ a)[:, None] + D**2 @ b - 2 * C @ plan @ D) + (1 - alpha) * M
    least = ot.emd2(a, b, gradient - gradient.min()) + gradient.min() * a.sum()
    assert (gradient * plan).sum() - least <= slack * abs(gradient).max() * a.sum()


@given(
    st.integers(0, 2**32),
    st.tuples(*[st.integers(1, 7)] * 2),
    st.tuples(*[st.integers(2, 4)] * 2),
    st.sampled_from([*METRICS, "canberra"]),
    st.sampled_from([None, 0, 0.3, 1]),
    st.sampled_from([None, 1, 5]),
)
def test_the_values_are_those_of_a_stationary_coupling(seed, sizes, widths, metric, alpha, total):
    rng = np.random.default_rng(seed)
    X, Y = map(rng.normal, (0, 1), (1, 2), zip(sizes, widths, strict=True))
    a, b = (total and total * rng.dirichlet(np.ones(n)) for n in sizes)
    F, G = (rng.normal(size=(n, 2)) for n in sizes)
    C, D, M = within(X, metric), within(Y, metric), ot.dist(F, G)
    fused = {} if alpha is None else {"F_a": F, "F_b": G, "alpha": alpha}
    share = 1 if alpha is None else alpha
    for result in (
        solve_gromov_sample(X, Y, a, b, metric, tol=0, **fused),
        solve_gromov(C, D, None if alpha is None else M, a, b, alpha=share, tol=0),
    ):
        plan = coupling_of(result, a, b)
        quad, linear = loss_by_loops(C, D, plan), (M * plan).sum()
        assert_allclose(result.value_quad, quad, 1e-9, 1e-20)
        assert_allclose(result.value, share * quad + (1 - share) * linear, 1e-9, 1e-20)
        assert result.value_linear == (None if alpha is None else pytest.approx(linear))
        # Where the loss is convex, the minimum may be inside and is reached slowly.
        slack = 1e-2 if metric in ("chebyshev", "canberra") else 1e-6
        assert_stationary(C, D, plan, M, share, slack)


@pytest.mark.usefixtures("with_and_without_matrices")
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_no_worse_than_pot(rng, metric, is_weighted):
    X, Y = lump(rng, 200), lump(rng, 160 if is_weighted else 200, 2)
    a, b = (rng.dirichlet(np.full(len(Z), 5)) if is_weighted else None for Z in (X, Y))
    C, D = within(X, metric), within(Y, metric)
    want = ot.solve_gromov(C, D, a=a, b=b).value
    for result in solve_gromov_sample(X, Y, a, b, metric), solve_gromov(C, D, a=a, b=b):
        assert result.status == "Converged"
        assert_allclose(result.value, loss_by_entries(C, D, coupling_of(result, a, b)))
        assert result.value <= 1.002 * want


def test_fused_is_no_worse_than_pot(rng):
    X, Y = rng.random((2, 150, 2))
    F, G = (np.sin(3 * Z) + rng.normal(0, 0.2, Z.shape) for Z in (X, Y))
    C, D, M = within(X), within(Y), ot.dist(F, G)
    want = ot.solve_gromov(C, D, M, alpha=0.7).value
    assert solve_gromov(C, D, M, alpha=0.7).value <= 1.002 * want
    assert solve_gromov_sample(X, Y, F_a=F, F_b=G, alpha=0.7).value <= 1.002 * want


def test_factors_alone_come_near_the_full_matrices(rng, monkeypatch):
    X, Y = lump(rng, 400), lump(rng, 400)
    want = solve_gromov_sample(X, Y, metric="euclidean").value
    monkeypatch.setattr(gromov_units, "MOST_IN_FULL", 0)
    result = solve_gromov_sample(X, Y, metric="euclidean")
    C, D = within(X, "euclidean"), within(Y, "euclidean")
    assert_allclose(result.value, loss_by_entries(C, D, coupling_of(result)))
    assert result.value <= 1.01 * want


@pytest.mark.parametrize(
    ("n", "d", "metric"),
    [
        (5, 2, METRICS[0]),
        (3000, 3, METRICS[0]),
        (300, 50, METRICS[0]),
        (30, 50, METRICS[0]),
        (400, 3, "euclidean"),
    ],
)
def test_a_moved_copy_is_matched_exactly(rng, n, d, metric):
    X = lump(rng, n, d)
    Y, perm = moved_copy(rng, X)
    result = solve_gromov_sample(X, Y, metric=metric)
    assert 0 <= result.value < 1e-24
    assert_array_equal(result.log["perm"], perm)


def test_graphs(rng):
    edges = np.triu(rng.random((60, 60)) < 0.15, 1)
    edges, order = edges | edges.T, rng.permutation(60)
    for C in edges, shortest_path(edges):
        assert solve_gromov(C, C[np.ix_(order, order)]).value == 0


def test_where_the_loss_is_convex_the_plan_is_a_mixture(rng):
    C, D = within(rng.random((12, 12))), -within(rng.random((15, 15)))
    result = solve_gromov(C, D)
    plan = coupling_of(result)
    assert np.count_nonzero(plan) > 4 * 27
    assert_allclose(result.value, loss_by_entries(C, D, plan))
    assert result.value <= 1.001 * ot.solve_gromov(C, D, max_iter=200).value


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_the_pose_the_order_and_the_threads_do_not_matter(rng, metric):
    X, Y = lump(rng, 700), lump(rng, 700, 2)
    want = solve_gromov_sample(X, Y, metric=metric, n_threads=1)
    got = solve_gromov_sample(X, Y, metric=metric, n_threads=3)
    assert got.value == want.value
    assert_array_equal(got.log["perm"], want.log["perm"])
    moved = solve_gromov_sample(moved_copy(rng, X)[0], moved_copy(rng, Y)[0] + 1e6, metric=metric)
    assert_allclose(moved.value, want.value, rtol=7e-4)


ANGLES = np.arange(120) * np.pi / 60
AWKWARD = {
    "circle": np.c_[np.cos(ANGLES), np.sin(ANGLES)],
    "square": np.indices((12, 12)).reshape(2, -1).T * 1.0,
    "cube": np.indices((5, 5, 5)).reshape(3, -1).T * 1.0,
    "flat": np.c_[lump(np.random.default_rng(0), 150, 2), np.zeros(150)],
    "collinear": np.outer(ANGLES**2, [1, 2, 3]) / 100,
    "duplicates": lump(np.random.default_rng(0), 7).repeat(20, 0),
    "one place": np.ones((130, 2)),
    "one point": np.ones((1, 3)),
}


@pytest.mark.usefixtures("with_and_without_matrices")
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_shapes(rng, name, metric):
    X = AWKWARD[name]
    result = solve_gromov_sample(X, moved_copy(rng, X)[0], metric=metric)
    coupling_of(result)
    assert result.value < 1e-20


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_extreme_scales(rng, scale):
    X, Y, F, G = rng.random((4, 20, 2))
    want = solve_gromov_sample(X, Y, F_a=F, F_b=G).value * scale**4
    got = solve_gromov_sample(X * scale, Y * scale, F_a=F * scale**2, F_b=G * scale**2)
    assert_allclose(got.value, want)


def test_padding_is_ignored(rng):
    X, Y, a = lump(rng, 20), lump(rng, 15), np.r_[0, np.full(20, 0.05)]
    padded, C = np.r_[np.full((1, 3), np.nan), X], np.pad(within(X), (1, 0), constant_values=np.nan)
    for got, want in (
        (solve_gromov_sample(padded, Y, a), solve_gromov_sample(X, Y)),
        (solve_gromov(C, within(Y), a=a), solve_gromov(within(X), within(Y))),
    ):
        assert_allclose(got.plan, np.pad(want.plan, [(1, 0), (0, 0)]))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_a_first_plan_is_descended_from(rng, form):
    X, Y = lump(rng, 40), lump(rng, 40)
    C, D = within(X), within(Y)
    for start in np.eye(40) / 40, np.full((40, 40), 1 / 1600):
        want = ot.solve_gromov(C, D, plan_init=start.copy()).value
        assert_allclose(solve_gromov(C, D, plan_init=form(start), tol=0).value, want)
        assert_allclose(solve_gromov_sample(X, Y, plan_init=form(start), tol=0).value, want)
    cut_short = solve_gromov_sample(X, Y, plan_init=form(np.eye(40) / 40), max_iter=1)
    assert cut_short.status.startswith("Not converged")


def test_the_signature_is_pots():
    ours, theirs = (
        inspect.signature(f).parameters.values() for f in (solve_gromov, ot.solve_gromov)
    )
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]


P, Q = np.random.default_rng(0).random((2, 4, 2))
SQUARE = within(P)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_gromov_sample(P, Q * [1, np.nan]), "X_b must be finite"),
        (lambda: solve_gromov_sample(P, Q, F_a=P), "F_a and F_b go together"),
        (lambda: solve_gromov_sample(P, Q, F_a=P, F_b=Q[:, :1]), r"F_b must have shape \(4, 2\)"),
        (lambda: solve_gromov_sample(P, Q, F_a=P * np.nan, F_b=Q), "F_a must be finite"),
        (
            lambda: solve_gromov_sample(P, Q, F_a=P, F_b=Q, alpha=1.5),
            "alpha must be a number from 0 to 1",
        ),
        (lambda: solve_gromov_sample(P, Q, [1, 1, 1, 1]), "a and b must have equal totals"),
        (lambda: solve_gromov_sample(P, Q, [1]), "a must have one value for each"),
        (lambda: solve_gromov_sample(P[None], Q), "X_a must have shape"),
        (lambda: solve_gromov_sample(P, Q[:0]), "X_b is empty"),
        (lambda: pairwise([P * 1e200, Q], method="gromov"), "overflows"),
        (lambda: solve_gromov_sample(P, Q, n_init=0), "n_init must be at least 1"),
        (lambda: solve_gromov_sample(P, Q, tol=-1), "tol must be finite"),
        (lambda: solve_gromov_sample(P, Q, metric="mahalanobis"), "whiten each cloud"),
        (lambda: solve_gromov_sample(P, Q, metric=lambda x, y: x[0]), "must be symmetric"),
        (lambda: solve_gromov_sample(P, Q, plan_init=np.eye(4)), "plan_init must couple"),
        (lambda: solve_gromov_sample(P, Q, plan_init=np.eye(3)), "plan_init must have shape"),
        (lambda: solve_gromov(P, SQUARE), "Ca must be a square matrix"),
        (lambda: solve_gromov(SQUARE, SQUARE * np.nan), "Cb must be finite"),
        (lambda: solve_gromov(SQUARE, SQUARE, P), r"M must have shape \(4, 4\)"),
        (lambda: solve_gromov(SQUARE, SQUARE, SQUARE, alpha=np.nan), "alpha must be"),
        (lambda: pairwise([P, Q * np.nan], method="gromov"), r"clouds_s\[1\] must be finite"),
        (lambda: pairwise([P, Q], method="gromov", debias=1), "'debias' does not apply"),
        (lambda: pairwise([P, Q], a=[None, [1] * 4], method="gromov"), "equal totals"),
    ],
)
@pytest.mark.filterwarnings("ignore:the value")
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("backend", [NumPy, Torch, Jax], indirect=True)
def test_backends_and_pickles(rng, backend):
    arrays = rng.random((4, 9, 2))
    want = solve_gromov_sample(*arrays[:2], F_a=arrays[2], F_b=arrays[3])
    X, Y, F, G = (backend.array(each, "float32") for each in arrays)
    result = solve_gromov_sample(X, Y, F_a=F, F_b=G)
    for got in result, pickle.loads(pickle.dumps(result)):
        assert isinstance(got, ot.utils.OTResult)
        assert (got.status, got.gap) == ("Converged", None)
        for name in "value", "value_quad", "value_linear", "plan":
            assert getattr(got, name).dtype == X.dtype
            assert_allclose(backend.host(getattr(got, name)), getattr(want, name), rtol=1e-5)
        assert_allclose(backend.host(backend.densify(got.sparse_plan)), want.plan, rtol=1e-6)


@differentiable
@pytest.mark.parametrize("metric", [*METRICS, "haversine"])
def test_gradients_in_points_and_features(rng, backend, metric):
    arrays = [
        rng.random((5, 2)),
        rng.random((4, 2)),
        rng.random((5, 3)),
        rng.random((4, 3)),
        np.array(0.7),
    ]
    a, b = [0.5, 0.5, 1, 0, 1], [0.75] * 4

    def solved(X, Y, F, G, alpha):
        return solve_gromov_sample(X, Y, a, b, metric, F_a=F, F_b=G, alpha=alpha)

    def loss(X, Y, F, G, alpha, plan=solved(*arrays).plan):  # noqa: B008
        quad = loss_by_entries(within(X, metric), within(Y, metric), plan)
        return alpha * quad + (1 - alpha) * (cdist(F, G, "sqeuclidean") * plan).sum()

    for k, got in enumerate(backend.gradients(lambda *x: solved(*x).value, *arrays)):
        want = numeric_gradient(lambda x, k=k: loss(*arrays[:k], x, *arrays[k + 1 :]), arrays[k])
        assert_allclose(got, want, atol=1e-7)


@differentiable
def test_gradients_in_matrices(rng, backend):
    C, D, M = within(rng.random((5, 2))), within(rng.random((4, 2))), rng.random((5, 4))
    plan = solve_gromov(C, D, M).plan
    got = backend.gradients(lambda *x: solve_gromov(*x).value, C, D, M)
    assert_allclose(
        got[0], numeric_gradient(lambda x: loss_by_entries(x, D, plan) / 2, C), atol=1e-8
    )
    assert_allclose(
        got[1], numeric_gradient(lambda x: loss_by_entries(C, x, plan) / 2, D), atol=1e-8
    )
    assert_allclose(got[2], plan / 2)


@differentiable
def test_missing_gradients_are_not_silent(backend):
    with pytest.raises(TypeError, match="no gradient"):
        backend.gradients(lambda x: solve_gromov_sample(x, Q.tolist(), metric="canberra").value, P)


@differentiable
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "matrices"])
@pytest.mark.parametrize("is_fused", [False, True])
def test_gradients_in_the_weights(rng, backend, metric, is_fused):
    X, Y, F, G = (3 * rng.random(shape) for shape in ((7, 2), (6, 3), (7, 2), (6, 2)))
    a, b = np.r_[0, 2 * rng.dirichlet([9] * 6)], 2 * rng.dirichlet([9] * 6)

    def value(a, b):
        if metric == "matrices":
            M = ot.dist(F, G).tolist() if is_fused else None
            return solve_gromov(within(X).tolist(), within(Y).tolist(), M, a, b, tol=0).value
        fused = {"F_a": F.tolist(), "F_b": G.tolist()} if is_fused else {}
        return solve_gromov_sample(X.tolist(), Y.tolist(), a, b, metric, tol=0, **fused).value

    u, v = np.r_[0, np.diff(rng.random(7))], np.diff(rng.random(7))
    u[1:], v = u[1:] - u[1:].mean(), v - v.mean()
    of_a, of_b = backend.gradients(value, a, b)
    up, down = (value(a + step * u, b + step * v) for step in (1e-6, -1e-6))
    assert_allclose(of_a @ u + of_b @ v, (up - down) / 2e-6, rtol=1e-5)
    assert of_a[0] == 0


def test_factors_give_the_weights_the_gradient_of_the_full_matrices(rng, torch, monkeypatch):
    X, Y = torch.tensor(lump(rng, 30)), torch.tensor(lump(rng, 25))
    a = torch.tensor(rng.dirichlet([9] * 30), requires_grad=True)
    full = solve_gromov_sample(X, Y, a, metric="euclidean", tol=0)
    monkeypatch.setattr(gromov_units, "MOST_IN_FULL", 0)
    factored = solve_gromov_sample(X, Y, a, metric="euclidean", plan_init=full.plan)
    got, want = (torch.autograd.grad(result.value, a)[0] for result in (factored, full))
    assert_allclose(got, want, atol=1e-8)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_a_second_derivative_is_right_or_refused(rng, torch, metric):
    x, y, v = torch.tensor(rng.random((3, 5, 2)))

    def value(x, a=None):
        return solve_gromov_sample(x, y, a, metric=metric).value

    with pytest.raises(TypeError, match="no second derivative in a and b"):
        torch.func.hessian(value, 1)(x, torch.tensor(ot.unif(5)))
    if metric == "euclidean":
        with pytest.raises(TypeError, match="no second derivative in X_a and X_b"):
            torch.func.hessian(value)(x)
    else:
        want = (value(x + 1e-4 * v) - 2 * value(x) + value(x - 1e-4 * v)) / 1e-8
        got = torch.einsum("ijkl,ij,kl", torch.func.hessian(value)(x), v, v)
        assert_allclose(got, want, rtol=1e-4)


def test_autocast_changes_no_gradient(rng, torch):
    x = torch.tensor(lump(rng, 60), dtype=torch.float32, requires_grad=True)
    y, gradients = x.detach() + 0.003 * torch.tensor(rng.normal(size=(60, 3))).float(), []
    for enabled in False, True:
        with torch.autocast("cpu", enabled=enabled):
            value = solve_gromov_sample(x, y).value
        gradients += torch.autograd.grad(value, x)
    assert_array_equal(*gradients)


def test_the_matching_under_jit(rng, jax):
    X = lump(rng, 9)
    Y, perm = moved_copy(rng, X)
    on_clouds = jax.jit(lambda x, y: solve_gromov_sample(x, y).log["perm"])
    on_matrices = jax.jit(lambda C, D: solve_gromov(C, D).log["perm"])
    assert_array_equal(on_clouds(X, Y), perm)
    assert_array_equal(on_matrices(within(X), within(Y)), perm)
    assert_array_equal(on_matrices(within(X), -within(Y)), -1)  # a mixture


@pytest.mark.parametrize("is_fused", [False, True])
def test_the_log_has_pots_keys(rng, is_fused):
    C, D = 30 * within(lump(rng, 40)), 30 * within(lump(rng, 30))
    M = 500 * rng.random((40, 30)) if is_fused else None
    a, b = rng.dirichlet([9] * 40), rng.dirichlet([9] * 30)
    start = np.outer(a, b)
    want = ot.solve_gromov(C, D, M, a, b, alpha=0.3, plan_init=start)
    got = solve_gromov(C, D, M, a, b, alpha=0.3, plan_init=start, tol=0)
    C[:] = 0  # the potentials are of the matrices as they were
    assert got.log.keys() >= want.log.keys()
    for key in want.log.keys() & {"T", "gw_dist", "fgw_dist", "quad_loss", "lin_loss"}:
        assert_allclose(got.log[key], want.log[key], atol=1e-12)
    assert_allclose(got.log["loss"], want.log["loss"][1 : len(got.log["loss"]) + 1])
    for ours, pots in zip(got.potentials, want.potentials, strict=True):
        assert_allclose(ours - ours.mean(), pots - pots.mean(), atol=1e-7 * np.ptp(pots))


def test_apply_and_sample(rng):
    result, V = solve_gromov_sample(lump(rng, 9), lump(rng, 6)), rng.random((6, 2))
    assert_allclose(result.apply(V), result.plan @ V)
    assert result.plan[result.sample(50, 0)].all()


@pytest.mark.parametrize("alpha", [None, 2])
def test_alpha_is_idle_without_a_linear_term(alpha):
    assert (
        solve_gromov(SQUARE, within(Q), alpha=alpha).value == solve_gromov(SQUARE, within(Q)).value
    )
    assert solve_gromov_sample(P, Q, alpha=alpha).value == solve_gromov_sample(P, Q).value


def test_labels_in_another_order_are_refused():
    pd = pytest.importorskip("pandas")
    ours, other = list("dcba"), list("abcd")
    table, plan = pd.DataFrame(SQUARE, ours, ours), pd.DataFrame(np.eye(4) / 4, ours, ours)
    assert solve_gromov(table, table, table, plan_init=plan).value == 0
    for call in (
        lambda: solve_gromov(table, SQUARE, table.loc[other]),
        lambda: solve_gromov(SQUARE, table, table[other]),
        lambda: solve_gromov(table[other], SQUARE),
        lambda: solve_gromov(SQUARE, SQUARE, table, pd.Series(0.25, other), loss="KL"),
        lambda: solve_gromov(table, table, plan_init=plan[other]),
        lambda: solve_gromov_sample(table, Q, F_a=table.loc[other], F_b=SQUARE),
        lambda: solve_gromov_sample(P, Q, pd.Series(0.25, other), F_a=table, F_b=SQUARE),
    ):
        with pytest.raises(ValueError, match="must be in the order of"):
            call()


def test_pairwise_says_that_it_was_cut_off_and_its_jobs_can_travel(rng, monkeypatch):
    def run(self, function, jobs, report):
        return [function(*job) for job in pickle.loads(pickle.dumps(jobs))]

    monkeypatch.setattr(Workers, "run", run)
    with pytest.warns(UserWarning, match="1 of the pairs were cut off"):
        pairwise(rng.random((2, 80, 3)), method="gromov", max_iter=1, n_init=1, tol=0)


@pytest.mark.parametrize("backend", [Jax], indirect=True)
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_jit(rng, backend, metric):
    X, Y = backend.array(lump(rng, 9)), backend.array(lump(rng, 6, 2))
    both = backend.jax.value_and_grad(lambda x: solve_gromov_sample(x, Y, metric=metric).value)
    for got, want in zip(backend.jax.jit(both)(X), both(X), strict=True):
        assert_allclose(got, want)


def test_pairwise_is_the_loop(rng, capsys):
    clouds = [lump(rng, 20, 2), lump(rng, 25), lump(rng, 20)]
    a = [None, rng.dirichlet(np.ones(25)), None]
    sides = list(zip(clouds, a, strict=True))
    want = np.array([[solve_gromov_sample(X, Y, u, v).value for Y, v in sides] for X, u in sides])
    assert_array_equal(pairwise(clouds[:2], clouds, a=a[:2], b=a, method="gromov"), want[:2])
    got = pairwise(clouds, a=a, method="gromov", n_jobs=2, verbose=True)
    assert_array_equal(got, np.triu(want, 1) + np.triu(want, 1).T)
    assert "3/3" in capsys.readouterr().err
    assert pairwise(clouds[:1], method="gromov").tolist() == [[0]]


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_no_matrix_is_built(rng, metric):
    X, Y = lump(rng, 4000, 2), lump(rng, 4000, 2)
    tracemalloc.start()
    solve_gromov_sample(X, Y, metric=metric, n_init=2, max_iter=1, n_threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 4


def test_progress(rng, capsys):
    solve_gromov_sample(lump(rng, 100), lump(rng, 100), verbose=True)
    assert "100 points" in capsys.readouterr().err
