"""Barycentres against closed forms, POT and the multi-marginal linear program."""

import inspect
import pickle

import numpy as np
import ot
import pytest
from backends import Jax, NumPy, Torch, differentiable
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from shapes import coupling_of, lump, numeric_gradient

from ot_srrm import solve_bary_sample


def rows_sorted(points):
    return points[np.argsort(points[:, 0])]


def checked_cost(result, clouds, weights=None, w=None):
    costs = [
        (coupling_of(part, a, result.b) * ((cloud[:, None] - result.X) ** 2).sum(2)).sum()
        for cloud, a, part in zip(
            clouds, weights or [None] * len(clouds), result.list_res, strict=True
        )
    ]
    assert_allclose([part.value for part in result.list_res], costs, 1e-9, 1e-20)
    assert_allclose(result.value, np.mean(costs) if w is None else np.dot(w, costs), 1e-9, 1e-20)
    return result.value


def multi_marginal_optimum(clouds, weights, w):
    tuples = np.indices([len(cloud) for cloud in clouds]).reshape(len(clouds), -1)
    points = np.array([cloud[rows] for cloud, rows in zip(clouds, tuples, strict=True)])
    costs = w @ ((points - np.tensordot(w, points, 1) / w.sum()) ** 2).sum(2)
    sums = np.vstack([np.eye(len(a))[:, rows] for a, rows in zip(weights, tuples, strict=True)])
    return linprog(costs, A_eq=sums, b_eq=np.concatenate(weights)).fun


@given(
    st.integers(0, 2**32),
    st.lists(st.integers(1, 5), min_size=1, max_size=4),
    st.sampled_from([1, 3, 5, 40, 200]),
    st.sampled_from([1, 3]),
    st.booleans(),
)
def test_the_optimum_lies_between_the_bound_and_the_value(seed, sizes, n, total, has_guess):
    rng = np.random.default_rng(seed)
    clouds, w = [rng.normal(size=(size, 2)) for size in sizes], rng.uniform(0.1, 1, len(sizes))
    *weights, b = (total * rng.dirichlet(np.ones(size)) for size in [*sizes, n])
    guess = rng.normal(size=(n, 2)) if has_guess else None
    result = solve_bary_sample(clouds, n, weights, w, guess, b)
    optimum = multi_marginal_optimum(clouds, weights, w)
    assert result.lower_bound - 1e-9 <= optimum <= checked_cost(result, clouds, weights, w) + 1e-9
    if len(sizes) == 2:
        assert_allclose(result.lower_bound, optimum, rtol=1e-6)
    if len(sizes) > 1:
        assert_allclose(result.gap, result.value / result.lower_bound - 1, atol=1e-12)


@pytest.mark.usefixtures("with_and_without_matrices")
def test_two_clouds_give_the_displacement_interpolation(rng):
    X, Y = lump(rng, 250), rng.normal(size=(250, 3))
    partners = 250 * ot.emd([], [], ot.dist(X, Y)) @ Y
    result = solve_bary_sample([X, Y], 250, w=[0.7, 0.3], tol_bary=0)
    assert_allclose(rows_sorted(result.X), rows_sorted(0.7 * X + 0.3 * partners), atol=1e-12)
    assert result.gap <= 1e-3


