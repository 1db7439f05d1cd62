"""Entropic, partial, unbalanced and semi-relaxed Gromov-Wasserstein, against their definitions."""

import pickle
import warnings
from contextlib import contextmanager

import numpy as np
import ot
import pytest
from gromov_oracles import VARIANTS, marginal_error, response, squares, value_of
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.special import rel_entr

from ot_srrm import pairwise, solve_gromov, solve_gromov_sample
from ot_srrm._algorithms.alignment import transports, variants
from ot_srrm._boundary.solving import gromov_units

_rng = np.random.default_rng(0)
X, Y, F, G = (_rng.random(shape) for shape in [(14, 2), (17, 3), (14, 4), (17, 4)])
A, B = (_rng.dirichlet(np.full(n, 5)) for n in (14, 17))
C, D, M = ot.dist(X), ot.dist(Y), ot.dist(F, G)
# Lists go with any framework.
FUSED, PADDED = {"F_a": F.tolist(), "F_b": G.tolist()}, [0, *A[1:] / A[1:].sum()]

each_variant = pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)


@contextmanager
def as_if_large(is_large=True):
    """Small clouds then take samples, factors and lifted points."""
    with pytest.MonkeyPatch.context() as patch:
        for module, name in [(gromov_units, "MOST_DENSE"), (variants, "MOST_DENSE")] * is_large:
            patch.setattr(module, name, 0)
            patch.setattr(gromov_units, "_MOST_MIXED", 0)
            patch.setattr(gromov_units, "MOST_IN_FULL", 0)
            patch.setattr(variants, "_FEWEST_DRAWN", 16)
        yield


def on_matrices(C, D, M, a, b, mass=None, **options):
    partial = {"unbalanced": mass, "unbalanced_type": "partial"} if mass else {}
    return solve_gromov(C, D, M, a, b, **options | partial)


def check_result(result, C, D, M, a, b, rtol=1e-6, **options):
    plan = result.plan
    assert plan.min() >= 0
    assert marginal_error(plan, a, b, **options) <= (2e-3 if options.get("reg") else 1e-9)
    quad = (squares(plan, C, D) * plan).sum()
    floor = 1e-9 * max(abs(C).max(), abs(D).max()) ** 2 * plan.sum() ** 2
    assert_allclose(result.value_quad, quad, max(rtol, result.log.get("value_error", 0) * 2), floor)
    if M is not None:
        assert_allclose(result.value_linear, (M * plan).sum(), rtol)
    value, alpha = value_of(plan, C, D, M, a, b, **options), options.get("alpha", 0.5)
    is_weighted = M is not None or "unbalanced" in options
    value += (alpha if is_weighted else 1) * (result.value_quad - quad)
    assert_allclose(result.value, value, rtol, floor + rtol * quad)


@given(
    seed=st.integers(0, 2**32),
    name=st.sampled_from(list(VARIANTS)),
    sizes=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    metric=st.sampled_from(["sqeuclidean", "sqeuclidean", "euclidean", "cityblock"]),
    trouble=st.sampled_from(
        ["none", "tails", "copies", "zeros", "light", "far", "units", "totals"]
    ),
    is_fused=st.booleans(),
    is_large=st.booleans(),
)
def test_a_plan_is_feasible_and_has_its_value(
    seed, name, sizes, metric, trouble, is_fused, is_large
):
    rng, options = np.random.default_rng(seed), dict(VARIANTS[name], alpha=0.7)
    X, Y = (rng.normal(size=(n, rng.integers(1, 5))) / 2 for n in sizes)
    F, G = (rng.normal(size=(n, 3)) / 3 for n in sizes)
    a, b = (rng.uniform(0.5, 1, n) for n in sizes)
    if trouble == "tails":
        X, Y = (Z * rng.lognormal(0, 0.7, (len(Z), 1)) for Z in (X, Y))
    elif trouble == "copies":
        X, Y, F, G = (np.round(Z) for Z in (X, Y, F, G))
    elif trouble in ("zeros", "light"):
        a[1::3] = b[1::2] = 0 if trouble == "zeros" else 1e-12
    a, b, unit, total = a / a.sum(), b / b.sum(), 1.0, 40.0 if trouble == "totals" else 1.0
    if trouble == "units":
        X, Y, unit = 1e-9 * X, 1e-9 * Y, 1e-36 if metric == "sqeuclidean" else 1e-18
    F, G, a, b = F * (unit * total) ** 0.5, G * (unit * total) ** 0.5, total * a, total * b
    is_penalised = "unbalanced" in options
    factors = {"mass": total, "unbalanced": unit, "reg": unit * (1 if is_penalised else total)}
    options |= {k: np.multiply(options[k], factors[k]).tolist() for k in factors if k in options}
    matrices = cdist(X, X, metric), cdist(Y, Y, metric), ot.dist(F, G) if is_fused else None
    X, features = X + 1e4 * (trouble == "far"), {"F_a": F, "F_b": G} if is_fused else {}
    with as_if_large(is_large), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(empty plan|limit on steps)")
        result = solve_gromov_sample(X, Y, a, b, metric, **features, **options, n_init=4)
    check_result(result, *matrices, a, b, 1e-3, **options)


