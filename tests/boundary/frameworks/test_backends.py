"""NumPy, PyTorch and JAX: types, gradients, transformations and batches."""

import numpy as np
import ot
import pytest
from backends import Torch, differentiable
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import ot_srrm

COSTS = {
    "rrm2": ot_srrm.rrm2,
    "rrm_distance": lambda *args, **kw: ot_srrm.rrm_distance(*args, n_plans=3, seed=0, **kw),
    "srrm2": lambda *args, **kw: ot_srrm.srrm2(*args, seed=0, **kw),
    "srrm_distance": lambda *args, **kw: ot_srrm.srrm_distance(*args, seed=0, **kw),
    "solve_sample": lambda *args, **kw: ot_srrm.solve_sample(*args, **kw).value,
}
each_cost = pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
each_metric = pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
PRECISION = {"float64": 1e-14, "float32": 2e-7, "float16": 1e-3, "bfloat16": 8e-3}

_rng = np.random.default_rng(0)
X, Y, Z = _rng.random((24, 2)), _rng.random((24, 2)), _rng.random((17, 2))
A, C = _rng.dirichlet(np.ones(24)), _rng.dirichlet(np.ones(17))
XS, YS = _rng.random((2, 3, 24, 2))


@pytest.mark.parametrize("dtype", PRECISION)
def test_costs_keep_backend_and_dtype(backend, dtype):
    x, y = backend.array(X, dtype), backend.array(Y, dtype)
    for cost in COSTS.values():
        value = cost(x, y)
        assert isinstance(value, backend.array_type)
        assert (value.dtype, tuple(value.shape)) == (x.dtype, ())
        expected = cost(backend.host(x), backend.host(y))
        assert_allclose(backend.host(value), expected, rtol=PRECISION[dtype])


@pytest.mark.parametrize("dtype", PRECISION)
def test_results_keep_backend_and_dtype(backend, dtype):
    x, z, a, c = (backend.array(values, dtype) for values in (X, Z, A, C))
    result = ot_srrm.solve_sample(x, z, a, c)
    others = ot_srrm.rrm_plan(x, z), ot_srrm.embed([x, x]), ot_srrm.pairwise([x, z])
    proof = *result.potentials, result.lower_bound, result.gap
    for array in (result.plan, *result.marginals, *proof, *others):
        assert isinstance(array, backend.array_type)
        assert array.dtype == x.dtype
    for marginal, weights in zip(result.marginals, (A, C), strict=True):
        assert_allclose(backend.host(marginal), weights, atol=PRECISION[dtype])


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_half_precision_is_summed_in_higher_precision(backend, dtype):
    zeros = np.zeros((70_000, 1))
    value = ot_srrm.rrm2(backend.array(zeros, dtype), backend.array(zeros + 16, dtype))
    assert float(value) == 256


def test_a_cost_beyond_the_dtype_is_refused(backend):
    with pytest.raises(ValueError, match=r"overflows.*float16"):
        ot_srrm.rrm2(backend.array([0], "float16"), backend.array([1000], "float16"))


def test_integer_clouds_give_floats(backend):
    value = ot_srrm.rrm2(backend.array([0, 250], "uint8"), backend.array([255, 10], "uint8"))
    assert float(value) == 62.5


def test_indices_are_integers_of_the_backend(backend):
    x, y = backend.array(X), backend.array(Y)
    calls = [
        ot_srrm.rrm_matching,
        lambda x, y: ot_srrm.srrm_matching(x, y, seed=0),
        lambda x, y: ot_srrm.solve_sample(x, y).log["perm"],
        lambda x, y: ot_srrm.tree_order(x),
        lambda x, y: ot_srrm.merge_matchings(x, y, [np.arange(24), ot_srrm.rrm_matching(x, y)]),
    ]
    for call in calls:
        found = call(x, y)
        assert isinstance(found, backend.array_type)
        assert "int" in str(found.dtype)
        assert_array_equal(backend.host(found), call(X, Y))


