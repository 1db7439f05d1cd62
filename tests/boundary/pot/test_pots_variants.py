"""The variants that POT solves take our inputs and give our results."""

import pickle

import numpy as np
import ot
import pytest
from backends import Jax, NumPy, Torch
from numpy.testing import assert_allclose
from scipy.special import xlogy

from ot_srrm import solve_bary_sample, solve_gromov, solve_sample

pytestmark = pytest.mark.filterwarnings("ignore:::ot")

_rng = np.random.default_rng(0)
C, D = (ot.dist(_rng.random((n, 2))) + 0.1 for n in (7, 6))
M, A, SKEWED = _rng.random((7, 6)), _rng.dirichlet([9] * 7), C + 0.3 * _rng.random((7, 7))
CLOUDS = list(_rng.random((2, 8, 2)))
variants = pytest.mark.parametrize(
    "options",
    [
        {"loss": "KL"},
        {"reg": 1.0, "method": "PGD"},
        {"symmetric": False},
        {"unbalanced_type": "semirelaxed", "loss": "KL"},
        {"unbalanced": 0.7, "unbalanced_type": "partial", "symmetric": False},
        {"unbalanced": 1.0, "symmetric": False, "max_iter": 3},
        {"Ca": SKEWED},
    ],
    ids=lambda options: "-".join(options),
)


def padded(matrix, value=np.nan):
    return np.pad(matrix, (1, 0), constant_values=value)


@variants
@pytest.mark.parametrize("costs", [None, M])
def test_the_plan_and_the_value_are_pots_and_the_terms_are_ours(options, costs):
    options = {"Ca": C, "Cb": D, "M": costs, "a": A, "alpha": 0.3} | options
    want, result = ot.solve_gromov(**options), solve_gromov(**options | {"a": A.tolist()})
    x, y = options["Ca"][:, None, :, None], D[None, :, None, :]
    losses = xlogy(x, x / y) - x + y if "loss" in options else (x - y) ** 2
    for got in result, pickle.loads(pickle.dumps(result)):
        assert_allclose(got.plan, want.plan, atol=1e-9)
        assert_allclose(got.value, want.value, rtol=1e-6)
        assert_allclose(got.value_quad, np.einsum("ijkl,ij,kl", losses, got.plan, got.plan))
        assert got.value_linear == (None if costs is None else pytest.approx((got.plan * M).sum()))
        assert_allclose(got.apply(M[0]), got.sparse_plan @ M[0])
        assert got.plan[got.sample(20, 0)].all()
        assert got.log.keys() == want.log.keys() | {"route"}


@variants
def test_padding_changes_nothing(options):
    options = {"Ca": C, "Cb": D, "M": M, "a": A, "b": ot.unif(6)} | options
    wide = {key: padded(options[key]) for key in ("Ca", "Cb", "M")}
    wide |= {key: padded(options[key], 0) for key in "ab"}
    got, want = solve_gromov(**options | wide), solve_gromov(**options)
    assert_allclose(got.value, want.value)
    assert_allclose(got.plan, padded(want.plan, 0), atol=1e-12)
    assert want.potentials is None or len(got.potential_a) == 8


@pytest.mark.parametrize("backend", [NumPy, Torch, Jax], indirect=True)
def test_our_own_sparse_plan_is_a_start(backend):
    x, y, a = (backend.array(values, "float32") for values in (C, D, A))
    start = solve_gromov(x, y, None, a).sparse_plan
    got = solve_gromov(x, y, None, a, loss="KL", plan_init=start)
    want = ot.solve_gromov(C, D, None, A, loss="KL", plan_init=solve_gromov(C, D, None, A).plan)
    assert got.value.dtype == got.plan.dtype == x.dtype
    assert_allclose(backend.host(got.value), want.value, rtol=1e-4)


@pytest.mark.parametrize("options", [{"loss": "KL"}, {"reg": 1.0, "method": "PGD"}])
def test_pots_gradients_hold(torch, options):
    x, y, a = torch.tensor(C, requires_grad=True), torch.tensor(D), torch.tensor(A)
    got, want = (solve(x, y, None, a, **options) for solve in (solve_gromov, ot.solve_gromov))
    losses = (result.value + (result.plan**2).sum() for result in (got, want))
    assert_allclose(*(torch.autograd.grad(loss, x)[0] for loss in losses), atol=1e-9)
    assert_allclose(got.marginal_a.detach(), A)


