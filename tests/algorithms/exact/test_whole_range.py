"""Every row of the table of routes, in all dimensions, shapes, totals and structures."""

import numpy as np
import ot
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from relaxed_oracles import PENALTIES, assert_proven
from samples import CLOUDS, WEIGHTS, perturbed_copy, rngs, two_clouds, unit_weights
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ot_srrm import solve, solve_sample
from ot_srrm._algorithms import routes

tols = st.sampled_from([1e-2, 1e-4, 0])

SHAPES = [(70, 70), (90, 89), (30, 100), (600, 6), (3, 400)]
METRICS = ["sqeuclidean", "euclidean", "cityblock", "chebyshev", "minkowski"]
MARGINALS = ["fixed", "mass", *PENALTIES]
MATRICES = {
    "random": lambda x, y, noise: noise,
    "squares": lambda x, y, noise: (x - y) ** 2,
    "product": lambda x, y, noise: (1 + 9 * x) * (1 + 9 * y),
    "additive": lambda x, y, noise: x + y + 1e-6 * noise,
    "star": lambda x, y, noise: np.where((x == x.min()) | (y == y.min()), noise, 1 + x + y),
    "ties": lambda x, y, noise: 1 + np.floor(3 * noise) / 10,
    "constant": lambda x, y, noise: 0 * noise + 2,
    "larger": lambda x, y, noise: np.maximum(x, y),
    "blocks": lambda x, y, noise: noise + 50 * (np.floor(4 * x) != np.floor(4 * y)),
}
# What a row needs of a problem. All else is drawn.
ON_CLOUDS = {
    "free side": {"marginals": ["free"]},
    "one target": {"marginals": ["fixed"], "shapes": [(200, 1)]},
    "line": {"marginals": ["fixed"], "dimensions": [1]},
    "small clouds": {"marginals": ["fixed", "mass"]},
    "equal clouds": {},
    "lattice": {"marginals": ["fixed"], "dimensions": [2, 3], "metrics": ["cityblock"]},
    "near start": {"marginals": ["fixed"], "shapes": [(150, 150)], "weights": ["equal"]},
    "levels": {},
    "auction": {"marginals": ["fixed"], "shapes": [(150, 150)], "weights": ["equal"]},
    "newton": {},
    "pivots": {},
}
ON_MATRICES = {
    "free side": {"marginals": ["free"]},
    "bottleneck": {"marginals": ["most"], "densities": [0.3]},
    "multiplier": {"marginals": ["mass"], "densities": [0.3]},
    "matrix": {"marginals": ["fixed", "mass"]},
    "matrix levels": {"marginals": list(PENALTIES), "densities": [1, 0.9, 0.3], "is_dense": True},
    "newton": {"marginals": list(PENALTIES)},
    "pivots": {"marginals": list(PENALTIES)},
}


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def draw_weights(rng, shape, needs):
    patterns = needs.get("weights", WEIGHTS)
    drawn = [unit_weights(pick(rng, patterns), rng, size) for size in shape]
    # Beside a total that is 1,000 times theirs, far lighter weights are rounded to a few units.
    drawn = [np.where(w > 0, w.clip(1e-9), 0) for w in drawn]
    return [w / w.sum() for w in drawn]


def draw_marginals(rng, needs, costs):
    """The options, and a factor on the targets' weights."""
    kind, scale = pick(rng, needs.get("marginals", MARGINALS)), np.median(costs) or 1.0
    if kind == "most":
        return {"mass": "max"}, pick(rng, [1, 0.01, 1000])
    if kind in ("fixed", "mass"):
        return ({"mass": pick(rng, [0.02, 0.7, 0.999])} if kind == "mass" else {}), 1
    rho = scale * pick(rng, [0.05, 1, 100]) * (max(costs.shape) if kind == "L2" else 1)
    rhos = (rho, 0) if kind == "free" else pick(rng, [rho, (np.inf, rho), (rho, 30 * rho)])
    options = {"unbalanced": rhos, "unbalanced_type": "TV" if kind == "free" else kind}
    return options, pick(rng, [1, 1, 0.01, 1000])


