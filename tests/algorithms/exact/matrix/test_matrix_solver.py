"""The solver on cost matrices, against duality, SciPy's assignment solver and linear programs."""

import _thread
import threading

import numpy as np
import pytest
from cost_matrices import COSTS, WEIGHTS, as_sparse, assert_proven, by_linear_program, problem
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment

from ot_srrm import emd, emd2, solve

seeds, sizes = st.integers(0, 10**6), st.integers(1, 60)
ORDINARY = ["random", "geometric", "ties", "rank one", "negative", "forbidden"]


def by_assignment(M):
    return M[linear_sum_assignment(M)].mean()


def assert_solved(a, b, M, is_sparse=False):
    plan, log = emd(a, b, as_sparse(M) if is_sparse else M, log=True)
    plan = plan.toarray() if is_sparse else plan
    assert_proven(a, b, M, plan, log["u"], log["v"])
    paid = plan[plan > 0] * M[plan > 0]
    assert_allclose(log["cost"], paid.sum(), rtol=0, atol=1e-12 * abs(paid).sum())
    return plan, log["cost"]


@pytest.mark.parametrize("costs", COSTS)
@given(st.sampled_from(list(WEIGHTS)), sizes, sizes, seeds, st.booleans())
def test_duality_proves_the_plan(costs, weights, n, m, seed, is_sparse):
    is_spread = costs in ("many orders", "penalties", "blocks") and weights == "twenty orders"
    weights = "equal" if "forbidden" in costs or is_spread else weights
    assert_solved(*problem(costs, weights, n, m, seed), is_sparse)


@pytest.mark.parametrize("n", [1, 3, 40, 41, 256, 257])
def test_equal_weights_give_scipys_assignment(n, simd_path):
    for costs in COSTS:
        a, b, M = problem(costs, "equal", n, n, n)
        plan, cost = assert_solved(a, b, M)
        assert np.count_nonzero(plan) == n, costs
        assert_allclose(cost, by_assignment(M), rtol=1e-11, atol=1e-15 * (costs == "ties"))


@pytest.mark.parametrize("shape", [(1, 300), (300, 2), (17, 500), (500, 17), (300, 270)])
def test_larger_weighted_problems(shape, simd_path):
    for costs in ("geometric", "ties", "rank one", "huge", "penalties", "blocks"):
        assert_solved(*problem(costs, "zeros", *shape))


@given(st.sampled_from(ORDINARY), st.sampled_from(["random", "whole", "zeros"]), sizes, seeds)
def test_cost_and_feasibility_are_a_linear_programs(costs, weights, n, seed):
    a, b, M = problem(costs, weights, n, 1 + seed % 9, seed)
    if (optimum := by_linear_program(a, b, M)) is None:
        with pytest.raises(ValueError, match="feasible"):
            emd2(a, b, M)
    else:
        assert_allclose(emd2(a, b, M), optimum, atol=1e-8)


@pytest.mark.parametrize("penalty", [1e12, 1e30, 1e300, np.finfo(float).max, np.inf])
@given(st.integers(1, 20), st.integers(1, 20), seeds)
@example(7, 7, 1)  # the first prices are as huge as the penalty
def test_blocks_that_balance_but_for_rounding_pay_no_penalty(penalty, n, m, seed):
    blocks = [problem("geometric", "random", n + k, m, seed + k) for k in range(3)]
    a, b = (np.concatenate([block[side] for block in blocks]) / 3 for side in (0, 1))
    M = np.full((len(a), len(b)), penalty)
    for k, (_, _, block) in enumerate(blocks):
        M[k * n + k // 2 :][: n + k, k * m : (k + 1) * m] = block
    assert_allclose(emd2(a, b, M), np.mean([by_linear_program(*x) for x in blocks]), rtol=1e-6)


@pytest.mark.parametrize(
    ("costs", "n", "m", "seed"), [("forbidden blocks", 23, 50, 531), ("blocks", 41, 20, 181)]
)
def test_prices_that_drift_far_neither_hide_a_plan_nor_blur_its_proof(costs, n, m, seed):
    a, b, M = problem(costs, "equal", n, m, seed)
    assert_solved(a, b, np.where(M == 1e12, 1e30, M))


@pytest.mark.parametrize("weights", ["equal", "random"])
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1022])
def test_the_ends_of_the_floating_range(weights, scale):
    a, b, M = problem("rank one", weights, 30, 30)
    M /= abs(M).max()
    assert_allclose(emd2(a, b, M * scale) / scale, emd2(a, b, M), rtol=1e-12)


