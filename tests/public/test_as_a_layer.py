"""What a loss or a layer needs: batches of matrices, learned scalars, scaled costs and samples."""

import pickle

import numpy as np
import ot
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import rngs
from scipy.spatial.distance import cdist
from unruly import pick

from ot_srrm import emd, sinkhorn2, solve, solve_procrustes, solve_sample

torch, jax = pytest.importorskip("torch"), pytest.importorskip("jax")
jnp = jax.numpy
fewer = settings(max_examples=settings().max_examples // 3)
KINDS = [
    soft | marginals
    for soft in ({}, {"reg": 0.2})
    for marginals in ({}, {"mass": 0.5}, {"unbalanced": 1.0})
]


@fewer
@given(rngs, st.sampled_from(KINDS))
def test_a_batch_of_matrices_is_its_problems(rng, options):
    arrays = rng.random((3, 6, 5)), rng.dirichlet([2] * 6, 3), rng.dirichlet([2] * 5, 3)
    is_shared = rng.permutation([False, *(rng.random(2) < 0.5)])
    given = [
        torch.tensor(x[0] if one else x, requires_grad=True)
        for x, one in zip(arrays, is_shared, strict=True)
    ]
    whole = solve(*given, **options)
    each = [
        solve(*(x if one else x[k] for x, one in zip(given, is_shared, strict=True)), **options)
        for k in range(3)
    ]
    for read in (lambda x: x.value), (lambda x: x.plan), (lambda x: x.duals[1]):
        assert_allclose(read(whole).detach(), torch.stack(list(map(read, each))).detach())
    slopes = (
        torch.autograd.grad(x, given) for x in (whole.value.sum(), sum(x.value for x in each))
    )
    for got, want in zip(*slopes, strict=True):
        assert_allclose(got, want, atol=1e-12)


@pytest.mark.parametrize("reg", [None, 0.2])
def test_a_batch_of_matrices_against_pot_under_jit_and_in_a_pickle(rng, reg):
    M, a = rng.random((3, 6, 5)), rng.dirichlet([2] * 6, 3)
    want = [ot.solve(*each, reg=reg) for each in zip(M, a, strict=True)]
    result = pickle.loads(pickle.dumps(solve(M, a, reg=reg)))
    assert_allclose(result.plan, [each.plan for each in want], atol=1e-8)
    slopes = jax.jit(jax.grad(lambda M, a: solve(M, a, reg=reg).value.sum()))(M, a)
    assert_allclose(slopes, result.plan, atol=1e-5)


def test_a_sparse_matrix_serves_a_batch_of_weights(rng):
    M, a = 1 + rng.random((6, 5)), rng.dirichlet([2] * 6, 3)
    assert_allclose(solve(scipy.sparse.csr_array(M), a).value, [ot.emd2(w, [], M) for w in a])


def test_batches_that_do_not_fit(rng):
    M = rng.random((3, 4, 4))
    with pytest.raises(ValueError, match=r"a must have one value .* shape is \(2, 4\)"):
        solve(M, np.ones((2, 4)) / 4)
    with pytest.raises(ValueError, match=r"M has shape \(3, 4, 4\); solve takes a batch"):
        emd([], [], M)
    M[1, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"NaN.*in item 1 of the batch"):
        solve(M)


@fewer
@given(rngs)
def test_the_values_slopes_in_reg_and_the_penalties(rng):
    X, Y, a = rng.random((*pick(rng, (), (2,)), 7, 2)), rng.random((6, 2)), rng.dirichlet([3] * 7)
    arrays, scalars = (X, Y, 2 * a, np.full(6, 1 / 3)), {"reg": 0.3, "rho_a": 0.4, "rho_b": 0.9}
    names = pick(rng, ["reg"], ["reg", "rho_b"], list(scalars), ["rho_a", "rho_b"])
    options = {"tol": 1e-11, "scale_cost": pick(rng, None, "mean")}
    if "reg" in names:
        options |= {"reg_type": pick(rng, "KL", "entropy"), "debias": pick(rng, False, True)}
    else:
        options |= {"tol": 0, "unbalanced_type": pick(rng, "KL", "TV", "L2")}

    def value(arrays, reg=None, rho_a=np.inf, rho_b=np.inf):
        return solve_sample(*arrays, reg=reg, unbalanced=(rho_a, rho_b), **options).value.sum()

    plain = {name: scalars[name] for name in names}
    learned = {
        name: torch.tensor(x, dtype=torch.float64, requires_grad=True) for name, x in plain.items()
    }
    value(list(map(torch.tensor, arrays)), **learned).backward()
    for name, x in plain.items():
        above, below = (value(arrays, **plain | {name: x + step}) for step in (1e-4, -1e-4))
        assert_allclose(learned[name].grad, (above - below) / 2e-4, 1e-3, 1e-4)


def test_annealing_compiles_once(rng):
    M, traces = jnp.asarray(rng.random((6, 5))), []

    @jax.jit
    def run(reg, rho):
        traces.append(reg)
        return solve(M, reg=reg, unbalanced=rho).plan, sinkhorn2([], [], M, reg)

    for reg, rho in (1.0, 5.0), (0.1, 0.5):
        plan, cost = run(reg, rho)
        assert_allclose(plan, solve(M, reg=reg, unbalanced=rho).plan, atol=1e-6)
        assert_allclose(cost, sinkhorn2([], [], M, reg), 1e-5)
    assert len(traces) == 1


def test_learned_scalars_that_cannot_be(rng):
    M, reg = torch.tensor(rng.random((4, 4))), torch.tensor(0.2, requires_grad=True)
    with pytest.raises(TypeError, match="only value has a gradient in reg"):
        solve(M, reg=reg).plan.square().sum().backward()
    with pytest.raises(ValueError, match=r"reg .* must be positive"):
        solve(M, reg=-reg)
    with pytest.raises(ValueError, match=r"unbalanced .* must be at least 0"):
        solve(M, unbalanced=(1.0, -reg))
    with pytest.raises(ValueError, match=r"reg must be a number, but has shape \(2,\)"):
        solve(M, reg=reg.repeat(2))
    with pytest.raises(TypeError, match="reg is tracked by PyTorch"):
        solve(M.numpy(), reg=reg)


@fewer
@given(rngs, st.sampled_from(KINDS), st.sampled_from(["mean", "median", "max"]))
def test_scaled_costs(rng, options, name):
    metric, Y = pick(rng, "sqeuclidean", "cityblock", "cosine"), 50 * rng.random((6, 3))
    X = 50 * rng.random((2, 7, 3))
    clouds = pick(rng, X, [X[0], X[1, :4]])
    result = solve_sample(clouds, Y, metric=metric, scale_cost=name, tol=1e-10, **options)
    for k, cloud in enumerate(clouds):
        scale = getattr(np, name)(M := cdist(cloud, Y, metric))
        want = solve(M / scale, tol=1e-10, **options)
        assert_allclose([result.log["scale"][k], result.value[k]], [scale, want.value], 1e-7)
        assert_allclose(result.value_linear[k], want.value_linear, 1e-4)
        if "reg" in options:
            assert_allclose(result.duals[0][k], want.duals[0], atol=1e-7)
        else:
            assert_allclose(result.lower_bound[k], want.value, 1e-7)
            assert (result.duals[0][k][:, None] + result.duals[1][k] <= M / scale + 1e-12).all()


@pytest.mark.parametrize("options", KINDS)
def test_the_scale_has_no_gradient_even_under_jit(rng, options):
    X, Y = rng.random((2, 8, 2))
    scale = ot.dist(X, Y).mean() ** 0.5
    got = jax.jit(jax.grad(lambda X, Y: solve_sample(X, Y, scale_cost="mean", **options).value))(
        X, Y
    )
    points = torch.tensor(X, requires_grad=True)
    solve_sample(points / scale, torch.tensor(Y) / scale, **options).value.backward()
    assert_allclose(got, points.grad, atol=2e-3)


def test_costs_that_cannot_be_scaled():
    with pytest.raises(ValueError, match="scale_cost must be 'mean'"):
        solve_sample([0.0], [1.0], scale_cost="std")
    with pytest.raises(ValueError, match="cannot scale the costs, as it is 0"):
        solve_sample([1.0], [1.0], scale_cost="max")


@pytest.mark.parametrize("reg", [None, 0.1])
def test_each_frameworks_generator_draws_pairs(rng, reg):
    X, Y, count = rng.random((2, 5, 2)), rng.random((4, 2)), 40_000

    def by_key(X, key):
        return solve_sample(X, jnp.asarray(Y), reg=reg).sample(count, seed=key)

    def by_generator():
        result = solve_sample(torch.tensor(X), torch.tensor(Y), reg=reg)
        return result.sample(count, torch.Generator().manual_seed(1))

    keys, compiled = [jax.random.key(3), jax.random.PRNGKey(4)], jax.jit(by_key)
    drawn = [np.array(compiled(X, key)) for key in keys] + [np.array(by_generator())]
    for rows, cols in drawn:
        shares = [np.bincount(each, minlength=20) / count for each in 4 * rows + cols]
        assert_allclose(shares, solve_sample(X, Y, reg=reg).plan.reshape(2, 20), atol=0.01)
    assert (drawn[0] != drawn[1]).any()
    assert_array_equal(compiled(X, keys[0]), drawn[0])
    assert_array_equal(by_generator(), drawn[2])
    by_number = jax.jit(lambda X: by_key(X, 7))
    assert_array_equal(by_number(X), by_number(X))
    with pytest.raises(TypeError, match="seed is from JAX, but the plan is from NumPy"):
        solve_sample(X, Y, reg=reg).sample(1, keys[0])


@pytest.mark.parametrize("reg", [None, 0.1])
def test_sparse_counts_are_pushed(rng, reg):
    X, Y = rng.random((8, 2)), rng.random((6, 2))
    counts, result = rng.poisson(0.3, (6, 20)), solve_sample(X, Y, reg=reg)
    pushed = result.apply(scipy.sparse.csr_array(counts))
    assert scipy.sparse.issparse(pushed) == (reg is None)
    assert_allclose(scipy.sparse.csr_array(pushed).toarray(), result.plan @ counts)
    in_torch = solve_sample(torch.tensor(X), torch.tensor(Y), reg=reg)
    assert_allclose(in_torch.apply(torch.tensor(counts).to_sparse()), result.plan @ counts)
    with pytest.raises(ValueError, match=r"V must have shape \(8,\)"):
        result.apply(scipy.sparse.csr_array(counts), transpose=True)


@pytest.mark.parametrize("options", [{"method": "geomloss_online"}, {"grad": "implicit"}])
def test_pots_other_names(rng, options):
    X, Y = rng.random((2, 8, 2))
    assert solve_sample(X, Y, reg=0.1, **options).value == solve_sample(X, Y, reg=0.1).value


@pytest.mark.parametrize("convert", [np.array, list, torch.tensor])
@pytest.mark.parametrize("scale", [1, 3])
def test_a_homogeneous_pose(rng, convert, scale):
    X, pose = rng.random((30, 2)), np.array([[0.0, -scale, 5], [scale, 0, 7], [0, 0, 1]])
    wrap = torch.tensor if convert is torch.tensor else np.array
    clouds = wrap(X), wrap(X @ pose[:2, :2].T + pose[:2, 2])
    result = solve_procrustes(*clouds, motion_init=convert(pose.tolist()), n_init=1)
    assert_allclose(result.scale * result.rotation, pose[:2, :2], atol=1e-9)
    with pytest.raises(ValueError, match="is it transposed"):
        solve_procrustes(*clouds, motion_init=convert(pose.T.tolist()))
