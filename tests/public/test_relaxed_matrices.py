"""solve with mass or unbalanced, against linear programs and the dual bounds' definitions."""

import numpy as np
import ot
import pytest
from backends import differentiable
from cost_matrices import by_linear_program, problem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.special import kl_div

from ot_srrm import solve

seeds, sizes = st.integers(0, 10**6), st.integers(1, 50)
weights = st.sampled_from(["equal", "random", "whole", "zeros"])

PENALTIES = {"KL": kl_div, "TV": lambda p, w: abs(p - w), "L2": lambda p, w: (p - w) ** 2 / 2}
BEST_MARGINALS = {
    "KL": lambda w, h, rho: w * np.exp(-h / rho),
    "TV": lambda w, h, rho: w * (h < rho),
    "L2": lambda w, h, rho: (w - h / rho).clip(0),
}


def assert_feasible(result, M, gap=1e-9):
    f, g = result.potentials
    assert (f[:, None] + g <= M).all() and result.gap <= gap


@given(
    st.sampled_from(["random", "geometric", "ties", "rank one", "negative", "constant"]),
    weights,
    sizes,
    sizes,
    seeds,
    st.sampled_from([0.01, 0.6, 1]),
)
def test_partial_transport_is_a_linear_programs(costs, weights, n, m, seed, mass):
    a, b, M = problem(costs, weights, n, m, seed)
    b *= 1 + seed % 2
    result = solve(M, a, b, mass=mass)
    assert_allclose(result.value, by_linear_program(a, b, M, mass=mass), atol=1e-7)
    assert_allclose(result.plan.sum(), mass)
    assert (np.r_[result.marginals] <= np.r_[a, b] + 1e-14).all()
    assert_feasible(result, M)
    sides = zip((a, b), result.potentials, strict=True)
    bound = sum(w @ h - (w.sum() - mass) * h.max() for w, h in sides)
    assert_allclose(result.lower_bound, bound, atol=1e-11)


def test_a_tiny_mass_takes_the_cheapest_pair():
    a, b, M = problem("geometric", "random", 50, 60)
    assert_allclose(solve(M, a, b, mass=1e-30).value, 1e-30 * M.min())


@pytest.mark.parametrize("costs", ["geometric", "penalties", "forbidden", "tiny", "huge"])
def test_the_smaller_size_as_mass_is_a_rectangular_assignment(costs):
    M = problem(costs, "equal", 45, 70)[2]
    result, want = solve(M, np.ones(45), np.ones(70), mass=45), np.zeros(M.shape)
    want[linear_sum_assignment(M)] = 1
    assert_array_equal(result.plan, want)
    assert_feasible(result, M)


@pytest.mark.filterwarnings("ignore:solve. Not converged")
@pytest.mark.parametrize("kind", PENALTIES)
@given(
    st.sampled_from(["random", "geometric", "line", "sum", "forbidden", "penalties", "blocks"]),
    weights,
    sizes,
    sizes,
    seeds,
    st.sampled_from([(1e-6, 1e-6), (0.01, 0.01), (1, 0.1), (1e6, 1e6), (np.inf, 1), (1, np.inf)]),
)
def test_unbalanced_transport_meets_its_bound(kind, costs, weights, n, m, seed, rhos):
    a, b, M = problem(costs, "equal" if costs == "forbidden" else weights, n, m, seed)
    b *= 1 + seed % 2
    result = solve(M, a, b, unbalanced=rhos, unbalanced_type=kind)
    assert_feasible(result, M, 1e-6 if 1e6 in rhos else 1e-9)  # huge potentials round coarsely
    plan = result.plan
    value, bound = plan[plan > 0] @ M[plan > 0], 0
    assert_allclose(result.value_linear, value)
    for w, p, h, rho in zip((a, b), result.marginals, result.potentials, rhos, strict=True):
        assert not p[w == 0].any()
        w, p, h = w[w > 0], p[w > 0], h[w > 0]
        if rho == np.inf:
            assert_allclose(p, w)
            bound += w @ h
        else:
            best = BEST_MARGINALS[kind](w, h, rho)
            value += rho * PENALTIES[kind](p, w).sum()
            bound += best @ h + rho * PENALTIES[kind](best, w).sum()
    assert_allclose([value, bound], result.value, rtol=1e-8, atol=1e-8 * (1e6 in rhos))


def test_unbalanced_values_are_those_of_other_solvers():
    a, b, M = problem("geometric", "random", 15, 20)
    got = solve(M, a, 2 * b, unbalanced=0.05, unbalanced_type="TV").value
    assert_allclose(got, by_linear_program(a, 2 * b, M, tv=0.05))
    for kind in "KL", "L2":
        options = {"unbalanced": 0.3, "unbalanced_type": kind.lower(), "max_iter": 5000}
        assert_allclose(solve(M, a, b, **options).value, ot.solve(M, a, b, **options).value, 1e-3)


@differentiable
@pytest.mark.parametrize(
    "options",
    [{"mass": 0.6}] + [{"unbalanced": 0.1, "unbalanced_type": kind} for kind in PENALTIES],
    ids=str,
)
def test_gradients_match_differences(backend, options, rng):
    def value(a, b, M):
        return solve(M, a, b, **options).value

    arrays = problem("geometric", "random", 8, 11)
    for k, gradient in enumerate(backend.gradients(value, *arrays)):
        step = 1e-4 * arrays[k] * rng.normal(size=gradient.shape)
        up, down = (value(*arrays[:k], arrays[k] + s, *arrays[k + 1 :]) for s in (step, -step))
        assert_allclose((gradient * step).sum(), (up - down) / 2, rtol=2e-3, atol=1e-11)
