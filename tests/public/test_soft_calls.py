"""What the calls with `reg` return, beside POT's."""

import _thread
import pickle
import threading

import numpy as np
import ot
import pytest
import scipy.sparse
from entropic_oracles import assert_solved, objective, plan_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import kl_div, xlogy

import ot_srrm
from ot_srrm import pairwise, sinkhorn, sinkhorn2, sinkhorn_unbalanced, solve, solve_sample
from ot_srrm.da import SRRMTransport

rng = np.random.default_rng(0)
X, Y = rng.random((12, 3)), rng.random((17, 3))
A, B, M = rng.dirichlet([3] * 12), rng.dirichlet([3] * 17), ot.dist(X, Y)
CLOSE = {"rtol": 1e-6, "atol": 1e-9}


@pytest.mark.parametrize("total", [1, 5])
@pytest.mark.parametrize("reg_type", ["KL", "entropy"])
def test_balanced_results_are_pots(total, reg_type):
    a, b = total * A, total * B
    want = ot.solve(M, a, b, 0.1, reg_type=reg_type, tol=1e-12)
    on_clouds = solve_sample(X, Y, a, b, reg=0.1, reg_type=reg_type, tol=1e-9, method="sinkhorn")
    for got in solve(M, a, b, 0.1, reg_type=reg_type), on_clouds:
        assert_allclose([got.value, got.value_linear], [want.value, want.value_linear], **CLOSE)
        assert_allclose(got.plan, want.plan, **CLOSE)
        assert_allclose(plan_of(got.duals, M, a, b, 0.1), want.plan, **CLOSE)
        assert_allclose(
            np.exp(got.potential_a[:, None] + got.potential_b - M / 0.1), want.plan, **CLOSE
        )
        assert_allclose(np.concatenate(got.marginals), np.r_[a, b], **CLOSE)
        assert got.gap is got.lower_bound is None


@pytest.mark.filterwarnings("ignore:If reg_type = entropy")
@pytest.mark.parametrize("rho", [(0.3, 2), (np.inf, 1), (0.5, 0)])
@pytest.mark.parametrize("reg_type", ["kl", "entropy"])
def test_unbalanced_results_have_pots_plan_and_the_objective(rho, reg_type):
    asked = {"reg_type": reg_type, "stopThr": 1e-12, "numItermax": 10**5, "log": True}
    want, theirs = ot.sinkhorn_unbalanced(A, 2 * B, M, 0.1, rho, **asked)
    plan, log = sinkhorn_unbalanced(A, 2 * B, M, 0.1, rho, **asked)
    assert_allclose(plan, want, **CLOSE)
    for key in "logu", "logv", "cost":
        assert_allclose(log[key], theirs[key], **CLOSE)
    value = objective(want, M, A, 2 * B, 0.1, rho)
    if reg_type == "entropy":
        value += 0.1 * (xlogy(want, want) - want - kl_div(want, np.outer(A, 2 * B))).sum()
    result = solve(M, A, 2 * B, 0.1, reg_type=reg_type, unbalanced=rho)
    assert_allclose([result.value, log["total_cost"]], value, **CLOSE)
    assert_allclose(plan_of(result.duals, M, A, 2 * B, 0.1), want, **CLOSE)


def test_the_log_and_several_targets(backend):
    a, b, costs, several = map(backend.array, (A, B, M, np.c_[B, B[::-1]]))
    plan, log = sinkhorn(a, b, costs, 0.1, log=True)
    assert type(plan) is type(costs)
    assert_allclose(np.outer(log["u"], log["v"]) * np.exp(-M / 0.1), plan, **CLOSE)
    assert_allclose(sinkhorn2(a, b, costs, 0.1), ot.sinkhorn2(A, B, M, 0.1), **CLOSE)
    values, log = sinkhorn(a, several, costs, 0.1, log=True)
    assert_allclose(values, ot.sinkhorn(A, np.c_[B, B[::-1]], M, 0.1), **CLOSE)
    assert log["v"].shape == (17, 2)


