"""Many problems in one call: small ones, batched weights, ragged lists and weighted collections."""

import pickle
import sys

import joblib
import numpy as np
import ot
import pytest
from backends import differentiable
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import ot_srrm
from ot_srrm import pairwise, solve_sample

_rng = np.random.default_rng(0)
XS, YS = _rng.random((2, 5, 12, 3))
AS, BS = _rng.dirichlet(np.ones(12), (2, 5))
SOURCES = [_rng.random((n, 3)) for n in (5, 600, 1, 17)]
TARGETS = [_rng.random((n, 3)) for n in (9, 500, 4, 17)]


def optimum(x, y, a=(), b=()):
    return ot.emd2(list(a), list(b), cdist(x, y, "sqeuclidean"), numItermax=10**8)


def count_calls(function):
    calls = []
    function()
    sys.setprofile(lambda frame, event, argument: calls.append(event))
    try:
        function()
    finally:
        sys.setprofile(None)
    return calls.count("call")


def test_a_batch_of_small_problems_is_exact_and_proven():
    result = solve_sample(XS, YS, AS, BS)
    (f, g), costs = result.potentials, ((XS[:, :, None] - YS[:, None]) ** 2).sum(-1)
    assert (f[:, :, None] + g[:, None] <= costs).all()
    for found in result.value, result.lower_bound, (result.plan * costs).sum((1, 2)):
        assert_allclose(found, list(map(optimum, XS, YS, AS, BS)))
    assert_allclose([(f * AS).sum(1), (g * BS).sum(1)], [result.value / 2] * 2)
    assert_allclose(result.marginals, [AS, BS])
    assert result.status == ["Converged"] * 5 and (result.gap <= 1e-9).all()


def test_small_problems_need_no_python_of_their_own(backend, rng):
    def count(size):
        x, y = map(backend.array, rng.random((2, size, 4, 2)))
        return count_calls(lambda: solve_sample(x, y, n_threads=1).potentials)

    assert count(1000) < count(10) + 100


def test_pairs_of_small_clouds_need_no_python_of_their_own(rng):
    clouds = [rng.random((n, 2)) for n in rng.integers(2, 9, 200)]
    assert count_calls(lambda: pairwise(clouds, method="certified", n_jobs=1)) < 200 * 199 / 2


def test_an_extreme_item_is_rescaled_beside_the_others():
    scales = np.array([1, 1e-80, 1, 1e80, 1])[:, None, None]
    result = solve_sample(XS * scales, YS * scales, tol=0)
    assert_allclose(result.value / scales.ravel() ** 2, list(map(optimum, XS, YS)))
    assert_array_equal(result.log["perm"], solve_sample(XS, YS).log["perm"])


@pytest.mark.parametrize("method", ["certified", "rrm"])
def test_many_weights_on_one_pair_of_clouds(method):
    found = solve_sample(XS[0], YS[0], AS, BS[0], method=method).plan
    assert_allclose(found, [solve_sample(XS[0], YS[0], a, BS[0], method=method).plan for a in AS])
    with pytest.raises(ValueError, match="b must have one value"):
        solve_sample(XS[0], YS[0], AS, BS[:3], method=method)


@differentiable
def test_gradients_of_a_batch_are_those_of_its_items(backend):
    def loss(x, y, a):
        return solve_sample(x, y, a).value.sum()

    in_x, in_y, in_a = backend.gradients(loss, XS[0], YS[0], AS)
    each = zip(*(backend.gradients(loss, XS[0], YS[0], a) for a in AS), strict=True)
    for found, join, parts in zip((in_x, in_y, in_a), (sum, sum, np.stack), each, strict=True):
        assert_allclose(found, join(parts), atol=1e-12)


def test_clouds_of_different_sizes(backend):
    sources, targets = (list(map(backend.array, side)) for side in (SOURCES, TARGETS))
    solved = solve_sample(sources, targets, tol=0)
    for result in solved, pickle.loads(pickle.dumps(solved)):
        assert_allclose(backend.host(result.value), list(map(optimum, SOURCES, TARGETS)))
        assert [len(g) for g in result.potential_b] == [9, 500, 4, 17]
        assert [tuple(plan.shape) for plan in result.plan] == [(5, 9), (600, 500), (1, 4), (17, 17)]


def test_ragged_lists_in_the_other_solvers():
    weights = [None, None, [1], np.arange(17) / 136]
    found = ot_srrm.srrm2(SOURCES, YS[0], weights, seed=0)
    each = [ot_srrm.srrm2(x, YS[0], a, seed=0) for x, a in zip(SOURCES, weights, strict=True)]
    assert_array_equal(found, each)
    for perm in ot_srrm.rrm_matching(SOURCES, SOURCES):
        assert_array_equal(perm, np.arange(len(perm)))