def check(result, plan, costs, a, b, tol, options):
    if options.get("mass") == "max":  # test_masks.py checks that no more could move
        options = {"mass": plan.sum()}
    if options:
        return assert_proven(result, costs, a, b, tol, plan=plan, is_extreme=True, **options)
    f, g = result.potentials
    assert (f[:, None] + g <= costs + 1e-15).all() and result.gap <= (tol or 1e-9)
    assert_allclose(np.r_[plan.sum(1), plan.sum(0)], np.r_[a, b], 1e-9, 1e-15)
    found = result.value, result.lower_bound
    assert_allclose(found, ((plan * costs).sum(), a @ f + b @ g), 1e-8, 1e-14)


def test_every_row_is_drawn():
    assert {*ON_CLOUDS, *ON_MATRICES} == {row.name for row in routes.DIRECT + routes.ITERATIVE}


@pytest.mark.parametrize("name", ON_CLOUDS)
@given(rngs, tols)
def test_clouds_are_proven(name, rng, tol):
    needs = ON_CLOUDS[name]
    n, m = pick(rng, needs.get("shapes", SHAPES))
    d = pick(rng, needs.get("dimensions", [1, 2, 3, 5, 12, 100]))
    X, Y = two_clouds(pick(rng, sorted(CLOUDS)), rng, n, d, m)
    Y = pick(rng, [Y + 0.05, Y + 3, 0.01 * Y + 0.1])
    a, b = draw_weights(rng, (n, m), needs)
    if name == "near start":
        X = rng.random((n, d))
        Y = perturbed_copy(rng, X, 1e-2)
    elif name == "lattice":
        X, Y = (rng.integers(5, size=(size, d)) * 1.0 for size in (n, m))
    elif name == "equal clouds":
        Y, b = X[::-1], a[::-1]
    metric = {"metric": pick(rng, needs.get("metrics", METRICS))}
    metric |= {"p": pick(rng, [1.5, 2.7, 5])} if metric["metric"] == "minkowski" else {}
    costs = cdist(X, Y, **metric)
    options, factor = draw_marginals(rng, needs, costs)
    with routes.choosing(name):
        result = solve_sample(X, Y, a, factor * b, tol=tol, **metric, **options)
    check(result, result.plan, costs, a, factor * b, tol, options)


@pytest.mark.parametrize("name", ON_MATRICES)
@given(rngs, tols)
def test_matrices_are_proven(name, rng, tol):
    needs = ON_MATRICES[name]
    n, m = pick(rng, SHAPES)
    costs = pick(rng, MATRICES.values())(rng.random((n, 1)), rng.random(m), rng.random((n, m)))
    a, b = draw_weights(rng, (n, m), needs)
    options, factor = draw_marginals(rng, needs, costs)
    M, density = costs, pick(rng, needs.get("densities", [1, 1, 0.3]))
    if density < 1:  # the pairs of the north-west corner rule keep it feasible
        ends_a, ends_b = a.cumsum()[:, None], b.cumsum()
        overlaps = np.minimum(ends_a, ends_b) - np.maximum(ends_a - a[:, None], ends_b - b)
        is_stored = (rng.random((n, m)) < density) | (overlaps > -1e-9)
        M = scipy.sparse.coo_array((costs[is_stored], is_stored.nonzero()), (n, m))
        M = np.where(is_stored, costs, np.inf) if needs.get("is_dense") else M
        costs = np.where(is_stored, costs, 1e30)
    with routes.choosing(name):
        result = solve(M, a, factor * b, tol=tol, **options)
    plan = scipy.sparse.coo_array(result.plan).toarray()
    check(result, plan, costs, a, factor * b, tol, options)


@pytest.mark.parametrize("costs", MATRICES)
@pytest.mark.parametrize("shape", [(6000, 5), (4, 3000), (2500, 24)])
def test_few_against_many_is_exact(rng, costs, shape):
    n, m = shape
    M = MATRICES[costs](rng.random((n, 1)), rng.random(m), rng.random(shape))
    a, b = draw_weights(rng, shape, {})
    result = solve(M, a, b)
    check(result, result.plan, M, a, b, 0, {})
    assert np.count_nonzero(result.plan) < n + m


@pytest.mark.parametrize("noise", [0, 0.01, 10, 1e100])
def test_few_against_many_is_exact_from_any_potentials(rng, noise):
    X, Y = rng.normal(size=(30_000, 3)), rng.normal(size=(9, 3))
    cold = solve_sample(X, Y)
    f, g = cold.potentials
    warm = solve_sample(X, Y, potentials_init=(f, g + noise * rng.normal(size=9)))
    assert warm.log["route"] == "small clouds" and warm.gap < 1e-9
    assert_allclose(warm.value, cold.value, 1e-12)


