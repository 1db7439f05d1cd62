"""Under "L2", copies and groups become one point, although the lighter ones run empty first."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from relaxed_oracles import assert_proven
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from ot_srrm import solve_sample
from ot_srrm._algorithms.marginals.l2 import L2

STARTS = np.array([0, 1, 3, 12], np.int32)


def drawn_units(rng):
    return (2.0**40 * rng.lognormal(0, 2, 30)).astype(np.int64)


def cheapest_shares(load, units):
    loss = brentq(lambda loss: (units - loss).clip(0).sum() - load, -load - 1, 2.0 * units.max())
    return (units - loss).clip(0)


@given(st.integers(0, 2**32))
def test_a_run_shares_its_load_at_the_least_penalty(seed):
    rng = np.random.default_rng(seed)
    units = drawn_units(rng)
    wholes = np.add.reduceat(units, STARTS)
    loads = wholes // 8 * rng.choice([0, 1, 7, 8, 20], len(STARTS))
    shares = L2(1.0).shared_out(loads, STARTS, units)
    assert shares.min() >= 0 and np.array_equal(np.add.reduceat(shares, STARTS), loads)
    for load, run in zip(loads, np.split(np.arange(30), STARTS[1:]), strict=True):
        assert_allclose(shares[run], cheapest_shares(load, units[run]), 1e-12, len(units))


@given(st.integers(0, 2**32))
def test_merged_copies_close_their_gap_at_the_loads_of_a_potential(seed):
    rng = np.random.default_rng(seed)
    units = drawn_units(rng)
    merged, wholes = L2(2.0**-40).merged(STARTS, units), np.add.reduceat(units, STARTS)
    h = merged.clipped(rng.normal(1, 5, len(STARTS)), wholes)
    loads, side = merged.loads_at(h, wholes), merged.for_kernels(h, wholes)
    assert_allclose(merged.penalty(loads, wholes) + h @ loads, merged.bound(h, wholes), rtol=1e-7)
    assert_allclose(side.units - h / side.parameter, loads, atol=len(units))


@given(st.integers(0, 2**32))
def test_runs_keep_their_points_when_they_are_reordered_or_merged_again(seed):
    rng = np.random.default_rng(seed)
    units, order, pairs = drawn_units(rng), rng.permutation(4), np.array([0, 2], np.int32)
    wholes = np.add.reduceat(units, STARTS)[order]
    reordered = L2(1.0).merged(STARTS, units).selected(order)
    loads = np.add.reduceat(wholes, pairs) // 3
    runs = [np.split(units, STARTS[1:])[k] for k in order]
    groups = np.concatenate(runs[:2]), np.concatenate(runs[2:])
    least = (
        sum(
            ((cheapest_shares(*each) - each[1]) ** 2).sum()
            for each in zip(loads, groups, strict=True)
        )
        / 2
    )
    assert_allclose(reordered.merged(pairs, wholes).penalty(loads, None), least, 1e-9)
    assert_allclose(
        reordered.penalty(reordered.shared_out(loads, pairs, wholes), None), least, 1e-9
    )


@pytest.mark.parametrize("tol", [1e-2, 0])
@pytest.mark.parametrize("rho", [1, 100, 1e5, (30, np.inf), (np.inf, 30)])
@pytest.mark.parametrize("n, steps", [(300, 4), (2500, 40)])
def test_copies_of_unequal_weights(n, steps, rho, tol):
    rng = np.random.default_rng(n)
    X, Y = rng.integers(steps, size=(2, n, 2)) / steps
    a, b = rng.lognormal(0, 2, (2, n)) / (7 * n)
    options = {"unbalanced": rho, "unbalanced_type": "L2"}
    result = solve_sample(X, Y + 0.1, a, b, tol=tol, **options)
    assert_proven(result, cdist(X, Y + 0.1, "sqeuclidean"), a, b, tol, **options)