@pytest.mark.filterwarnings("ignore:::ot")
@pytest.mark.parametrize("name", [name for name in VARIANTS if "KL" not in name or "reg" in name])
@pytest.mark.parametrize("given_as", ["matrices", "clouds", "large clouds"])
def test_a_plan_is_the_best_under_its_own_gradient(name, given_as):
    options = VARIANTS[name]
    with as_if_large(given_as == "large clouds"):
        if given_as == "matrices":
            result = on_matrices(C, D, M, A, B, tol=1e-10, **options)
        else:
            result = solve_gromov_sample(X, Y, A, B, **FUSED, tol=1e-10, **options)
    check_result(result, C, D, M, A, B, **options)
    plan, best = result.plan, response(result.plan, C, D, M, A, B, **options)
    if "reg" in options:
        assert abs(plan - best).sum() < 1e-3
    elif given_as != "large clouds":  # whose plans are not mixed
        costs = squares(plan, C, D) + M / 2
        assert (costs * plan).sum() <= 1.001 * (costs * best).sum()


@pytest.mark.parametrize("name", ["KL", "KL, reg", "KL, one side"])
def test_no_nearby_plan_beats_an_unbalanced_one(rng, name):
    options = VARIANTS[name]
    plan = on_matrices(C, D, M, A, B, tol=1e-10, **options).plan
    value = value_of(plan, C, D, M, A, B, **options)
    for _ in range(50):
        other = plan * np.exp(0.02 * (rng.normal(size=plan.shape) + rng.normal()))
        other = other + 1e-4 * rng.random(plan.shape) ** 20
        other *= (A / other.sum(1))[:, None] if "one side" in name else 1
        assert value_of(other, C, D, M, A, B, **options) >= value


@pytest.mark.filterwarnings("ignore:::ot")
@pytest.mark.parametrize("name", ["reg", "partial", "semirelaxed", "KL"])
def test_it_is_no_worse_than_pot(name):
    options = VARIANTS[name]
    theirs = dict(options)
    if mass := theirs.pop("mass", None):
        theirs = {"unbalanced": mass, "unbalanced_type": "partial"}
    want = value_of(ot.solve_gromov(C, D, None, A, B, **theirs).plan, C, D, None, A, B, **options)
    result = on_matrices(C, D, None, A, B, **options)
    assert result.value <= want + 1e-4 * abs(want)
    assert result.log["route"] != "POT"


@pytest.mark.parametrize("options", [{"reg": 1e-3}, {"mass": 0.9}, {"unbalanced": 1, "reg": 1e-3}])
def test_a_turned_and_mirrored_shape_is_found(rng, options):
    X = rng.random((1500, 3)) ** 2 * [1.5, 1, 0.6]
    Y = X @ np.linalg.qr(rng.normal(size=(3, 3)))[0] + 7
    rows, cols = solve_gromov_sample(X, Y, **options).sample(1000, 0)
    assert np.linalg.norm(X[rows] - X[cols], axis=1).mean() < 0.15


