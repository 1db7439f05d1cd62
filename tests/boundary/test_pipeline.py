"""Clouds, dense matrices and sparse ones meet the same checks, marginals and frameworks."""

import tracemalloc

import numpy as np
import ot
import pytest
import scipy.sparse
from backends import differentiable
from cost_matrices import as_sparse, by_linear_program, problem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist
from scipy.special import kl_div

import ot_srrm
from ot_srrm import emd2, pairwise, solve, solve_sample

PENALTIES = {"KL": kl_div, "TV": lambda p, w: abs(p - w), "L2": lambda p, w: (p - w) ** 2 / 2}
_rng = np.random.default_rng(0)
X, Y, A, B = _rng.random((7, 2)), _rng.random((5, 2)), _rng.random(7), _rng.random(5)


def squares(x, y):
    return ((x[:, None] - y) ** 2).sum(-1)


SOLVERS = {
    "clouds": lambda x, y, *w, **o: solve_sample(x, y, *w, tol=0, **o),
    "callable": lambda x, y, *w, **o: solve_sample(
        x, y, *w, metric=lambda p, q: (p - q) @ (p - q), tol=0, **o
    ),
    "dense": lambda x, y, *w, **o: solve(squares(x, y), *w, **o),
    "sparse": lambda x, y, *w, **o: solve(as_sparse(squares(x, y)), *w, **o),
}
each_cost = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
each_penalty = pytest.mark.parametrize("kind", PENALTIES)


def assert_proven(result, costs):
    f, g = result.potentials
    assert np.isfinite(np.r_[f, g]).all() and (f[:, None] + g <= costs + 1e-15).all()
    assert result.lower_bound <= result.value and result.gap <= 1e-9


def test_labels_of_a_matrix_must_agree_with_the_weights():
    pd = pytest.importorskip("pandas")
    M = pd.DataFrame(squares(X, Y), list("abcdefg"), list("vwxyz"))
    a, b = pd.Series(A / A.sum(), M.index), pd.Series(B / B.sum(), M.columns)
    assert emd2(a, b, M) == emd2(a, pd.concat([b, b], axis=1), M)[1] == emd2(a, b, M.to_numpy())
    for call in emd2, ot_srrm.emd, lambda a, b, M: solve(M, a, b, mass=0.5):
        for name, weights in ("a", (a[::-1], b)), ("b", (a, b[::-1])):
            with pytest.raises(ValueError, match=f"index of {name} must be in the order of M"):
                call(*weights, M)
    with pytest.raises(ValueError, match="index of b"):
        emd2(a, pd.concat([b, b], axis=1)[::-1], M)


def classes(size, concentration):
    """Three groups, far apart, that balance but for the rounding of their float32 weights."""
    rng = np.random.default_rng(size)
    x, y = rng.random((2, 3, size, 2))
    a, b = rng.dirichlet(np.full(size, concentration), (2, 3)) / 3
    want = sum(map(ot.emd2, a, b, map(squares, x, y)))
    x, y = (np.c_[z.reshape(-1, 2), np.repeat([0, 1e6, 2e6], size)] for z in (x, y))
    return x, y, a.ravel().astype("f4"), b.ravel().astype("f4"), want


@each_cost
@pytest.mark.parametrize("concentration", [1, 0.1], ids=["even", "with tiny weights"])
@pytest.mark.parametrize("options", [{}, {"mass": 1.0}], ids=str)
def test_narrow_weights_pay_no_penalty_for_their_rounding(solver, concentration, options):
    x, y, a, b, want = classes(20, concentration)
    result = solver(x, y, a, b, **options)
    assert_allclose(result.value, want, rtol=1e-5)
    assert_allclose(np.r_[result.marginals], np.r_[a, b], atol=2e-7)


def test_narrow_weights_on_large_clouds_and_in_collections():
    x, y, a, b, want = classes(250, 1)
    assert want * (1 - 1e-5) <= solve_sample(x, y, a, b).value <= 1.01 * want
    x, y, a, b, want = classes(20, 1)
    assert_allclose(solve_sample(np.stack([x, x]), y, a, b, tol=0).value, want, rtol=1e-5)
    distances = pairwise([x], [y], a=[a], b=[b], method="certified", tol=0)
    assert_allclose(distances**2, want, rtol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, as_sparse])
