"""Properties of all solvers on problems that Hypothesis makes up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from oracles import (
    METRICS,
    check_above_optimum,
    matching_cost,
    plain_rrm_plan,
    plain_tree_order,
    solve_and_check,
    solve_by,
    solve_or_admit,
)
from samples import CLOUDS, WEIGHTS, two_clouds, unit_weights

from ot_srrm import merge_matchings, rrm_plan, tree_order

metrics = st.sampled_from(METRICS)
generators = st.integers(0, 2**32).map(np.random.default_rng)
# The oracle squares these, so the smallest is that of float32.
coordinates = st.integers(-3, 3).map(float) | st.floats(-(2.0**40), 2.0**40, width=32)


@st.composite
def sampled_clouds(draw, n, m):
    shape, d = draw(st.sampled_from(list(CLOUDS))), draw(st.sampled_from([1, 2, 3, 5, 9, 33]))
    X, Y = two_clouds(shape, draw(generators), n, d, m)
    scale = draw(st.sampled_from([1, 1e-60, 1e60]))
    return scale * X, scale * (Y + draw(st.sampled_from([0, 0.1, 100])))


@st.composite
def contrived_clouds(draw, n, m):
    d = draw(st.integers(1, 4))
    return tuple(draw(arrays(float, (size, d), elements=coordinates)) for size in (n, m))


@st.composite
def problems(draw, clouds=sampled_clouds, most=150, is_assignment=False):
    n = draw(st.integers(1, most))
    if is_assignment or draw(st.booleans()):
        return *draw(clouds(n, n)), None, None
    m, patterns = draw(st.integers(1, most)), st.sampled_from(list(WEIGHTS))
    a, b = (unit_weights(draw(patterns), draw(generators), size) for size in (n, m))
    return *draw(clouds(n, m)), a, b


any_problems = problems() | problems(contrived_clouds, 20)
assignments = problems(is_assignment=True) | problems(contrived_clouds, 20, is_assignment=True)
tolerances = st.sampled_from([0, 1e-5, 1e-2, 1])


@given(any_problems)
def test_the_order_follows_its_definition(problem):
    X, _, a, _ = problem
    expected = plain_tree_order(X, a)
    assert tree_order(X, a)[: len(expected)].tolist() == expected


@given(any_problems)
def test_rrm_follows_its_definition(problem):
    assert_allclose(rrm_plan(*problem), plain_rrm_plan(*problem), atol=1e-13)


@given(any_problems, metrics, st.integers(1, 6))
def test_merging_and_refining_only_lower_the_cost(problem, metric, n_plans):
    plain = solve_by("rrm", *problem, metric).value
    merged = solve_by("rrm", *problem, metric, n_plans=n_plans).value
    refined = solve_by("srrm", *problem, metric, n_plans=n_plans).value
    assert refined <= merged * (1 + 1e-9) <= plain * (1 + 2e-9)


@given(assignments, metrics, st.integers(0, 4), st.integers(1, 5))
def test_algorithm_2_gives_a_coupling(problem, metric, n_rounds, n_anchors):
    options = {"n_rounds": n_rounds, "n_anchors": n_anchors, "n_plans": 2}
    solve_by("srrm", *problem, metric, refine=False, **options)


@given(assignments, metrics, generators, st.integers(1, 5))
def test_merged_matchings_are_no_dearer_than_any(problem, metric, rng, count):
    X, Y, _, _ = problem
    perms = [rng.permutation(len(X)) for _ in range(count)]
    merged = matching_cost(X, Y, merge_matchings(X, Y, perms, metric=metric), metric)
    assert all(merged <= matching_cost(X, Y, perm, metric) * (1 + 1e-12) for perm in perms)


@pytest.mark.usefixtures("with_and_without_matrices")
@given(problems(), metrics, st.sampled_from([1e-4, 1e-2, 1]))
def test_the_auction_proves_the_tolerance(problem, metric, tol):
    solve_and_check(*problem, metric, tol)


@pytest.mark.usefixtures("with_and_without_matrices")
@given(any_problems, metrics, tolerances, st.none() | st.integers(1, 4))
def test_the_auction_claims_only_what_it_has_proven(problem, metric, tol, max_iter):
    result = solve_or_admit(*problem, metric, tol, max_iter=max_iter)
    check_above_optimum(result.value, *problem, metric, result.lower_bound)