def test_sparse_plans_are_sparse(backend):
    arrays = [backend.array(values) for values in (X, Z, A, C)]
    for plan in ot_srrm.rrm_plan, ot_srrm.srrm_plan:
        sparse = backend.densify(plan(*arrays, seed=0, dense=False))
        assert_allclose(backend.host(sparse), plan(X, Z, A, C, seed=0))
    result = ot_srrm.solve_sample(*arrays)
    assert_allclose(backend.host(backend.densify(result.sparse_plan)), backend.host(result.plan))


def test_lists_go_with_any_backend(backend):
    value = ot_srrm.rrm2(backend.array(X), Z.tolist(), A.tolist(), C.tolist())
    assert isinstance(value, backend.array_type)
    assert_allclose(backend.host(value), ot_srrm.rrm2(X, Z, A, C))


def test_a_collection_takes_its_widest_dtype(backend):
    clouds = [backend.array(X, dtype) for dtype in ("float32", "float64", "float32")]
    assert ot_srrm.pairwise(clouds).dtype == clouds[1].dtype


@differentiable
def test_mixed_backends_are_refused(backend):
    with pytest.raises(TypeError, match=r"one backend.*X_t is from NumPy"):
        ot_srrm.rrm2(backend.array(X), Y)
    with pytest.raises(TypeError, match=r"one backend.*a is from NumPy"):
        ot_srrm.solve_sample(backend.array(X), backend.array(Y), A)


def test_sparse_clouds_are_refused(backend):
    plan = ot_srrm.rrm_plan(backend.array(X), backend.array(Y), dense=False)
    with pytest.raises(TypeError, match="X_s is a sparse matrix"):
        ot_srrm.rrm2(plan, plan)


@pytest.mark.parametrize("dtype", ["float32", "float16", "bfloat16"])
@pytest.mark.parametrize("shift", [0, 30])
def test_rounded_potentials_stay_feasible(backend, dtype, shift):
    x, y = backend.array(X, dtype), backend.array(Y + shift, dtype)
    f, g = map(backend.host, ot_srrm.solve_sample(x, y, tol=0).potentials)
    assert (f[:, None] + g <= cdist(backend.host(x), backend.host(y), "sqeuclidean")).all()


@each_cost
def test_a_batch_gives_each_items_cost(backend, cost):
    xs, ys = backend.array(XS), backend.array(YS)
    assert_allclose(backend.host(cost(xs, ys)), [cost(x, y) for x, y in zip(XS, YS, strict=True)])
    weights = np.stack([A, A[::-1], np.full(24, 1 / 24)])
    values = cost(xs, *map(backend.array, (Z, weights, C)))
    assert_allclose(backend.host(values), [cost(XS[k], Z, weights[k], C) for k in range(3)])


def test_a_batch_gives_each_items_matching_and_plan(backend):
    xs, ys = backend.array(XS), backend.array(YS)
    perms, dense = ot_srrm.srrm_matching(xs, ys, seed=0), ot_srrm.rrm_plan(xs, ys)
    sparse, result = ot_srrm.rrm_plan(xs, ys, dense=False), ot_srrm.solve_sample(xs, ys)
    assert result.status == ["Converged"] * 3
    for k, (x, y) in enumerate(zip(XS, YS, strict=True)):
        assert_array_equal(backend.host(perms[k]), ot_srrm.srrm_matching(x, y, seed=0))
        assert_allclose(backend.host(dense[k]), ot_srrm.rrm_plan(x, y))
        assert_allclose(backend.host(backend.densify(sparse[k])), ot_srrm.rrm_plan(x, y))
        f = ot_srrm.solve_sample(x, y).potentials[0]
        assert_allclose(backend.host(result.potentials[0][k]), f)


def test_a_batch_is_scaled_cloud_by_cloud():
    scaler = ot.utils.DataScaler("l2")
    expected = [ot_srrm.rrm2(x, y, scaler=scaler) for x, y in zip(XS, YS, strict=True)]
    assert_allclose(ot_srrm.rrm2(XS, YS, scaler=scaler), expected)


