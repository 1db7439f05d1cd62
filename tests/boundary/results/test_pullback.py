"""The gradients of all that an entropic result gives, against differences of NumPy results."""

from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from numpy.testing import assert_allclose
from samples import rngs
from unruly import pick

from ot_srrm import solve, solve_sample
from ot_srrm._algorithms.entropic import pullback

torch = pytest.importorskip("torch")
fewer = settings(max_examples=settings().max_examples // 4)
STEP = 1e-6


def dense(plan):
    if isinstance(plan, list):
        return [dense(each) for each in plan]
    return plan.toarray() if hasattr(plan, "toarray") else plan.to_dense()


def first(plans):
    return plans[0] if isinstance(plans, list) else plans


OUTPUTS = {
    "value": lambda result, V, U: [result.value],
    "plan": lambda result, V, U: [result.plan],
    "apply": lambda result, V, U: [result.apply(V), result.apply(U, transpose=True)],
    "marginals": lambda result, V, U: result.marginals,
    "duals": lambda result, V, U: result.duals,
    "potentials": lambda result, V, U: result.potentials,
    "value_linear": lambda result, V, U: [result.value_linear],
    "sparse_plan": lambda result, V, U: list(dense(result.sparse_plan)),
    "lazy_plan": lambda result, V, U: [first(result.lazy_plan)[1:4]],
}


class Drawn(NamedTuple):
    solver: object
    arrays: list
    ways: list  # in which the arrays may change
    options: dict


def weights(rng, shape, total, may_be_zero):
    """And a way that keeps their total, and in which a zero grows."""
    w, way = rng.uniform(0.3, 1, shape), rng.standard_normal(shape)
    if may_be_zero and rng.random() < 0.5:
        w[..., 1], way[..., 1] = 0, 1
    w /= w.sum(-1, keepdims=True)
    return total * w, total * (way - w * way.sum(-1, keepdims=True)) / 5


def draw(rng, on_clouds, is_for_the_value=False):
    n, m, batch = *rng.integers(4, 9, 2), pick(rng, (), (), (2,))
    rho = pick(rng, None, None, None, (0.7, 2.0), (np.inf, 1.0), (0.0, 1.0))
    kind, total = pick(rng, "KL", "KL", "entropy"), pick(rng, 1, 3)
    options = {"reg": rng.uniform(0.1, 1), "reg_type": kind, "unbalanced": rho, "tol": 1e-12}
    # Beside the plain entropy, the value has no finite slope in a weight of 0, nor has a penalty.
    may_be_zero = kind == "KL" or not (rho or is_for_the_value)
    shapes = pick(rng, (n,), (*batch, n)), (m,)
    (a, of_a), (b, of_b) = (weights(rng, x, total, may_be_zero) for x in shapes)
    if rho is None and rng.random() < 0.6:
        options["mass"] = pick(rng, 0.3 * total, 0.85 * total, "max")
        b, of_a, of_b = pick(rng, 0.9, 1.2) * b, of_a + a, of_b + b
    if not on_clouds:
        M = rng.random((*batch, n, m))
        return Drawn(solve, [M, a, b], [rng.standard_normal(M.shape), of_a, of_b], options)
    X, Y = rng.random((*batch, n, 3)), rng.random((m, 3))
    X[..., 0, :] = X[..., 2, :]
    options["metric"] = pick(rng, "sqeuclidean", "sqeuclidean", "euclidean", "cityblock", "cosine")
    ways = [rng.standard_normal(X.shape), rng.standard_normal(Y.shape), of_a, of_b]
    return Drawn(solve_sample, [X, Y, a, b], ways, options)


def check(rng, drawn, name):
    solver, arrays, ways, options = drawn
    operands = [rng.standard_normal((side.shape[-1], 2)) for side in arrays[:-3:-1]]

    def outputs(arrays):
        return OUTPUTS[name](solver(*arrays, **options), *operands)

    # The logarithm of a weight of 0 is left out.
    at_start = outputs(arrays)
    pulls = [rng.standard_normal(np.shape(x)) * np.isfinite(x) for x in at_start]

    def loss(found):
        return sum(
            np.dot(np.asarray(x)[w != 0], w[w != 0]) for x, w in zip(found, pulls, strict=True)
        )

    tensors = [torch.tensor(x, requires_grad=True) for x in arrays]
    slopes = torch.autograd.grad(outputs(tensors), tensors, list(map(torch.tensor, pulls)))
    for k, (slope, way) in enumerate(zip(slopes, ways, strict=True)):
        near, far = (
            loss(outputs([x + step * way if j == k else x for j, x in enumerate(arrays)]))
            for step in (STEP, 2 * STEP)
        )
        want = (4 * near - far - 3 * loss(at_start)) / (2 * STEP)
        assert_allclose((slope.numpy() * way).sum(), want, 1e-3, 1e-4, err_msg=f"array {k}")


@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.parametrize("on_clouds", [False, True])
@fewer
@given(rngs)
def test_against_differences(name, on_clouds, rng):
    drawn = draw(rng, on_clouds, name == "value")
    if name == "sparse_plan":  # it lists no row of zero weight
        drawn.ways[-2:] = [
            x * (w > 0).all() for x, w in zip(drawn.ways[-2:], drawn.arrays[-2:], strict=True)
        ]
    check(rng, drawn, name)


@pytest.mark.parametrize("name", ["apply", "duals", "value_linear", "lazy_plan"])
@fewer
@given(rngs)
def test_without_a_stored_plan(name, rng):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pullback, "MOST_BUILT", 0)
        check(rng, draw(rng, True), name)