def test_nested_lists_of_one_size_are_stacked():
    assert solve_sample(XS.tolist(), list(YS)).plan.shape == (5, 12, 12)


@differentiable
def test_gradients_of_a_ragged_batch(backend):
    def loss(x, y, u, v):
        return solve_sample([x, u], [y, v]).value.sum()

    found = backend.gradients(loss, SOURCES[0], TARGETS[0], XS[0], YS[0])
    alone = backend.gradients(lambda x, y: solve_sample(x, y).value, XS[0], YS[0])
    assert_allclose(found[2:], alone)


def test_a_ragged_batch_under_jit(jax):
    sides = [[jax.numpy.array(x) for x in side[::3]] for side in (SOURCES, TARGETS)]
    found = jax.jit(lambda x, y: solve_sample(x, y).value)(*sides)
    assert_allclose(found, list(map(optimum, SOURCES[::3], TARGETS[::3])), rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SOURCES, TARGETS[:3]), "X_b must have one item for each of 4 problems, not 3"),
        ((SOURCES, [*TARGETS[:3], XS[0] * np.nan]), "X_b must be finite.*item 3"),
        ((SOURCES, TARGETS, [None, [1], None, None]), "a must have one value.*item 1"),
        (([XS[0], XS[0, :4, :2]],) * 2, "same dimension.*item 1"),
    ],
)
def test_bad_ragged_batches(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_sample(*arguments)


@pytest.mark.parametrize(
    "options",
    [*({"method": m} for m in ("rrm", "srrm", "certified")), {"method": "rrm", "n_plans": 3}],
)
@pytest.mark.parametrize("is_uniform", [False, True])
def test_weights_and_padding_in_pairwise(options, is_uniform):
    weights = np.ones((5, 12)) if is_uniform else AS.copy()
    weights[np.tri(5, 12, -1, bool)] = 0
    weights *= 3 / weights.sum(1, keepdims=True)
    clouds = np.where(weights[..., None] > 0, XS, np.nan)
    options = options | {"random_state": 0}
    found = pairwise(clouds, list(YS), a=weights, b=np.full((5, 12), 0.25), **options)
    for row, x, a in zip(found, clouds, weights, strict=True):
        assert_allclose(row**2, solve_sample(x, YS, a, np.full(12, 0.25), **options).value)
    matrix = pairwise(clouds, a=weights, **options)
    assert_array_equal(matrix, matrix.T)


def test_pairwise_mixes_small_and_large_clouds():
    expected = [[optimum(x, y) for y in TARGETS] for x in SOURCES]
    assert_allclose(pairwise(SOURCES, TARGETS, method="certified", tol=0) ** 2, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"a": AS[:4]}, "a must hold one vector of weights for each of 5 clouds"),
        ({"a": AS[:, :3]}, r"a\[0\] must have one value for each of the 12 points"),
        ({"a": -AS}, r"a\[0\] must not be negative"),
        ({"b": BS}, "b weighs clouds_t"),
    ],
)
def test_bad_weights_in_pairwise(options, message):
    with pytest.raises(ValueError, match=message):
        pairwise(XS, **options)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_batch_runs_on_joblibs_backend(monkeypatch):
    def solve():
        results = (
            solve_sample(XS, YS, AS),
            solve_sample(SOURCES, TARGETS, metric="cosine", mass=0.5),
        )
        return np.concatenate([result.value for result in results])

    expected, runs, run = solve(), [], joblib.Parallel.__call__
    monkeypatch.setattr(joblib.Parallel, "__call__", lambda *args: runs.append(1) or run(*args))
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        assert_array_equal(solve(), expected)
    assert len(runs) == 2


@pytest.mark.parametrize("method", ["certified", "rrm"])
def test_arguments_of_pot_that_ask_nothing_new(method):
    idle = {"lazy": True, "batch_size": 50, "n_threads": "max", "potentials_init": (None, None)}
    found = solve_sample(XS, YS, None, None, "sqeuclidean", 0, method=method, **idle)
    assert_array_equal(found.value, solve_sample(XS, YS, method=method).value)


def test_a_detached_value_has_no_gradient(torch):
    x, y = torch.tensor(XS, requires_grad=True), torch.tensor(YS)
    assert solve_sample(x, y, grad="autodiff").value.requires_grad
    assert not solve_sample(x, y, grad="detach").value.requires_grad