def test_whole_weights_give_a_whole_plan(rng):
    a = rng.integers(1, 50, 30).astype(float)
    plan = emd(a, rng.permutation(a), rng.random((30, 30)))
    assert_array_equal(plan, plan.round())
    assert_array_equal(plan.sum(1), a)


@pytest.mark.parametrize("weights", ["equal", "random"])
def test_simd_paths_agree(weights, on_every_simd_path):
    a, b, M = problem("geometric", weights, 100, 100)
    first, *others = on_every_simd_path(lambda: emd(a, b, M))
    assert_array_equal([first, *others], [first] * (1 + len(others)))


def test_a_tolerance_stops_at_a_true_gap():
    a, b, M = problem("geometric", "random", 400, 400)
    result = solve(M, a, b, tol=0.2)
    assert result.lower_bound <= emd2(a, b, M) <= result.value <= 1.2 * result.lower_bound
    assert_allclose(result.marginal_b, b)


def test_ctrl_c_stops_the_kernel_and_the_next_call_works(interruptible):
    M = problem("rank one", "equal", 3000, 3000)[2]
    timer, frames = threading.Timer(0.02, _thread.interrupt_main), None
    try:
        timer.start()
        while True:
            emd2([], [], M)
    except KeyboardInterrupt as stop:
        frames = [entry.name for entry in pytest.ExceptionInfo.from_exception(stop).traceback]
    finally:
        timer.join()
    assert any(name.endswith("poll") for name in frames)
    assert_allclose(emd2([], [], M[:50, :50]), by_assignment(M[:50, :50]))


@pytest.mark.parametrize("costs", COSTS)
@given(st.integers(1, 300), st.integers(1, 40), seeds, st.booleans(), st.booleans())
@settings(max_examples=12)
def test_rectangular_assignments_are_scipys(costs, long, short, seed, is_wide, is_sparse):
    n, m = (short, long) if is_wide else (long, short)
    M = problem(costs, "equal", n, m, seed)[2]
    result = solve(as_sparse(M) if is_sparse else M, np.ones(n), np.ones(m), mass=min(n, m))
    paid, (f, g) = M[linear_sum_assignment(M)], result.potentials
    assert_allclose(result.value, paid.sum(), rtol=0, atol=1e-11 * abs(paid).sum())
    assert_array_equal(result.sparse_plan.data, np.ones(min(n, m)))
    assert (f[:, None] + g <= M).all() and np.r_[result.marginals].max() == 1


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("width", [3, 10])
def test_sparse_assignments_are_scipys(costs, width, rng):
    n = 400
    a, b, full = problem(costs, "equal", n, n)
    is_banded = (np.arange(n) - np.arange(n)[:, None]) % n < width
    for is_stored in is_banded, np.eye(n, dtype=bool) | (rng.random((n, n)) < width / n):
        M = np.where(is_stored, full, np.inf)
        paid = M[linear_sum_assignment(M)]
        assert_allclose(
            n * assert_solved(a, b, M, True)[1], paid.sum(), atol=1e-11 * abs(paid).sum()
        )


def test_an_assignment_whose_paths_grow_long_goes_to_the_simplex():
    M = np.outer(np.arange(600), np.arange(601.0))
    result = solve(M, np.ones(600), np.ones(601), mass=600)
    assert result.value == M[linear_sum_assignment(M)].sum() and result.gap <= 1e-9


def test_a_sparse_assignment_without_a_solution():
    M = np.where(np.eye(50), 1.0, np.inf)
    M[:3], M[3:, :3], M[:3, :2], M[3, 2] = np.inf, np.inf, [[1, 2], [3, 5], [2, 7]], 1
    with pytest.raises(ValueError, match="feasible"):
        emd2([], [], as_sparse(M))


@pytest.mark.parametrize("costs", ["random", "geometric", "ties", "huge", "penalties"])
def test_a_very_wide_matrix_is_its_transpose(costs):
    a, b, M = problem(costs, "zeros", 4, 900)
    assert_allclose(assert_solved(a, b, M)[1], assert_solved(b, a, M.T.copy())[1], rtol=1e-11)


@pytest.mark.parametrize("n, m", [(100, 100), (400, 250), (2000, 30)])
@pytest.mark.parametrize("power", [1, 2])
def test_the_lightest_bins_move_along_tight_pairs(n, m, power):
    x, y = np.linspace(0, 1, n), np.linspace(0, 1, m)
    a, b = np.exp(-(((x - 0.3) / 0.025) ** 2)), np.exp(-(((y - 0.6) / 0.05) ** 2))
    M = abs(x[:, None] - y) ** power
    result = solve(M, a / a.sum(), b / b.sum())
    f, g = result.potentials
    assert abs(M - f[:, None] - g)[result.plan > 0].max() < 1e-9