def test_sections_that_overlap_in_part_are_found(rng):
    homes = rng.random((400, 2)) * [1, 0.7], rng.random((450, 2)) * [1, 0.7] + [0.4, 0]
    waves = rng.normal(0, 3, (2, 10))
    F_a, F_b = (np.sin(x @ waves) + 0.3 * rng.normal(size=(len(x), 10)) for x in homes)
    options = {"F_a": F_a, "F_b": F_b, "alpha": 0.9, "mass": 0.55, "scale_cost": "mean"}
    result = solve_gromov_sample(homes[0], -homes[1][:, ::-1], metric="euclidean", **options)
    rows, cols = result.sample(1000, 0)
    assert np.linalg.norm(homes[0][rows] - homes[1][cols], axis=1).mean() < 0.08


def test_hops_under_a_small_reg_give_a_coupling():
    hops = abs(np.arange(20)[:, None] - np.arange(20))
    assert_allclose(solve_gromov(hops, hops[:15, :15], reg=0.01).marginal_a, 1 / 20, 1e-3)


@pytest.mark.parametrize("options", [{}, VARIANTS["partial"], VARIANTS["reg"]])
def test_a_constant_in_the_linear_costs_changes_no_plan(rng, options):
    matrices, costs = (
        [ot.dist(rng.random((150, 2))) for _ in "CD"],
        rng.integers(64, size=(150, 150)),
    )
    first, second = (
        on_matrices(*matrices, costs / 512 + constant, None, None, **options)
        for constant in (0, 64)
    )
    assert_allclose(second.plan, first.plan, atol=1e-6)


FEATURE_COSTS = {
    "kl": rel_entr((F / F.sum(1)[:, None])[:, None], G / G.sum(1)[:, None]).sum(-1),
    **{name: cdist(F, G, name) for name in ("cosine", "euclidean", "canberra")},
}


@pytest.mark.parametrize("metric", FEATURE_COSTS)
@pytest.mark.parametrize("options", [{}, VARIANTS["partial"], VARIANTS["KL, reg"]])
@pytest.mark.parametrize("is_large", [False, True])
def test_other_costs_between_features(metric, options, is_large):
    with as_if_large(is_large):
        result = solve_gromov_sample(X, Y, A, B, **FUSED, feature_metric=metric, **options)
    check_result(result, C, D, FEATURE_COSTS[metric], A, B, 1e-4, **options)
    assert result.value <= on_matrices(C, D, FEATURE_COSTS[metric], A, B, **options).value + 0.005


@pytest.mark.parametrize("statistic", ["mean", "max"])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "canberra"])
@pytest.mark.parametrize("options", [{}, VARIANTS["KL, reg"]])
def test_scaled_costs_have_no_units(statistic, metric, options):
    x, y, f, g = 1e100 * X, 1e-9 * Y, 7 * F, 7 * G
    result = solve_gromov_sample(x, y, A, B, metric, F_a=f, F_b=g, scale_cost=statistic, **options)
    matrices = cdist(x, x, metric), cdist(y, y, metric), ot.dist(f, g)
    scales = [getattr(matrix, statistic)() for matrix in matrices]
    assert_allclose(result.log["scale"], scales)
    check_result(result, *map(np.divide, matrices, scales), A, B, **options)


def _distances(x, y, metric):
    if metric == "kl":
        x, y = (z / z.sum(1)[:, None] for z in (x, y))
        return (x[:, None] * (x[:, None] / y).log()).sum(-1)
    if metric == "cosine":
        x, y = (z / z.norm(dim=1)[:, None] for z in (x, y))
        return 1 - x @ y.T
    squared = (x[:, None] - y).square().sum(-1)
    return squared if metric == "sqeuclidean" else (squared + 1e-300).sqrt()