@differentiable
@each_metric
def test_optimal_gradients_are_those_of_pot(backend, metric):
    def ours(*arrays):
        return ot_srrm.solve_sample(*arrays, metric=metric, tol=0).value

    def theirs(*arrays):
        return ot.solve_sample(*arrays, metric=metric).value

    found = backend.gradients(ours, X, Z, A, C)
    expected = Torch().gradients(theirs, X, Z, A, C)  # POT's solver fails under jax.grad
    # The city-block cost has many optimal plans, but one pair of potentials.
    for k in range(2 if metric == "cityblock" else 0, 4):
        assert_allclose(found[k], expected[k], atol=1e-7)


@differentiable
@each_metric
@pytest.mark.parametrize("cost", [ot_srrm.rrm2, ot_srrm.rrm_distance])
def test_gradients_match_finite_differences(backend, cost, metric, rng):
    weights = backend.array(A), backend.array(C)
    gx, gz = backend.gradients(lambda x, z: cost(x, z, *weights, metric=metric), X, Z)
    dx, dz = 1e-7 * rng.normal(size=X.shape), 1e-7 * rng.normal(size=Z.shape)
    above, below = (cost(X + s * dx, Z + s * dz, A, C, metric=metric) for s in (1, -1))
    assert_allclose((gx * dx).sum() + (gz * dz).sum(), (above - below) / 2, rtol=1e-6)


@differentiable
@each_metric
@each_cost
def test_gradients_are_finite_at_coincident_points(backend, cost, metric):
    def gradients(target):
        return np.array(backend.gradients(lambda x, y: cost(x, y, metric=metric), X, target))

    assert_array_equal(gradients(X[::-1].copy()), 0)
    one_moved = gradients(np.vstack([X[:-1], X[-1] + 1e-3]))
    assert np.isfinite(one_moved).all()
    assert one_moved.any()


@differentiable
def test_gradients_of_a_batch_are_those_of_its_items(backend):
    def total(x, z, a, c):
        return ot_srrm.solve_sample(x, z, a, c).value.sum()

    gx, *shared = backend.gradients(total, XS, Z, A, C)
    items = [backend.gradients(total, x, Z, A, C) for x in XS]
    assert_allclose(gx, [item[0] for item in items])
    for k, gradient in enumerate(shared, 1):
        assert_allclose(gradient, sum(item[k] for item in items), atol=1e-14)


@differentiable
@pytest.mark.parametrize(
    ("dtype", "scale"), [("float16", 1), ("bfloat16", 1), ("float32", 1e-25), ("float32", 1e25)]
)
def test_the_distances_gradient_survives_narrow_dtypes(backend, dtype, scale):
    x, y = (backend.host(backend.array(scale * cloud, dtype)) for cloud in (X, Y))
    offsets = x - y[ot_srrm.rrm_matching(x, y)]
    found = backend.gradients(ot_srrm.rrm_distance, x, y, dtype=dtype)[0]
    assert_allclose(found, offsets / 24 / ot_srrm.rrm_distance(x, y), atol=PRECISION[dtype])


@differentiable
def test_gradients_pass_through_a_scaler_and_the_embedding(backend):
    plain = backend.gradients(ot_srrm.rrm2, X, Y)
    doubled = backend.gradients(lambda x, y: ot_srrm.rrm2(x, y, scaler=lambda p: 2 * p), X, Y)
    assert_allclose(doubled, 4 * np.array(plain))

    def embedded(x, y):
        vectors = ot_srrm.embed([x, y])
        return ((vectors[0] - vectors[1]) ** 2).sum()

    assert_allclose(backend.gradients(embedded, X, Y), plain)


