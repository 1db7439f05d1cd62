"""The repair of flows that nearly meet their loads, against SciPy's maximum flow."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import solve_and_check
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from ot_srrm._algorithms.core.edges import Edges
from ot_srrm._algorithms.exact.weighted import rounding
from ot_srrm._cython.core.cells import weighted_quantile
from ot_srrm._cython.simplex.vertices import repair_marginals


def drawn_edges(seed):
    """Edges with flows and slacks of all sizes, and the loads of other flows on a few more."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 60, 2)
    is_edge = rng.random((n, m)) < rng.uniform(0.02, 0.3)
    is_edge[rng.integers(n), rng.integers(m)] = True
    rows, cols = (ends.astype(np.int32) for ends in np.nonzero(is_edge))
    exact = rng.lognormal(5, 2, len(rows)).astype(np.int64) * (rng.random(len(rows)) < 0.6)
    flows = (exact * rng.lognormal(0, rng.choice([0.01, 1]), len(rows))).astype(np.int64)
    loads = np.r_[np.bincount(rows, exact, n), np.bincount(cols, exact, m)].astype(np.int64)
    loads[[rng.integers(n), n + rng.integers(m)]] += rng.choice([0, 0, 300])
    edges = Edges(rows.searchsorted(np.arange(n + 1)), rows, cols, flows, np.zeros(len(rows)))
    return edges, rng.lognormal(1, 3, len(rows)).astype(np.float32), loads, (n, m)


def loads_of(edges, shape):
    return np.concatenate(edges.entries().marginals(shape))


def most_mass(edges, loads, shape):
    """That the edges can carry, if no point has more than its load."""
    n, m = shape
    tails = np.r_[edges.rows, np.full(n, n + m), n + np.arange(m)].astype(np.int32)
    heads = np.r_[n + edges.cols, np.arange(n), np.full(m, n + m + 1)].astype(np.int32)
    capacities = np.r_[np.full(len(edges.rows), loads.sum()), loads].astype(np.int32)
    graph = csr_array((capacities, (tails, heads)), (n + m + 2,) * 2)
    return maximum_flow(graph, n + m, n + m + 1).flow_value


@settings(max_examples=200)
@given(st.integers(0, 2**32))
def test_fixed_loads_are_met_whenever_the_edges_allow_it(seed):
    edges, slacks, loads, shape = drawn_edges(seed)
    lacks, residuals = loads - loads_of(edges, shape), np.zeros((2, len(loads)), np.int64)
    is_met = repair_marginals(edges, slacks, lacks, residuals, None, 0, 1000)
    assert is_met == (most_mass(edges, loads, shape) == loads[: shape[0]].sum())
    assert edges.flows.min() >= 0
    assert_array_equal(loads_of(edges, shape) + lacks, loads)
    assert is_met == (not lacks.any())


@settings(max_examples=200)
@given(st.integers(0, 2**32))
def test_loads_stay_within_their_residuals_and_make_up_the_total(seed):
    edges, slacks, loads, shape = drawn_edges(seed)
    residuals = np.stack([np.full(len(loads), 1000), loads])
    total = int(loads[: shape[0]].sum()) // 2
    missing, most = total - int(loads[: shape[0]].sum()), loads + residuals[0]
    lacks = loads - loads_of(edges, shape)
    is_met = repair_marginals(edges, slacks, lacks, residuals, missing, 0, 1000)
    found = loads_of(edges, shape)
    assert edges.flows.min() >= 0
    assert is_met == (most_mass(edges, most, shape) >= total)
    if is_met:
        assert edges.flows.sum() == total
        assert (found <= most).all()


def test_what_a_repair_leaves_is_sent_directly(monkeypatch, rng):
    """With no work allowed beyond short ways round, the far clusters' errors stay."""
    direct, calls = rounding._sent_directly, []
    monkeypatch.setattr(rounding, "_FEW_PASSES", 0)
    monkeypatch.setattr(rounding, "_sent_directly", lambda *x: calls.append(1) or direct(*x))
    X, Y = (rng.normal(rng.integers(3, size=(n, 2)), 0.1) for n in (1400, 1200))
    a, b = (rng.dirichlet(np.ones(len(Z))) for Z in (X, Y))
    solve_and_check(X, Y, a, b, tol=0.01)
    assert calls


@given(st.integers(0, 2**32))
def test_the_weighted_quantile_is_the_sorted_one(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(-9, 9, rng.integers(1, 99)) / 2
    masses = rng.integers(1, 50, len(values))
    wanted = rng.choice([1, masses.sum(), rng.integers(1, masses.sum() + 1)])
    assert weighted_quantile(values, masses, wanted) == np.sort(values.repeat(masses))[wanted - 1]


@given(st.lists(st.tuples(st.floats(allow_nan=False), st.integers(0, 3)), min_size=1), st.data())
def test_the_weighted_quantile_takes_any_values_and_empty_points(items, data):
    values, masses = map(np.array, zip(*items, strict=True))
    wanted = data.draw(st.integers(1, masses.sum() + 1))
    in_order = [*np.sort(values.repeat(masses)), values.max()]
    assert weighted_quantile(values, masses, wanted) == in_order[wanted - 1]