@pytest.mark.parametrize(("dtype", "rtol"), [("f4", 1e-4), ("f2", 2e-2)])
@pytest.mark.parametrize("options", [{}, {"mass": 1.0}], ids=str)
def test_narrow_weights_beside_forbidden_pairs(form, dtype, rtol, options):
    x, y, a, b, want = classes(20, 1)
    M = form(np.where(squares(x, y) < 9, squares(x, y), np.inf))
    assert_allclose(solve(M, a.astype(dtype), b.astype(dtype), **options).value, want, rtol)
    a[[0, -1]] += np.array([1, -1], "f4") * a[-1]
    with pytest.raises(ValueError, match="feasible"):
        solve(M, a, b, **options)


@each_cost
@pytest.mark.parametrize("light", [0, 1e-8], ids=["a point", "a group"])
def test_what_is_light_but_truly_far_pays(solver, light):
    x, a, b = (
        np.array([[0.0], [1], [1e6]]),
        np.float32([0.5, 0.5, light]),
        np.float32([0.5, 0.5, 2e-8]),
    )
    assert_allclose(solver(x, x, a, b).value, (2e-8 - light) * 1e12, rtol=1e-4)


@each_cost
@each_penalty
@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(("y", "b"), [(Y[:0], None), (Y, 0 * B)], ids=["empty", "weightless"])
def test_a_side_with_nothing_in_it(solver, kind, is_turned, y, b):
    arrays, options = (y, X, b, A) if is_turned else (X, y, A, b), {"unbalanced_type": kind}
    result = solver(*arrays, unbalanced=2, **options)
    assert_allclose(result.value, 2 * PENALTIES[kind](0 * A, A).sum())
    assert result.plan.shape == tuple(map(len, arrays[:2])) and not result.plan.any()
    assert_proven(result, squares(*arrays[:2]))
    assert solver(*arrays, mass=0).value == solver(y, y, b, b, unbalanced=1, **options).value == 0
    with pytest.raises(ValueError, match="feasible"):
        solver(*arrays, unbalanced=(1, np.inf) if is_turned else (np.inf, 1))


def test_empty_clouds_in_batches_and_collections():
    clouds, options = [X, X[:0], Y], {"unbalanced": 0.5, "tol": 0}
    values = solve_sample(clouds, Y, **options).value
    assert_allclose(values, [solve_sample(X, Y, **options).value, 0.5, 0], atol=1e-12)
    assert_allclose(pairwise(clouds, method="certified", **options)[2] ** 2, values, atol=1e-12)
    assert solve_sample([], Y, **options).value == 0.5
    weights = np.stack([A, 0 * A])
    assert_allclose(solve_sample(X, Y, weights, **options).marginal_a[1], 0)


@differentiable
@pytest.mark.parametrize("name", ["clouds", "dense"])
@pytest.mark.parametrize("m", [0, 5])
def test_gradients_beside_a_side_with_nothing_in_it(backend, name, m):
    y, b = backend.array(Y[:m]), backend.array(np.zeros(m))

    def value(x, a):
        return SOLVERS[name](x, y, a, b, unbalanced=2.0).value

    functions = [value, backend.jax.jit(value)] if hasattr(backend, "jax") else [value]
    for function in functions:
        in_x, in_a = backend.gradients(function, X, A)
        assert not in_x.any()
        assert_allclose(in_a, 2)


@each_cost
def test_no_mass_and_no_penalty(solver):
    for options in {"mass": 0}, {"unbalanced": 0}:
        result = solver(X, Y, A, B, **options)
        assert result.value == 0 and not result.plan.any()
        assert_proven(result, squares(X, Y))


def least_with_penalty(cost, weight, rho, kind):
    def value(load):
        return load * cost + rho * PENALTIES[kind](load, weight)

    found = minimize_scalar(value, bounds=(0, 99), options={"xatol": 1e-12}).fun
    return min(found, value(0), value(weight))