@pytest.mark.parametrize("name", ["reg", "partial", "semirelaxed, reg", "KL", "KL, reg"])
@pytest.mark.parametrize(
    ("metric", "feature_metric", "scale_cost", "is_large"),
    [
        ("sqeuclidean", "sqeuclidean", None, True),
        ("sqeuclidean", "kl", "mean", False),
        ("euclidean", "euclidean", "max", False),
        ("cosine", "cosine", None, True),
    ],
)
def test_gradients_hold_the_plan_fixed(torch, name, metric, feature_metric, scale_cost, is_large):
    inputs = [torch.tensor(z, requires_grad=True) for z in (X, Y, F, G, 0.6)]
    (x, y, f, g, alpha), a = inputs, PADDED
    options = {"feature_metric": feature_metric, "scale_cost": scale_cost, **VARIANTS[name]}
    with as_if_large(is_large):
        result = solve_gromov_sample(x, y, a, list(B), metric, F_a=f, F_b=g, alpha=alpha, **options)
    matrices = _distances(x, x, metric), _distances(y, y, metric), _distances(f, g, feature_metric)
    C, D, M = map(torch.div, matrices, result.log.get("scale", [1, 1, 1]))
    plan = result.plan.detach()
    loss = alpha * (squares(plan, C, D) * plan).sum() + (1 - alpha) * (M * plan).sum()
    got, want = (torch.autograd.grad(value, inputs) for value in (result.value, loss))
    for own, theirs in zip(got, want, strict=True):
        assert_allclose(own, theirs, 1e-4, 1e-5 * float(theirs.abs().max()))


@pytest.mark.parametrize("name", ["reg", "partial", "KL, reg"])
def test_gradients_in_matrices(torch, name):
    inputs = [torch.tensor(z, requires_grad=True) for z in (C, D, M)]
    result = on_matrices(*inputs, PADDED, list(B), **VARIANTS[name])
    plan = result.plan.detach()
    loss = ((squares(plan, *inputs[:2]) + inputs[2]) * plan).sum() / 2
    got, want = (torch.autograd.grad(value, inputs) for value in (result.value, loss))
    for own, theirs in zip(got, want, strict=True):
        assert_allclose(own, theirs, atol=1e-10)


@each_variant
@pytest.mark.parametrize("is_large", [False, True])
def test_gradients_in_the_weights_are_those_of_the_least_value(torch, rng, options, is_large):
    if is_large and "reg" not in options:  # unmixed plans need not be stationary
        options = options | {"reg": 0.1}
    is_balanced = options.keys() == {"reg"}
    weights = [
        torch.tensor(w, requires_grad=True) for w in (1.3 * A, (1.3 if is_balanced else 2) * B)
    ]
    options = {**FUSED, "tol": 1e-12, "max_iter": 2000, **options}
    with as_if_large(is_large):
        result = solve_gromov_sample(X.tolist(), Y.tolist(), *weights, **options)
        slopes, plan = torch.autograd.grad(result.value, weights), result.plan.numpy()
        moves = [1e-4 * w * rng.normal(size=len(w)) for w in (A, B)]
        moves = [move - is_balanced * move.mean() for move in moves]
        moved = [
            [w.detach().numpy() + k * x for w, x in zip(weights, moves, strict=True)]
            for k in (1, -1)
        ]
        up, down = (solve_gromov_sample(X, Y, *w, plan_init=plan, **options).value for w in moved)
    got = sum(slope.numpy() @ move for slope, move in zip(slopes, moves, strict=True))
    assert_allclose(got, (up - down) / 2, 0.02, 2e-8)


@pytest.mark.parametrize("name", ["reg", "partial", "KL, reg", "semirelaxed, reg"])
@pytest.mark.parametrize("is_large", [False, True])
def test_under_jit(jax, name, is_large):
    options = {"scale_cost": "mean", **FUSED, **VARIANTS[name]}

    def outputs(x):
        result = solve_gromov_sample(x, Y.tolist(), PADDED, list(B), **options)
        drawn = result.sample(50, jax.random.key(0))
        return result.value, (result.plan, result.apply(Y.tolist()), result.marginal_b, drawn)

    x, with_gradient = jax.numpy.asarray(X), jax.value_and_grad(outputs, has_aux=True)
    with as_if_large(is_large):
        (value, (*got, drawn)), slope = jax.block_until_ready(jax.jit(with_gradient)(x))
        (want_value, (*want, _)), want_slope = with_gradient(x)
    for own, theirs in zip([value, slope, *got], [want_value, want_slope, *want], strict=True):
        assert_allclose(own, theirs, 1e-3, 1e-6)
    assert got[0][drawn].all()