def test_a_sparse_matrix_beside_a_batch_of_weights(rng):
    M = scipy.sparse.coo_array(rng.random((6, 5)) * (np.arange(30).reshape(6, 5) % 7 > 0))
    a, pull = rng.dirichlet([5] * 6, 2), torch.tensor(rng.random((2, 6, 5)))
    values = torch.tensor(M.data, requires_grad=True)

    def slope(costs, read):
        result = solve(costs, torch.tensor(a), reg=0.3)
        return torch.autograd.grad((read(result) * pull).sum() + result.duals[0][1, 2], values)[0]

    ends = tuple(torch.tensor(np.int64(M.coords)))
    want = slope(torch.full((6, 5), np.inf).double().index_put(ends, values), lambda x: x.plan)
    for read in (lambda x: x.plan), (lambda x: torch.stack(dense(x.sparse_plan))):
        costs = torch.sparse_coo_tensor(torch.stack(ends), values, M.shape, check_invariants=True)
        assert_allclose(slope(costs, read), want, atol=1e-8)


def test_the_duals_of_light_points_drown_no_others(rng):
    M, a, b = rng.random((20, 20)), *rng.lognormal(0, 12, (2, 20))
    a, b, way = a / a.sum(), b / b.sum(), rng.standard_normal(M.shape)
    costs = torch.tensor(M, requires_grad=True)
    solve(costs, list(a), list(b), 0.2, tol=1e-6).duals[1].sum().backward()
    above, below = (solve(M + x * way, a, b, 0.2, tol=1e-13).duals[1].sum() for x in (1e-5, -1e-5))
    assert_allclose((costs.grad.numpy() * way).sum(), (above - below) / 2e-5, 1e-3)


def test_balanced_duals_are_centred(rng):
    a, b = rng.dirichlet([2] * 9), rng.dirichlet([2] * 7)
    f, g = solve(5 + rng.random((9, 7)), a, b, 0.1).duals
    assert_allclose(a @ f, b @ g)


@pytest.mark.parametrize("name", ["apply", "potentials", "plan"])
def test_under_jit_and_vmap(rng, name):
    jax = pytest.importorskip("jax")
    X, Y, operands = rng.random((2, 6, 2)), rng.random((5, 2)), (rng.random(5), rng.random(6))

    def loss(X, Y):
        return sum(
            (x**2).sum() for x in OUTPUTS[name](solve_sample(X, Y, reg=0.2, tol=1e-6), *operands)
        )

    points = torch.tensor(X, requires_grad=True)
    sum(loss(cloud, torch.tensor(Y)) for cloud in points).backward()
    by_jax = jax.jit(jax.vmap(jax.grad(loss), (0, None)))(jax.numpy.asarray(X), Y)
    by_torch = torch.func.vmap(torch.func.grad(loss), (0, None))(points.detach(), torch.tensor(Y))
    for slopes in by_jax, by_torch:
        assert_allclose(slopes, points.grad, atol=1e-4 * abs(points.grad.numpy()).max())
