"""The gradients with `reg`, against finite differences, and under the frameworks' transforms."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

from ot_srrm import sinkhorn, solve, solve_sample
from ot_srrm._algorithms.entropic import pullback

rng = np.random.default_rng(0)
X, Y = rng.random((7, 2)), rng.random((9, 2))
A, B = np.r_[0, rng.dirichlet([3] * 6)], rng.dirichlet([3] * 9)
M, W = ot.dist(X, Y), rng.standard_normal((7, 9))
SETTINGS = [
    {},
    {"unbalanced": (0.5, 2)},
    {"unbalanced": (np.inf, 1)},
    {"unbalanced": (0, 1)},
    {"reg_type": "entropy"},
    {"reg_type": "entropy", "unbalanced": (0.5, 2)},
]


def assert_like_differences(torch, function, *arrays):
    """One-sided, so that a weight of zero may move too."""
    tensors = [torch.tensor(array, requires_grad=True) for array in arrays]
    slopes = torch.autograd.grad(function(*tensors), tensors)
    for k, (array, slope) in enumerate(zip(arrays, slopes, strict=True)):
        step = np.random.default_rng(k).random(array.shape)

        def at(length, k=k, array=array, step=step):
            moved = [*arrays[:k], array + length * step, *arrays[k + 1 :]]
            return float(function(*map(torch.tensor, moved)))

        difference = (4 * at(1e-5) - at(2e-5) - 3 * at(0)) / 2e-5
        assert_allclose((slope.numpy() * step).sum(), difference, rtol=1e-4, atol=2e-6)


def scaled(weights, options):
    return 3 * weights if "unbalanced" in options else 3 * weights / weights.sum()


def positive(options):
    """The plain entropy has no finite slope at a weight of zero."""
    return A + 0.1 * ("reg_type" in options)


@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("field", ["value", "value_linear"])
def test_between_clouds(torch, options, field):
    def function(x, y, a, b):
        a, b = scaled(a, options), scaled(b, options)
        return getattr(solve_sample(x, y, a, b, reg=0.2, tol=1e-12, **options), field)

    assert_like_differences(torch, function, X, Y, positive(options), B)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev", "cosine", "haversine"])
@pytest.mark.parametrize("field", ["value", "value_linear"])
def test_under_each_metric_without_a_stored_plan(torch, monkeypatch, metric, field):
    monkeypatch.setattr(pullback, "MOST_BUILT", 0)

    def function(x, y):
        return getattr(solve_sample(x, y, metric=metric, reg=0.2, tol=1e-12, debias=True), field)

    assert_like_differences(torch, function, X, Y)


@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_on_a_matrix(torch, options, is_sparse):
    ends = torch.tensor(np.array(np.nonzero(W < 1)))

    def function(costs, a, b):
        if is_sparse:
            costs = torch.sparse_coo_tensor(ends, costs[*ends], M.shape, check_invariants=True)
        result = solve(costs, scaled(a, options), scaled(b, options), 0.2, tol=1e-12, **options)
        of_the_plan = (result.plan * torch.tensor(W)).sum() + result.apply(torch.tensor(Y))[3, 1]
        return result.value + 2 * result.value_linear + of_the_plan + result.marginal_b[0]

    assert_like_differences(torch, function, M, positive(options), B)


def test_few_points_give_the_gradient_of_many(torch, rng):
    points = [torch.tensor(cloud, requires_grad=True) for cloud in rng.random((2, 3000, 2))]
    result = solve_sample(*points, reg=0.05)
    assert result.log["route"] == "quadrature"
    (x, y), plan = (cloud.detach() for cloud in points), result.plan.detach()
    got = torch.autograd.grad(result.value, points)
    for slope, want in zip(got, (x / 3000 - plan @ y, y / 3000 - plan.T @ x), strict=True):
        # A point's mean move is true to about tol times the kernel's width.
        assert 3000 * (slope / 2 - want).norm(dim=1).mean() < 3 * 1e-3 * 0.05**0.5


def test_what_has_no_gradient_raises(torch):
    x, values = torch.tensor(X, requires_grad=True), torch.tensor(Y, requires_grad=True)
    result = solve_sample(x, torch.tensor(Y), reg=0.2)
    with torch.no_grad():  # which must not take the gradient from a later reading
        assert result.value_linear > 0
    for output in result.value, result.value_linear, result.plan[0, 0], result.duals[0][0]:
        (slope,) = torch.autograd.grad(output, x, create_graph=True)
        with pytest.raises(TypeError, match="no second derivative"):
            slope.square().sum().backward()
    with pytest.raises(TypeError, match="gives the clouds no gradient"):
        solve_sample(x, torch.tensor(Y), metric="canberra", reg=0.2).value.backward()
    detached = solve_sample(x, torch.tensor(Y), reg=0.2, grad="detach")
    detached.apply(values).sum().backward()
    assert_allclose(values.grad[:, 0], detached.marginal_b)


def reference(torch, read, clouds):
    x = torch.tensor(clouds, requires_grad=True)
    values = torch.stack(
        [read(solve_sample(cloud, torch.tensor(Y), reg=0.2, tol=1e-7)) for cloud in x]
    )
    return values.detach().numpy(), torch.autograd.grad(values.sum(), x)[0].numpy()


@pytest.mark.parametrize("read", [lambda r: r.value, lambda r: r.value_linear])
def test_transforms_and_batches(torch, jax, read):
    clouds = np.stack([X, X**2])
    values, slopes = reference(torch, read, clouds)

    def function(x, y):
        return read(solve_sample(x, y, reg=0.2, tol=1e-7))

    x, y = jax.numpy.asarray(clouds), jax.numpy.asarray(Y)
    found = jax.jit(jax.vmap(jax.value_and_grad(function), (0, None)))(x, y)
    assert_allclose(found[0], values, rtol=1e-5)
    for got in (
        found[1],
        jax.grad(lambda x: function(x, y).sum())(x),
        jax.grad(jax.jit(lambda x: function(x, y).sum()))(x),
        torch.func.vmap(torch.func.grad(function), (0, None))(
            torch.tensor(clouds), torch.tensor(Y)
        ),
    ):
        assert_allclose(got, slopes, atol=1e-5)


def test_the_value_in_forward_mode(torch, jax):
    slope = reference(torch, lambda r: r.value, X[None])[1][0]
    y = jax.numpy.asarray(Y)
    found = jax.jacfwd(lambda x: solve_sample(x, y, reg=0.2, tol=1e-7).value)(jax.numpy.asarray(X))
    assert_allclose(found, slope, atol=1e-5)
    y = torch.tensor(Y)
    found = torch.func.jacfwd(lambda x: solve_sample(x, y, reg=0.2, tol=1e-7).value)(
        torch.tensor(X)
    )
    assert_allclose(found, slope, atol=1e-5)


def test_a_plan_under_jit(torch, jax):
    costs = torch.tensor(M, requires_grad=True)
    (sinkhorn([], torch.tensor(B), costs, 0.2) * torch.tensor(W)).sum().backward()
    b = jax.numpy.asarray(B)
    slope = jax.jit(jax.grad(lambda M: (sinkhorn([], b, M, 0.2) * W).sum()))(jax.numpy.asarray(M))
    assert_allclose(slope, costs.grad, atol=1e-5)
    product = jax.jit(lambda x, y: solve_sample(x, y, reg=0.2, tol=1e-7).apply(y))(X, Y)
    assert_allclose(product, solve_sample(X, Y, reg=0.2, tol=1e-7).apply(Y), atol=1e-6)
    with pytest.raises(TypeError, match="only value has a gradient in reg"):
        jax.grad(lambda reg: solve_sample(b, b + 1, reg=reg).plan[0, 0])(0.2)