@each_variant
@pytest.mark.parametrize("is_large", [False, True])
def test_a_result_is_stored_whole(options, is_large):
    with as_if_large(is_large):
        result = solve_gromov_sample(X, Y, PADDED, **FUSED, **options)
    stored = pickle.loads(pickle.dumps(result))
    for name in "value", "value_quad", "value_linear", "plan", "marginal_a":
        assert_allclose(getattr(stored, name), getattr(result, name), 1e-9)
    assert (stored.status, stored.log.keys()) == ("Converged", result.log.keys())
    assert_allclose(stored.apply(X, transpose=True), result.plan.T @ X)
    assert abs(stored.sparse_plan - result.plan).sum() < 1e-3
    assert result.plan[stored.sample(100, 0)].all()


@pytest.mark.parametrize("name", ["reg", "partial", "KL, reg"])
def test_threads_change_nothing(rng, name):
    x, y = rng.random((1600, 2)), rng.random((1500, 2))
    one, three = (solve_gromov_sample(x, y, n_threads=k, **VARIANTS[name]) for k in (1, 3))
    assert one.value == three.value
    assert_array_equal(one.apply(y), three.apply(y))


@pytest.mark.parametrize("name", ["reg", "partial", "semirelaxed", "KL, reg"])
def test_pairwise_gives_each_pairs_value(name):
    clouds, options = [X, Y, 2 * F], {"scale_cost": "mean", **VARIANTS[name]}
    want = [[solve_gromov_sample(x, y, **options).value for y in clouds] for x in clouds]
    assert_allclose(pairwise(clouds, clouds, method="gromov", **options), want)
    assert_allclose(np.triu(pairwise(clouds, method="gromov", **options)), np.triu(want))


@pytest.mark.parametrize("theirs", [0.5, 0.8])
def test_the_settings_of_moscot(theirs):
    """Its step is a transport at epsilon, under half the quadratic term's gradient and features."""
    alpha = theirs / (2 - theirs)
    options = {"alpha": alpha, "reg": 2 * alpha * 0.01, "scale_cost": "mean"}
    plan = solve_gromov_sample(X, Y, A, B, **FUSED, **options, tol=1e-10).plan
    costs = squares(plan, C / C.mean(), D / D.mean()) + (1 - theirs) / theirs * M / M.mean()
    assert abs(plan - ot.solve(costs, A, B, reg=0.01, max_iter=10**5).plan).sum() < 1e-3


@pytest.mark.filterwarnings("ignore:::ot")
def test_the_settings_of_paste2():
    """It minimises partial fused Gromov on Euclidean distances, with KL between the counts."""
    options = {"F_a": F + 0.01, "F_b": G + 0.01, "feature_metric": "kl", "alpha": 0.1, "mass": 0.7}
    result = solve_gromov_sample(X, Y, metric="euclidean", **options)
    f, g = (z / z.sum(1)[:, None] for z in (F + 0.01, G + 0.01))
    matrices = rel_entr(f[:, None], g).sum(-1), cdist(X, X), cdist(Y, Y)
    want = ot.gromov.partial_fused_gromov_wasserstein2(*matrices, m=0.7, alpha=0.1)
    assert 0.95 * want <= result.value <= want + 1e-9


def test_an_empty_plan_and_a_cut_off_descent_warn():
    with pytest.warns(UserWarning, match="empty plan"):
        result = solve_gromov_sample(X, Y, F_a=F, F_b=G + 3, unbalanced=0.01)
    assert result.plan.sum() < 1e-20
    assert_allclose(result.value, 0.01)
    with pytest.warns(UserWarning, match="limit on steps"):
        assert "Not converged" in solve_gromov(C, D, reg=0.01, max_iter=1).status


