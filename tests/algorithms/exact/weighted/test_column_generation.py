"""Newton steps and pivots on candidate edges, each forced on problems that an oracle can solve."""

import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse
from cost_matrices import by_linear_program
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METRICS, assert_same_plan, close_to, optimum, solve_and_check
from relaxed_oracles import PENALTIES, assert_proven
from samples import CLOUDS, WEIGHTS, perturbed_copy, rngs, two_clouds, unit_weights
from scipy.spatial.distance import cdist

from ot_srrm import solve, solve_sample
from ot_srrm._algorithms.exact.weighted import generation, newton, pivots, restricted

pytestmark = pytest.mark.usefixtures("without_matrices")

each_method = pytest.mark.parametrize("method", ["newton", "pivots"])
metrics = st.sampled_from([*METRICS, "chebyshev"])
tols = st.sampled_from([1e-2, 1e-4, 0])
RELAXATIONS = {
    "mass": {"mass": 0.7},
    **{kind: {"unbalanced": 0.05, "unbalanced_type": kind} for kind in ("KL", "TV")},
    "L2": {"unbalanced": 300, "unbalanced_type": "L2"},
}


@contextmanager
def only(method):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(newton, "FEWEST_SMOOTHED", 0 if method == "newton" else np.inf)
        yield


@st.composite
def problems(draw):
    """Ties, copies, zero weights, twenty orders of magnitude, and far outliers."""
    rng, shape = draw(rngs), draw(st.sampled_from(sorted(CLOUDS)))
    n, m, d = draw(st.tuples(st.integers(2, 150), st.integers(2, 150), st.integers(2, 3)))
    X, Y = two_clouds(shape, rng, n, d, m)
    if draw(st.booleans()):
        Y = perturbed_copy(rng, X, 0.01)[:m]
    Y = Y + draw(st.sampled_from([0.01, 0.5]))
    X[0] += draw(st.sampled_from([0, 0, 1e3]))
    a, b = (unit_weights(draw(st.sampled_from(sorted(WEIGHTS))), rng, len(Z)) for Z in (X, Y))
    return X, Y, a, b


@each_method
@given(problems(), metrics, tols)
def test_balanced_transport_brackets_the_optimum(method, problem, metric, tol):
    X, Y, a, b = problem
    with only(method):
        result = solve_sample(X, Y, a, b, metric, tol=tol)
    costs, (f, g) = cdist(X, Y, metric), result.potentials
    assert result.gap <= (tol or 1e-9) and (f[:, None] + g <= costs).all()
    assert_allclose(np.r_[result.plan.sum(1), result.plan.sum(0)], np.r_[a, b], 1e-9, 1e-15)
    assert result.sparse_plan.nnz < len(a) + len(b)
    best, slack = optimum(X, Y, a, b, metric), 1e-12 * costs.max()
    assert result.lower_bound * (1 - 1e-9) - slack <= best <= result.value * (1 + 1e-9) + slack


@each_method
@given(problems(), metrics, tols, st.sampled_from([0.05, 0.6, 0.99]))
def test_partial_transport_is_proven(method, problem, metric, tol, mass):
    X, Y, a, b = problem
    with only(method):
        result = solve_sample(X, Y, a, b, metric, mass=mass, tol=tol)
    assert_proven(result, cdist(X, Y, metric), a, b, tol, mass)


@each_method
@pytest.mark.parametrize("kind", PENALTIES)
@given(problems(), metrics, tols, st.sampled_from([1e-3, 0.1, 10, (np.inf, 0.3), (0.02, 0.5)]))
def test_unbalanced_transport_is_proven(method, kind, problem, metric, tol, rho):
    (X, Y, a, b), options = problem, {"unbalanced": rho, "unbalanced_type": kind}
    with only(method), warnings.catch_warnings():
        # The documented limit: KL may load a point whose weight is only a few units.
        if is_at_the_limit := kind == "KL" and min(a[a > 0].min(), b[b > 0].min()) < 1e-13:
            warnings.filterwarnings("ignore", ".*rounding prevents a tighter proof")
        result = solve_sample(X, Y, a, b, metric, tol=tol, **options)
    tol = result.gap if is_at_the_limit and "rounding" in result.status else tol
    assert_proven(result, cdist(X, Y, metric), a, b, tol, **options)


@each_method
@given(rngs, st.sampled_from(["lattice", "uniform", "clusters"]), metrics, st.booleans())
def test_the_linear_relaxations_agree_with_a_linear_program(method, rng, shape, metric, is_partial):
    X, Y = two_clouds(shape, rng, 30, 2, 25)
    a, b = unit_weights("zeros", rng, 30), unit_weights("counts", rng, 25)
    want = {"mass": 0.7} if is_partial else {"tv": 0.05}
    with only(method):
        result = solve_sample(
            X, Y, a, b, metric, tol=0, **RELAXATIONS["mass" if is_partial else "TV"]
        )
    assert_allclose(result.value, by_linear_program(a, b, cdist(X, Y, metric), **want), atol=1e-7)