def test_a_sparse_matrix_gives_a_sparse_plan():
    is_allowed = (M < 0.4) | (ot.emd(A, B, M) > 0)
    plan = sinkhorn(A, B, scipy.sparse.csr_array(M * is_allowed), 0.1)
    assert scipy.sparse.issparse(plan)
    twice = scipy.sparse.coo_array(([1.0, 2.0, 1.0], ([0, 0, 0], [0, 0, 1])))
    assert_allclose(sinkhorn([], [], twice, 0.1).toarray(), [[0.5, 0.5]])
    assert_allclose(
        plan.toarray(),
        ot.sinkhorn(A, B, np.where(is_allowed, M, 1e3), 0.1, numItermax=10**5),
        atol=1e-7,
    )


@pytest.mark.parametrize("rho", [None, 0.5])
def test_the_divergence(rho):
    def divergence(X, Y, a, b):
        return solve_sample(X, Y, a, b, reg=0.1, debias=True, unbalanced=rho, tol=1e-9)

    assert divergence(X, X, A, A).value == 0
    if rho is None:
        want, got = ot.solve_sample(X, Y, A, B, reg=0.1, debias=True), divergence(X, Y, A, B)
        assert_allclose([got.value, got.value_linear], [want.value, want.value_linear], **CLOSE)
        assert_allclose(got.log["res_ab"].value, want.log["res_ab"].value, **CLOSE)
    else:
        assert divergence(X, X, A, 3 * A).value > 0 and divergence(X, X, A, 1.01 * A).value > 0


@pytest.mark.parametrize("debias", [False, True])
@pytest.mark.parametrize("targets", [None, [Y[:5], X]])
def test_pairwise(debias, targets):
    clouds, options = [X, Y, Y[3:] + 1], {"reg": 0.1, "debias": debias, "tol": 1e-9}
    found = pairwise(clouds, targets, method="certified", **options)
    want = [[solve_sample(x, y, **options).value for y in targets or clouds] for x in clouds]
    assert_allclose(found**2, want, **CLOSE)


def test_batches(backend):
    targets = np.stack([Y, Y + 0.2])
    each = [solve_sample(X, y, reg=0.1) for y in targets]
    stacked = solve_sample(backend.array(X), backend.array(targets), reg=0.1)
    ragged = solve_sample(backend.array(X), [backend.array(Y), backend.array(targets[1])], reg=0.1)
    for result in stacked, ragged:
        assert result.status == ["Converged"] * 2
        for k, alone in enumerate(each):
            assert_allclose(result.value[k], alone.value)
            assert_allclose(result.plan[k], alone.plan)
            assert_allclose(result.duals[1][k], alone.duals[1])
            assert_allclose(result.lazy_plan[k][2:5, 3], alone.plan[2:5, 3])
            assert_allclose(result.apply(backend.array(Y))[k], alone.plan @ Y)
            assert result.sparse_plan[k].shape == (12, 17) and len(result.sample(5)[0][k]) == 5


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "canberra"])
def test_padding_changes_nothing(metric):
    padded, a = np.r_[np.full((2, 3), np.nan), X], np.r_[0, 0, A]
    result, want = (solve_sample(x, Y, w, B, metric, 0.1) for x, w in ((padded, a), (X, A)))
    assert result.value == want.value and np.isfinite(result.duals[0]).all()
    assert_array_equal(result.potential_a, np.r_[-np.inf, -np.inf, want.potential_a])
    assert_array_equal(result.plan, np.r_[np.zeros((2, 17)), want.plan])
    assert_allclose(result.apply(padded, transpose=True), want.plan.T @ X)
    assert_allclose(result.lazy_plan[:], result.plan)
    assert result.sample(100, 0)[0].min() >= 2 and result.sparse_plan.row.min() == 2


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_clouds_at_any_scale(scale):
    result = solve_sample(X * scale, Y * scale, A, B, reg=0.1 * scale**2, unbalanced=scale**2)
    assert_solved(result, M * scale**2, A, B, 0.1 * scale**2, (scale**2,) * 2)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_matrices_at_any_scale(scale):
    a = np.r_[0, A[1:]] / A[1:].sum()
    result, want = (solve(M * factor, a, B, 0.1 * factor) for factor in (scale, 1))
    assert_allclose(result.plan, want.plan, **CLOSE)
    assert_allclose(result.value / scale, want.value)
    assert_allclose(
        result.duals[0] / scale + result.duals[1][0] / scale, want.duals[0] + want.duals[1][0]
    )