def test_progress_is_shown(capsys):
    solve_gromov_sample(X, Y, reg=0.05, verbose=True)
    assert "points" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mass": 1.2}, "mass must not exceed either total"),
        ({"mass": 0}, "mass must be positive"),
        ({"mass": 0.5, "unbalanced": 1}, "only one of them"),
        ({"mass": 0.5, "unbalanced_type": "semirelaxed"}, "mass cannot go with"),
        ({"unbalanced": 1, "unbalanced_type": "TV"}, "unbalanced_type must be"),
        ({"unbalanced": 0}, "positive on one side"),
        ({"unbalanced": -1}, "at least 0"),
        ({"reg": -1}, "reg must be"),
        ({"reg": 1, "a": 2 * A}, "equal totals"),
        ({"scale_cost": "median"}, "scale_cost must be"),
        ({"scale_cost": "max", "X_a": 0 * X}, "cannot scale the costs within X_a"),
        ({"feature_metric": "kls"}, "feature_metric must be one of 'kl'"),
        ({"feature_metric": "kl", "F_a": -F}, "takes counts, but F_a"),
        ({"feature_metric": "kl", "F_a": 0 * F}, "row 0 of F_a has no positive count"),
        ({"feature_metric": "kl", "F_b": G * [1, 0, 1, 1]}, "column 1 of F_b has a zero"),
        ({"reg": 1, "plan_init": 0 * M}, "plan_init must move"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        solve_gromov_sample(**{"X_a": X, "X_b": Y, **FUSED} | options)


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_quadratic_term_is_still_the_plans_own(seed):
    X, Y = (np.random.default_rng(seed).normal(size=(2, 900, 3)) * [1, 0.6, 0.36]).round()
    options = {"reg": 0.008, "unbalanced": (0.03, 0.06), "scale_cost": "mean"}
    result = solve_gromov_sample(X, Y, **options)
    C, D = (ot.dist(Z) / scale for Z, scale in zip((X, Y), result.log["scale"], strict=False))
    own = (squares(result.plan, C, D) * result.plan).sum()
    assert result.value_quad == pytest.approx(own, rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_sections_that_share_their_ends_do_not_slide(seed):
    rng = np.random.default_rng(seed)
    tube = np.c_[np.sort(rng.uniform(0, 8, 160)), rng.uniform(-0.7, 0.7, (160, 2))]
    first, second = tube[:100], tube[60:, [1, 2, 0]] - 5
    result = solve_gromov_sample(first, second, metric="euclidean", mass=0.4)
    assert_allclose(result.plan, np.eye(100, k=-60) / 100, atol=1e-9)


@pytest.mark.parametrize("seed", [1, 6, 10])
def test_strays_under_a_stiff_penalty_stall_no_step(seed, monkeypatch):
    X, Y = np.random.default_rng(seed).normal(size=(2, 1500, 3)) * [1, 0.6, 0.36]
    X[:2], Y[:2] = 30 * X[:2], 30 * Y[:2]
    solve = transports.entropic_transport

    def converging(*arguments):
        outcome = solve(*arguments)
        assert outcome.plan.error <= 1e-3
        return outcome

    monkeypatch.setattr(transports, "entropic_transport", converging)
    result = solve_gromov_sample(X, Y, reg=0.03, unbalanced=(130, 270), scale_cost="mean")
    assert result.status == "Converged"


@pytest.mark.parametrize("loss", ["L2", "KL"])
def test_a_soft_plan_starts_a_plain_descent(loss):
    soft = solve_gromov(C, D, None, A, B, reg=0.05).plan * np.linspace(0.9995, 1.0005, len(B))
    sharp = solve_gromov(C + 1, D + 1, None, A, B, loss=loss, plan_init=soft)
    assert marginal_error(sharp.plan, A, B) < 1e-12


def test_clusters_that_a_small_sample_confuses_find_their_partners(rng):
    n, centres = 1100, np.array([[0, 0], [3, 0], [0.2, 3], [3, 3.1]])
    X = centres[rng.integers(4, size=n)] + 0.6 * rng.normal(size=(n, 2))
    Y = X + 0.05 * rng.normal(size=(n, 2))
    options = {"reg": 2e-3, "scale_cost": "max", "metric": "euclidean"}
    from_the_truth = solve_gromov_sample(X, Y, plan_init=np.eye(n) / n, **options)
    assert solve_gromov_sample(X, Y, **options).value_quad < 1.02 * from_the_truth.value_quad