@each_cost
@each_penalty
@pytest.mark.parametrize("rho", [0.05, np.inf])
def test_a_free_side_serves_each_point_from_its_cheapest_partner(solver, kind, rho):
    least = squares(X, Y).min(0)
    each = (
        least * B
        if rho == np.inf
        else [least_with_penalty(*x, rho, kind) for x in zip(least, B, strict=True)]
    )
    for arrays, rhos in ((X, Y, A, B), (0, rho)), ((Y, X, B, A), (rho, 0)):
        result = solver(*arrays, unbalanced=rhos, unbalanced_type=kind)
        assert_allclose(result.value, sum(each), rtol=1e-8)
        assert_proven(result, squares(*arrays[:2]))


@each_cost
def test_totals_that_pot_calls_equal(solver):
    a, b = A / A.sum() / 100, B / B.sum() / 100 + [1e-6, 0, 0, 0, 0]
    assert_allclose(solver(X, Y, a, b).value, ot.emd2(a, b, squares(X, Y)))
    with pytest.raises(ValueError, match="equal totals"):
        solver(X, Y, a, b + 1e-6)


@each_cost
@pytest.mark.usefixtures("with_and_without_matrices")
def test_whole_weights_give_a_whole_plan(solver, rng):
    for counts in np.full((7, 5), 7), rng.integers(0, 99, (7, 5)):
        plan = solver(X, Y, counts.sum(1), counts.sum(0)).plan
        assert_array_equal(plan, plan.round())
        assert_array_equal(np.r_[plan.sum(1), plan.sum(0)], np.r_[counts.sum(1), counts.sum(0)])


@given(st.sampled_from(["forbidden", "forbidden blocks", "negative", "ties"]), st.integers(0, 999))
def test_partial_transport_on_stored_entries_is_a_linear_programs(costs, seed):
    a, b, M = problem(costs, "zeros", 2 + seed % 17, 2 + seed % 11, seed)
    if (optimum := by_linear_program(a, b, M, mass=0.6)) is None:
        with pytest.raises(ValueError, match="feasible"):
            solve(as_sparse(M), a, b, mass=0.6)
    else:
        result = solve(as_sparse(M), a, b, mass=0.6)
        assert_allclose(result.value, optimum, atol=1e-8)
        assert_proven(result, M)


@pytest.mark.parametrize("options", [{"mass": 0.5}, {"unbalanced": 1.0}], ids=str)
def test_a_sparse_matrix_stays_sparse(options):
    n = 5000
    M = scipy.sparse.diags_array([np.ones(n), np.full(n - 1, 2.0)], offsets=[0, 1]).tocoo()
    tracemalloc.start()
    try:
        value = solve(M, **options).value
        assert tracemalloc.get_traced_memory()[1] < n * n
    finally:
        tracemalloc.stop()
    assert_allclose(value, 0.5 if "mass" in options else 2 - 2 * np.exp(-0.5))


@each_penalty
@pytest.mark.parametrize("form", [np.asarray, as_sparse])
@pytest.mark.parametrize("cost", [-2e-16, -1.0, -9.0])
def test_negative_costs_under_a_penalty(kind, form, cost):
    M, options = form(np.where(np.eye(5), cost, np.inf)), {"unbalanced": 1, "unbalanced_type": kind}
    if kind == "TV" and cost < -2:
        with pytest.raises(ValueError, match="unbounded"):
            solve(M, B, B, **options)
    else:
        want = sum(least_with_penalty(cost, weight, 2, kind) for weight in B)
        assert_allclose(solve(M, B, B, **options).value, want, rtol=1e-8, atol=1e-12)


def test_a_callable_may_be_negative_under_a_penalty():
    result = solve_sample([0], [1], metric=lambda x, y: -1, unbalanced=1, tol=0)
    assert_allclose(result.value, 2 - 2 * np.exp(0.5))
    assert_proven(solve_sample(X, Y, metric=lambda x, y: -x @ y, mass=0), -X @ Y.T)