@each_cost
def test_jit_vmap_and_grad_compose(jax, cost):
    xs, ys = jax.numpy.asarray(XS, "float32"), jax.numpy.asarray(YS, "float32")
    values, gradients = cost(xs, ys), jax.grad(lambda xs: cost(xs, ys).sum())(xs)
    assert_allclose(jax.jit(cost)(xs, ys), values, rtol=1e-6)
    assert_allclose(jax.vmap(cost)(xs, ys), values, rtol=1e-6)
    assert_allclose(jax.jit(jax.vmap(jax.grad(cost)))(xs, ys), gradients, atol=1e-6)
    outside = jax.grad(lambda xs: jax.vmap(jax.jit(cost))(xs, ys).sum())
    assert_allclose(outside(xs), gradients, atol=1e-6)


def test_indices_under_jit_and_vmap(jax):
    xs, ys = jax.numpy.asarray(XS, "float32"), jax.numpy.asarray(YS, "float32")

    def indices(x, y):
        perms = ot_srrm.rrm_matching(x, y), ot_srrm.srrm_matching(x, y, seed=0)
        optimal = ot_srrm.solve_sample(x, y).log["perm"]
        return *perms, optimal, ot_srrm.tree_order(x), ot_srrm.merge_matchings(x, y, perms)

    traced = np.array(jax.jit(jax.vmap(indices))(xs, ys))
    for k in range(3):
        assert_array_equal(traced[:, k], indices(xs[k], ys[k]))


@pytest.mark.filterwarnings("ignore:.*no gradient")
@pytest.mark.parametrize("method", ["rrm", "srrm", "certified"])
def test_weighted_results_under_jit(jax, method):
    def outputs(*arrays):
        def solve(*arrays):
            return ot_srrm.solve_sample(*arrays, method=method, random_state=0)

        result = solve(*arrays)
        slope = jax.grad(lambda a: solve(*arrays[:2], a, arrays[3]).value)(arrays[2])
        return result.value, result.plan, result.sparse_plan.todense(), *result.marginals, slope

    arrays = [jax.numpy.asarray(values, "float32") for values in (X, Z, A, C)]
    for traced, eager in zip(jax.jit(outputs)(*arrays), outputs(*arrays), strict=True):
        assert_allclose(traced, eager, atol=1e-6)


def test_potentials_stay_feasible_under_jit(jax):
    x, y = X.astype("float32"), (Y + 30).astype("float32")
    f, g = np.array(jax.jit(lambda x, y: ot_srrm.solve_sample(x, y, tol=0).potentials)(x, y), float)
    assert (f[:, None] + g <= cdist(x, y, "sqeuclidean")).all()


def test_jit_takes_large_clouds(jax, rng):
    x, y = rng.random((2, 200_000, 2), "float32")
    value = jax.jit(lambda x, y: ot_srrm.rrm2(2 * x, 2 * y))(x, y)
    assert_allclose(value, 4 * ot_srrm.rrm2(x, y), rtol=1e-6)


def test_no_seed_under_jit_is_drawn_once(jax, rng):
    x, y = rng.random((2, 300, 2), "float32")
    cost = jax.jit(lambda x, y: ot_srrm.rrm2(x, y, n_plans=4))
    assert cost(x, y) == cost(x, y)


def test_a_compiled_training_step_runs(torch):
    def loss(x, y):
        moved = torch.tanh(x)
        merged = ot_srrm.srrm_distance(moved, y, seed=0)
        unseeded = ot_srrm.rrm2(moved, y)
        return merged + unseeded + ot_srrm.solve_sample(moved, y).value

    compiled = torch.compile(loss, backend="aot_eager")
    for values in XS:
        found, expected = (Torch().gradients(step, values, Y) for step in (compiled, loss))
        assert_allclose(found, expected)


def test_forward_mode_derivatives_in_torch(torch):
    dual, x, y = torch.autograd.forward_ad, torch.tensor(X), torch.tensor(Y)
    with dual.dual_level():
        tangent = dual.unpack_dual(ot_srrm.rrm2(dual.make_dual(x, y), y)).tangent
    assert_allclose(tangent, (Torch().gradients(ot_srrm.rrm2, X, Y)[0] * Y).sum())