@pytest.mark.parametrize("options", [{"mass": 0.9}, {"unbalanced": 50.0}])
def test_a_large_sparse_matrix_agrees_with_the_other_routes(rng, options):
    rows = np.arange(3000).repeat(4)
    cols = (rows + np.tile([0, 1, 7, 400], 3000)) % 3000
    M = scipy.sparse.coo_array((rng.random(len(rows)), (rows, cols)))
    result = solve(M, **options)
    with routes.choosing("matrix" if "mass" in options else "newton"):
        other = solve(M, **options)
    assert result.log["route"] != other.log["route"] and result.gap < 1e-9
    assert_allclose(result.value, other.value, 1e-9)


@pytest.mark.parametrize("n_values, noise", [(1, 0), (3, 0), (3, 1e-3), (40, 0)])
@pytest.mark.parametrize("least", [1, -50])
def test_the_multiplier_finishes_where_the_mass_jumps(rng, n_values, noise, least):
    rows = np.arange(400).repeat(5)
    cols = (rows + np.tile([0, 1, 7, 60, 151], 400)) % 400
    costs = least + rng.integers(n_values, size=len(rows)) + noise * rng.random(len(rows))
    M = scipy.sparse.coo_array((costs, (rows, cols)))
    with routes.choosing("multiplier"):
        result = solve(M, mass=0.951)
    assert result.log["route"] == "multiplier"
    assert_allclose(result.marginal_a.sum(), 0.951)
    assert_allclose(result.value, solve(M, mass=0.951).value, 1e-9)


@pytest.mark.parametrize("shift", [0, 0.3])  # the second is proven from a coarse level
@pytest.mark.parametrize("m", [2500, 1700])
@pytest.mark.parametrize("options", [{"mass": 0.7}, {"unbalanced": 0.01, "unbalanced_type": "TV"}])
def test_partial_plans_are_vertices_without_dust(rng, options, m, shift):
    X, Y = rng.random((2500, 3)), rng.random((m, 3)) + shift
    plan = solve_sample(X, Y, **options).sparse_plan
    assert plan.data.min() > 1e-9
    shares = np.r_[2500 * plan.sum(1), m * plan.sum(0)]
    graph = scipy.sparse.bmat([[None, plan], [plan.T, None]])
    count, trees = connected_components(graph)
    assert plan.nnz == len(shares) - count
    is_split = (shares > 0) & (shares < 1 - 1e-9)
    # One tree may join the two sides' leftovers.
    assert np.count_nonzero(np.bincount(trees[is_split], minlength=1) > 1) <= 1
    assert m < 2500 or is_split.sum() <= 2


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("shift", [1, 1e3])
def test_the_gap_holds_for_the_centred_clouds(rng, shift, is_weighted):
    X, Y = rng.normal(size=(1200, 2)), rng.uniform(-1, 1, (1200, 2))
    a = unit_weights("random" if is_weighted else "equal", rng, 1200)
    X, Y = X - a @ X, Y - Y.mean(0)
    result, costs = solve_sample(X, Y + shift, a), cdist(X, Y, "sqeuclidean")
    assert (result.plan * costs).sum() <= 1.01 * solve(costs, a).value
    check(result, result.plan, cdist(X, Y + shift, "sqeuclidean"), a, ot.unif(1200), 0.01, {})


@pytest.mark.parametrize("tol", [1e-2, 0])
def test_a_shifted_copy_is_matched_to_itself(rng, tol):
    X = rng.random((2000, 2))
    result = solve_sample(X, X + 7.3, tol=tol)
    assert (result.log["perm"] == np.arange(2000)).all() and result.log["n_iter"] < 3


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("ratio", [100, 1e4])
def test_counts_against_shares_are_proven(rng, kind, ratio):
    X, Y = rng.normal(size=(2, 200, 2))
    a, options = ot.unif(200), {"unbalanced": 100.0, "unbalanced_type": kind}
    result = solve_sample(X, Y, a, ratio * a, "euclidean", **options)
    assert_proven(result, cdist(X, Y), a, ratio * a, 0.01, is_extreme=True, **options)