def test_the_sparse_plan_and_samples_follow_the_plan():
    result = solve_sample(X, Y, A, B, reg=0.02)
    sparse, counts = result.sparse_plan, np.zeros(M.shape)
    assert sparse.nnz < M.size * 0.6 and abs(sparse.toarray() - result.plan).sum() <= 1e-3
    np.add.at(counts, result.sample(200_000, seed=0), 1)
    assert abs(counts / 200_000 - result.plan).sum() < 0.02


def test_a_plan_too_large_to_list_is_refused(rng):
    result = solve_sample(*rng.random((2, 40_000, 2)), reg=1)
    with pytest.raises(ValueError, match="use apply, sample, lazy_plan or sparse_plan"):
        _ = result.plan
    with pytest.raises(ValueError, match="sparse_plan would need about"):
        _ = result.sparse_plan
    assert_allclose(result.lazy_plan[:3].sum(1), 1 / 40_000, rtol=2e-3)


def test_a_result_outlives_its_inputs_and_a_pickle(backend):
    x, costs = X.copy(), M.copy()
    results = [
        solve_sample(backend.array(x), backend.array(Y), reg=0.1, debias=True),
        solve(backend.array(costs), backend.array(np.r_[0, A[1:]]), reg=0.1, unbalanced=1),
    ]
    before = [backend.host(result.apply(Y)).copy() for result in results]
    x[:], costs[:] = 0, 0
    for result, product in zip(results, before, strict=True):
        result.note = "mine"
        opened = pickle.loads(pickle.dumps(result))
        assert opened.value == result.value and opened.note == "mine"
        assert type(opened.plan) is type(result.plan)
        assert_array_equal(opened.apply(Y), product)
        assert_array_equal(opened.duals[0], result.duals[0])


@pytest.mark.parametrize("metric, norm", [("sqeuclidean", None), ("canberra", "max")])
def test_domain_adaptation(metric, norm):
    ours = SRRMTransport(metric, norm, method="certified", reg=0.1, tol=1e-9).fit(Xs=X, Xt=Y)
    ours = pickle.loads(pickle.dumps(ours))
    theirs = ot.da.SinkhornTransport(0.1, metric=metric, norm=norm, tol=1e-12).fit(Xs=X, Xt=Y)
    assert_allclose(ours.coupling_.toarray(), theirs.coupling_, atol=1e-8)
    assert_allclose(ours.transform(Xs=X), theirs.transform(Xs=X), **CLOSE)
    assert_allclose(ours.transform(Xs=X[3:5]), theirs.transform(Xs=X)[3:5], **CLOSE)
    assert_allclose(ours.inverse_transform(Xt=Y[:4]), theirs.inverse_transform(Xt=Y)[:4], **CLOSE)
    assert_allclose(
        ours.transform_labels(np.arange(12) % 3),
        theirs.transform_labels(np.arange(12) % 3),
        **CLOSE,
    )