def test_a_line_gives_the_mean_of_the_quantiles(rng):
    clouds, w = [rng.gamma(2, size=size) for size in (300, 100, 600)], np.array([0.2, 0.3, 0.5])
    quantiles = [np.sort(x).repeat(600 // len(x)).reshape(300, 2).mean(1) for x in clouds]
    assert_allclose(np.sort(solve_bary_sample(clouds, 300, w=w).X[:, 0]), w @ quantiles)


@pytest.mark.parametrize("n", [10, 2000])
def test_shifted_copies_give_the_copy_at_the_mean_shift(rng, n):
    X, shifts = lump(rng, n), rng.normal(1e5, 1, (3, 3))
    result = solve_bary_sample([rng.permutation(X) + shift for shift in shifts], n)
    assert_allclose(rows_sorted(result.X), rows_sorted(X + shifts.mean(0)), rtol=0, atol=1e-9)
    assert result.gap < 1e-9


@pytest.mark.filterwarnings("ignore::RuntimeWarning:ot")
@pytest.mark.parametrize("n", [20, 120, 400])
def test_no_worse_than_pot_with_fewer_or_more_points(rng, n):
    clouds = [lump(rng, 120, 2), rng.normal(size=(90, 2)), rng.random((150, 2))]
    result = solve_bary_sample(clouds, n)
    assert checked_cost(result, clouds) <= 1.005 * ot.solve_bary_sample(clouds, n).value


def test_one_cloud(rng):
    X = lump(rng, 300)
    result = solve_bary_sample([X], 300)
    assert_allclose(rows_sorted(result.X), rows_sorted(X), atol=1e-14)
    assert result.lower_bound == 0
    assert checked_cost(solve_bary_sample([X], 10), [X]) < X.var(0).sum() / 3


def test_what_has_no_weight_changes_nothing(rng):
    clouds = [lump(rng, 50) for _ in range(3)]
    want = solve_bary_sample(clouds[:2], 30)
    got = solve_bary_sample(clouds, 30, w=[0.5, 0.5, 0])
    assert_allclose(
        [checked_cost(got, clouds, w=[0.5, 0.5, 0]), got.lower_bound],
        [want.value, want.lower_bound],
    )
    padded, a = np.r_[np.full((1, 3), np.nan), clouds[0]], np.r_[0, np.full(50, 0.02)]
    got = solve_bary_sample([padded, clouds[1]], 31, [a, None], b=np.r_[0, np.full(30, 1 / 30)])
    assert_allclose(got.X[1:], want.X)
    assert_allclose(got.list_res[0].plan, np.pad(want.list_res[0].plan, (1, 0)))


def test_hundreds_of_small_clouds(rng):
    corners = np.array([[0, 0], [3, 0], [0, 3], [3, 3]])
    noise = rng.normal(0, 0.1, (300, 4, 2))
    clouds = [rng.permutation(cloud) for cloud in corners + noise]
    assert_allclose(checked_cost(solve_bary_sample(clouds, 4), clouds), noise.var(0).sum() / 4)


def test_a_first_guess_is_improved_in_its_own_order(rng):
    clouds = [lump(rng, 100) for _ in range(3)]
    first = solve_bary_sample(clouds, 100)
    again = solve_bary_sample(clouds, 100, X_b_init=first.X[::-1])
    assert again.value <= first.value * (1 + 1e-12)
    assert np.median(abs(again.X - first.X[::-1])) < 0.01
    assert solve_bary_sample(clouds, 100, X_b_init=np.zeros((100, 3))).value < 1.05 * first.value


def test_threads_and_progress_change_nothing(rng, capsys):
    clouds = [lump(rng, 3000, 2) for _ in range(3)]
    want, got = (solve_bary_sample(clouds, 3000, n_threads=k, verbose=k > 1) for k in (1, 3))
    assert_array_equal(got.X, want.X)
    assert got.lower_bound == want.lower_bound
    assert "3000 points" in capsys.readouterr().err


def test_pots_default_tol_counts_when_it_is_passed(rng):
    clouds = list(rng.normal(size=(4, 700, 2)))
    tight, usual = solve_bary_sample(clouds, 700, tol_bary=1e-5), solve_bary_sample(clouds, 700)
    assert tight.value == solve_bary_sample(clouds, 700, tol=1e-5).value < usual.value


def test_pots_idle_options_change_nothing(rng):
    clouds, idle = list(rng.random((2, 8, 2))), {"batch_size": 10, "debias": False, "scaler": None}
    got = solve_bary_sample(clouds, 4, method="certified", rank=100, tol=None, **idle)
    assert got.value == solve_bary_sample(clouds, 4).value


def test_the_log_has_the_cost_after_each_sweep(rng):
    clouds, options = list(5 * rng.normal(size=(3, 40, 2))), {"w": [1, 2, 3], "tol_bary": 0}
    costs = solve_bary_sample(clouds, 15, **options).log["stopping_criterion"]
    cut = [solve_bary_sample(clouds, 15, max_iter_bary=k, **options) for k in (1, 2)]
    assert_allclose(costs[:2], [result.value for result in cut])
    assert cut[0].status.startswith("Not converged")


@differentiable
def test_gradients_in_the_weights(rng, backend):
    clouds = [(3 * lump(rng, size, 2)).tolist() for size in (6, 5)]
    weights = [2 * rng.dirichlet([9] * size) for size in (6, 5, 3)]
    moves = [move - move.mean() for move in map(rng.random, (6, 5, 3))]

    def value(first, second, b):
        return solve_bary_sample(clouds, 3, [first, second], [0.5, 1], b=b, tol_bary=0).value

    slopes = backend.gradients(backend.jax.jit(value) if type(backend) is Jax else value, *weights)
    up, down = (
        value(*(x + h * u for x, u in zip(weights, moves, strict=True))) for h in (1e-6, -1e-6)
    )
    assert_allclose(sum(map(np.dot, slopes, moves)), (up - down) / 2e-6, rtol=1e-5)


def test_the_signature_is_pots():
    ours, theirs = (
        inspect.signature(f).parameters.values() for f in (solve_bary_sample, ot.solve_bary_sample)
    )
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]


@pytest.mark.parametrize("backend", [NumPy, Torch, Jax], indirect=True)
def test_backends_and_pickles(rng, backend):
    clouds = [lump(rng, size) for size in (6, 9, 7)]
    want, arrays = solve_bary_sample(clouds, 5), [backend.array(x, "float32") for x in clouds]
    result = solve_bary_sample(arrays, 5, w=[1 / 3] * 3)
    if type(backend) is not Jax:
        arrays[0] += 1  # the bound is of the clouds as they were
    for got in pickle.loads(pickle.dumps(result)), result:
        assert isinstance(got, ot.utils.BaryResult)
        for name in "X", "b", "value", "value_linear", "lower_bound", "gap":
            assert getattr(got, name).dtype == arrays[0].dtype
            assert_allclose(backend.host(getattr(got, name)), getattr(want, name), rtol=1e-4)
        plan = backend.densify(got.list_res[1].sparse_plan)
        assert_allclose(backend.host(plan), want.list_res[1].plan, rtol=1e-6)


@differentiable
def test_gradients(rng, backend):
    arrays = [lump(rng, 6, 2), lump(rng, 4, 2), np.array([0.4, 0.6])]
    plans = [part.plan for part in solve_bary_sample(arrays[:2], 3, w=arrays[2]).list_res]

    def plain(X, Y, w):
        support = 3 * (w[0] * plans[0].T @ X + w[1] * plans[1].T @ Y) / w.sum()
        costs = [(plan * ot.dist(Z, support)).sum() for plan, Z in zip(plans, (X, Y), strict=True)]
        return w @ costs + costs[0] + (support**3).sum()

    def ours(X, Y, w):
        result = solve_bary_sample([X, Y], 3, w=w)
        return result.value + result.list_res[0].value + (result.X**3).sum() + 0 * result.gap

    found = backend.gradients(backend.jax.jit(ours) if type(backend) is Jax else ours, *arrays)
    for k, got in enumerate(found):
        want = numeric_gradient(lambda x, k=k: plain(*arrays[:k], x, *arrays[k + 1 :]), arrays[k])
        assert_allclose(got, want, atol=1e-7)


def test_errors(rng):
    X = lump(rng, 4)
    for clouds, options, message in [
        ([], {}, "X_a_list is empty"),
        ([X, X[:, :2]], {}, "same dimension"),
        ([X, X * np.nan], {}, r"X_a_list\[1\] must be finite"),
        ([X, X], {"w": [1, -1]}, "w must not be negative"),
        ([X, X], {"w": [0, 0]}, "w is all zero"),
        ([X, X], {"w": [1]}, r"w must have shape \(2,\)"),
        ([X], {"a_list": [[1, 1, -1, 0]]}, r"a_list\[0\] must not be negative"),
        ([X], {"a_list": [[1, 1, 1, 1]]}, r"a_list\[0\] and b must have equal totals"),
        ([X], {"X_b_init": X}, r"X_b_init must have shape \(3, 3\)"),
        ([X], {"X_b_init": X[:3] * np.nan}, "X_b_init must be finite"),
        ([X], {"n": 0}, "n must be at least 1"),
        ([X], {"tol_bary": -1}, "tol_bary must be finite"),
        ([X], {"max_iter_bary": 0}, "max_iter_bary must be at least 1"),
        ([X], {"weights": 1}, "unexpected keyword argument 'weights'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            solve_bary_sample(clouds, **{"n": 3} | options)