@each_method
@pytest.mark.parametrize("kind", PENALTIES)
@given(rngs, st.sampled_from([0, -0.5]), st.sampled_from([1, 0.3, 0.05]), tols)
def test_dense_and_sparse_matrices_of_any_sign(method, kind, rng, least, density, tol):
    costs = least + rng.random((60, 45))
    a, b, is_allowed = rng.random(60), rng.random(45), rng.random((60, 45)) < density
    stored = scipy.sparse.coo_array((costs[is_allowed], is_allowed.nonzero()), costs.shape)
    options = {"unbalanced": 0.4, "unbalanced_type": kind}
    with only(method):
        results = [
            solve(M, a, b, tol=tol, **options)
            for M in (np.where(is_allowed, costs, np.inf), stored)
        ]
    for result in results:
        plan = scipy.sparse.coo_array(result.plan).toarray()
        assert not plan[~is_allowed].any()
        assert_proven(result, np.where(is_allowed, costs, 1e3), a, b, tol, plan=plan, **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"unbalanced": (np.inf, 30)}, *RELAXATIONS.values()],
    ids=["balanced", "one side fixed", *RELAXATIONS],
)
def test_newton_steps_alone_prove_the_gap_on_any_threads(monkeypatch, rng, options):
    sizes, pivot = [], pivots.network_simplex

    def recorded(problem, *arguments):
        sizes.append(problem.size)
        return pivot(problem, *arguments)

    monkeypatch.setattr(pivots, "network_simplex", recorded)
    X, Y = two_clouds("gaussian", rng, 5000, 3, 4000)
    a, b = unit_weights("random", rng, 5000), unit_weights("counts", rng, 4000)
    one, many = (solve_sample(X, Y, a, b, n_threads=k, **options) for k in (1, 3))
    assert one.gap <= 0.01 and max(sizes) < 2000
    assert one.sparse_plan.nnz < 9000
    assert_same_plan(one.sparse_plan, many.sparse_plan)
    assert_array_equal(np.r_[one.potentials], np.r_[many.potentials])
    if options:
        assert_proven(one, cdist(X, Y, "sqeuclidean"), a, b, 0.01, **options)


def test_whole_weights_give_a_whole_plan_after_newton_steps(rng):
    X, Y = rng.random((3000, 2)), rng.random((1000, 2))
    plan = solve_and_check(X, Y, np.ones(3000), np.full(1000, 3.0)).sparse_plan
    assert_array_equal(plan.data, 1)
    for shift in 0, 0.3:  # the second is proven from a coarse level
        a, b = 1.0 + rng.poisson(2, 9000), np.ones(8000)
        X, Y = rng.random((9000, 2)), rng.random((8000, 2)) + shift
        result = solve_sample(X, Y, a, b, mass=6001)
        assert result.gap <= 0.01 and result.sparse_plan.sum() == 6001
        assert_array_equal(result.sparse_plan.data, 1)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("n", "m"), [(2101, 2100), (2100, 2102)])
def test_a_row_or_two_are_dropped(rng, n, m, metric):
    X = rng.random((max(n, m), 2))
    solve_and_check(X[:n], rng.random((m, 2)), metric=metric)
    solve_and_check(X[:n], perturbed_copy(rng, X, 1e-3)[:m], metric=metric)


@pytest.mark.parametrize("rho", [0.002, 0.02])
def test_heavy_tails_under_a_loose_penalty(rng, rho):
    X = rng.standard_t(3, (2500, 3))
    Y, a, b = perturbed_copy(rng, X, 0.01)[:2450], np.full(2500, 1 / 2500), np.full(2450, 1 / 2450)
    result = solve_sample(X, Y, unbalanced=rho)
    assert_proven(result, cdist(X, Y, "sqeuclidean"), a, b, 0.01, unbalanced=rho)


@pytest.mark.parametrize("kind", ["KL", "L2"])
def test_smooth_penalties_are_exact_on_thousands_of_points(rng, kind):
    X, Y, a = *rng.random((2, 2500, 2)), np.full(2500, 1 / 2500)
    costs = cdist(X, Y, "sqeuclidean")
    result = solve_sample(X, Y, tol=0, **RELAXATIONS[kind])
    assert_proven(result, costs, a, a, 0, **RELAXATIONS[kind])
    assert solve(costs, **RELAXATIONS[kind]).value == close_to(result.value)


def test_a_stall_is_not_blamed_on_rounding(monkeypatch, rng):
    monkeypatch.setattr(restricted.Restricted, "admit_better_edges", lambda _: False)
    monkeypatch.setattr(generation, "_PATIENCE", 1)
    with pytest.warns(UserWarning, match="stalled"):
        result = solve(rng.random((80, 2)) @ rng.random((2, 90)), unbalanced=10.0)
    assert result.gap > 1e-6 and "rounding" not in result.status