@each_penalty
@pytest.mark.parametrize("form", [np.asarray, as_sparse])
def test_a_row_with_no_allowed_pair_pays_its_penalty(kind, form):
    M, options = cdist(X, Y), {"unbalanced": 1, "unbalanced_type": kind}
    want = solve(M[1:], A[1:], B, **options).value + PENALTIES[kind](0, A[0])
    M[0] = np.inf
    assert_allclose(solve(form(M), A, B, **options).value, want, rtol=1e-8)


@differentiable
@pytest.mark.parametrize("name", ["clouds", "dense"])
def test_the_linear_value_has_the_gradient_of_a_fixed_plan(backend, name):
    plan, y = SOLVERS[name](X, Y, unbalanced=1.0).plan, backend.array(Y)
    (got,) = backend.gradients(lambda x: SOLVERS[name](x, y, unbalanced=1.0).value_linear, X)
    assert_allclose(got, 2 * (plan.sum(1)[:, None] * X - plan @ Y), atol=1e-12)


LOSSES = {
    "rrm": ot_srrm.rrm_distance,
    "srrm": ot_srrm.srrm2,
    "minkowski": lambda x, y: solve_sample(x, y, metric="minkowski", p=3).value,
    "cosine, partial": lambda x, y: solve_sample(x, y, metric="cosine", mass=0.5).value,
    "matrix": lambda x, y: emd2([], [], -x @ y.T),
    "matrix, partial": lambda x, y: solve(-x @ y.T, mass=0.5).value,
}


@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_torch_functionalize(torch, loss):
    def changed(x):
        doubled = x * 2
        view = doubled[:5]
        doubled.add_(1)
        return loss(view, torch.tensor(Y))

    x, grad, functionalize = torch.tensor(X), torch.func.grad, torch.func.functionalize
    torch.testing.assert_close(functionalize(changed)(x), changed(x))
    for composed in grad(functionalize(changed)), functionalize(grad(changed)):
        torch.testing.assert_close(composed(x), grad(changed)(x))


@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_jax_with_strict_promotion(jax, loss):
    x, y = jax.numpy.asarray(X[:5]), jax.numpy.asarray(Y)
    want = jax.grad(loss)(x, y)
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        assert_allclose(jax.jit(jax.grad(loss))(x, y), want, atol=1e-6)
        assert_allclose(jax.grad(loss)(x, y), want, atol=1e-6)


def test_jax_sparse_matrices(jax):
    from jax.experimental.sparse import BCOO, BCSR

    M = problem("forbidden", "equal", 7, 5)[2]
    stored, plan = np.where(np.inf > M, M, 0), ot_srrm.emd([], [], M)
    padded = BCOO.fromdense(stored, nse=40)
    halves = BCOO((np.tile(padded.data / 2, 2), np.tile(padded.indices, (2, 1))), shape=M.shape)
    for costs in padded, halves, BCSR.fromdense(stored):
        for function in emd2, jax.jit(emd2):
            assert_allclose(function([], [], costs), emd2([], [], M), rtol=1e-6)
        assert_allclose(ot_srrm.emd([], [], costs).todense(), plan, atol=1e-6)
    gradient = jax.grad(lambda data: emd2([], [], BCOO((data, padded.indices), shape=M.shape)))
    for function in gradient, jax.jit(gradient):
        found = BCOO((function(padded.data), padded.indices), shape=M.shape)
        assert_allclose(found.todense(), plan, atol=1e-6)


@each_penalty
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "chebyshev", "cosine"])
@pytest.mark.parametrize("dimension", [2, 40])
def test_a_free_side_of_large_clouds_with_padding(kind, metric, dimension, rng):
    (x, y), a = rng.random((2, 1200, dimension)), np.arange(1200) % 3 / 1200
    options = {"unbalanced": (0, 0.5), "unbalanced_type": kind, "tol": 0}
    result = solve_sample(x, y, a, metric=metric, **options)
    assert_proven(result, cdist(x, y, metric))
    assert not result.marginal_a[::3].any()