@pytest.mark.parametrize("total", [None, 3])
def test_directed_graphs_of_integers_get_a_coupling(total):
    cycle, weights = [[0, 1, 0], [0, 0, 1], [1, 0, 0]], total and [1, 1, 1]
    assert_allclose(solve_gromov(cycle, cycle, None, weights, weights).marginals, (total or 1) / 3)


def test_only_a_true_asymmetry_goes_to_pot():
    def route(matrix, a=None):
        return solve_gromov(matrix, D, None, a).log["route"]

    noise, far = 1 + 1e-7 * np.triu(SKEWED), np.pad(SKEWED, (1, 0), constant_values=1e12)
    assert route(C * noise) == route(np.float32(C + 1e3) * np.float32(noise)) == route(C) != "POT"
    assert route(np.r_[[[9] * 8], padded(C, 0)[1:]], padded(A, 0)) == route(C)
    assert route(1e-20 * SKEWED) == route(SKEWED + 1e6) == route(far) == "POT"


def test_errors(jax):
    for options, message in [
        ({"Ca": np.where(np.tri(7), np.inf, C)}, "Ca must be finite"),
        ({"Ca": -C, "loss": "KL"}, "Ca must not be negative"),
        ({"loss": "KL", "unbalanced": 1}, "does not go with a penalty"),
        ({"a": 2 * A, "reg": 1}, "equal totals"),
        ({"M": M, "alpha": 2, "reg": 1}, "alpha must be"),
        ({"plan_init": M, "loss": "KL"}, "plan_init must couple"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve_gromov(**{"Ca": C, "Cb": D} | options)
    with pytest.raises(TypeError, match="cannot be traced"):
        jax.jit(lambda x: solve_gromov(x, x, loss="KL").value)(C)
    with pytest.raises(ValueError, match=r"X_a_list\[1\] must be finite"):
        solve_bary_sample([C, C * np.nan], 3, reg=1)


@pytest.mark.parametrize("options", [{"reg": 0.5}, {"unbalanced": 1.0}])
def test_barycentres(options):
    options = options | {"max_iter_bary": 3, "X_b_init": CLOUDS[0][:5]}
    want = ot.solve_bary_sample(CLOUDS, 5, **options)
    clouds = [[[np.nan] * 2, *CLOUDS[0].tolist()], CLOUDS[1]]
    result = solve_bary_sample(clouds, 5, [[0] + [1 / 8] * 8, None], [1, 1], **options)
    for got in result, pickle.loads(pickle.dumps(result)):
        assert_allclose(got.X, want.X, rtol=1e-6)
        assert_allclose([got.value, got.value_linear], [2 * want.value, 2 * want.value_linear])
        assert_allclose(got.list_res[0].apply(got.X)[1:], want.list_res[0].plan @ want.X, 1e-6)
        assert got.lower_bound is got.gap is None
        assert "stopping_criterion" in got.log


def test_a_euclidean_barycentre_lies_at_the_median(capsys):
    clouds = [CLOUDS[0] + [shift, 0] for shift in (0, 3, 90)]
    result = solve_bary_sample(clouds, 8, metric="euclidean")
    assert_allclose(result.value, 90 / 3, rtol=1e-3)
    assert not capsys.readouterr().out


def test_a_callable_metric_heeds_the_clouds_weights(torch):
    clouds = [torch.tensor(CLOUDS[0]), torch.tensor(CLOUDS[0] + 4)]
    result = solve_bary_sample(clouds, 8, w=[0.25, 0.75], metric=lambda x, y: ot.dist(x, y))
    assert_allclose(result.X.mean(0), CLOUDS[0].mean(0) + 3, atol=0.05)
    assert_allclose([each.value for each in result.list_res], [18, 2], rtol=0.05)


def test_a_soft_unbalanced_barycentre_has_the_value_of_its_plans():
    result = solve_bary_sample(CLOUDS, 4, reg=0.2, unbalanced=2.0)
    values = [solve_sample(X, result.X, reg=0.2, unbalanced=2.0, tol=1e-9).value for X in CLOUDS]
    assert_allclose(result.value, np.mean(values), rtol=1e-5)


def test_a_barycentre_under_a_callable_needs_pytorch(rng):
    with pytest.raises(TypeError, match="callable metric needs PyTorch"):
        solve_bary_sample(list(rng.random((2, 9, 2))), 4, metric=ot.dist)