def test_pot_runs_on_our_sinkhorn_only_when_asked():
    originals = ot.bregman._sinkhorn.sinkhorn_knopp, ot.solvers._linear.sinkhorn_log
    with ot_srrm.accelerate_pot():
        assert ot.bregman._sinkhorn.sinkhorn_knopp is originals[0]
    want = ot.gromov.entropic_gromov_wasserstein(
        ot.dist(X), ot.dist(Y), epsilon=0.5, warmstart=True
    )
    with ot_srrm.accelerate_pot(sinkhorn=True):
        for method in "sinkhorn", "sinkhorn_log", "sinkhorn_stabilized":
            assert_allclose(ot.sinkhorn(A, B, M, 1e-4, method, 3).sum(0), B, atol=1e-8)
        assert_allclose(ot.solve(M, A, B, reg=1e-4).plan.sum(0), B, atol=1e-8)
        assert_allclose(
            ot.sinkhorn_unbalanced(A, B, M, 1e-4, 1), sinkhorn_unbalanced(A, B, M, 1e-4, 1)
        )
        relaxed = ot.solve(M, A, B, reg=1e-4, unbalanced=1)
        assert_allclose(relaxed.value, solve(M, A, B, 1e-4, unbalanced=1).value)
        got = ot.gromov.entropic_gromov_wasserstein(
            ot.dist(X), ot.dist(Y), epsilon=0.5, warmstart=True
        )
    assert_allclose(got, want, atol=1e-7)
    assert (ot.bregman._sinkhorn.sinkhorn_knopp, ot.solvers._linear.sinkhorn_log) == originals


@pytest.mark.parametrize(
    "options, words",
    [
        ({"reg": -1}, "reg must be finite and at least 0"),
        ({"reg": np.nan}, "reg must be finite and at least 0"),
        ({"reg": 1, "mass": 0}, "mass must be positive"),
        ({"reg": 1, "mass": 1.5}, "mass must not exceed either total"),
        ({"reg": 1, "mass": 0.5, "debias": True}, "debias cannot go with mass"),
        ({"reg": 1, "unbalanced": 1, "unbalanced_type": "TV"}, "'TV' cannot go with reg"),
        ({"reg": 1, "unbalanced": 1, "unbalanced_type": "L2"}, "'L2' cannot go with reg"),
        ({"reg": 1, "reg_type": "L2"}, "reg_type must be 'KL' or 'entropy'"),
        ({"reg": 1, "c": M}, "c is not supported"),
        ({"reg": 1, "method": "srrm"}, "reg needs method='certified'"),
        ({"reg": 1, "method": "nystroem"}, "method must be"),
        ({"reg": 1, "debias": "split"}, "debias must be True or False"),
        ({"reg": 1, "unbalanced": 1, "a": 0 * A}, "each side needs a point of positive weight"),
        ({"debias": True}, "needs reg > 0"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve_sample(X, Y, **options)


def test_what_sinkhorn_refuses():
    for words, call in {
        "reg must be positive": lambda: sinkhorn(A, B, M, 0),
        "stopThr must be": lambda: sinkhorn(A, B, M, 1, stopThr=-1),
        "reg_m must be": lambda: sinkhorn_unbalanced(A, B, M, 1, -1),
        "method must be one of": lambda: sinkhorn(A, B, M, 1, "screenkhorn"),
        "must not hold NaN": lambda: sinkhorn(A, B, M * np.nan, 1),
        "overflows float64": lambda: sinkhorn_unbalanced(A, B, -1000 * M, 0.1, 0.01),
        "no plan is feasible": lambda: sinkhorn([0.9, 0.1], [], [[0, np.inf], [0, 0]], 1),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_progress_and_ctrl_c(rng, capsys, interruptible):
    solve_sample(X, Y, reg=0.1, verbose=True)
    assert "marginal error" in capsys.readouterr().err
    clouds = rng.random((2, 200_000, 20))
    threading.Timer(0.7, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solve_sample(*clouds, reg=0.01)


def test_the_widest_dtype_wins_as_in_pot(backend):
    a, b = backend.array(A, "float32"), backend.array(B, "float32")
    assert "64" in str(sinkhorn(a, b, backend.array(M), 0.5).dtype)
