"""Gromov-Wasserstein along graphs, and under unsquared distances between many points."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from gromov_oracles import VARIANTS, marginal_error, squares
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial.distance import cdist

from ot_srrm import pairwise, solve_gromov_sample
from ot_srrm._algorithms.alignment import graphs

PATH = sp.diags_array(np.arange(1.0, 8), offsets=1).tocsr()


def neighbours(points, count):
    distances = cdist(points, points)
    cols = distances.argsort(1)[:, 1 : count + 1].astype(np.int32)  # as SciPy 1.13 needs
    rows = np.arange(len(points), dtype=np.int32).repeat(cols.shape[1])
    return sp.csr_array((distances[rows, cols.ravel()], (rows, cols.ravel())), distances.shape)


def paths(graph, metric="geodesic"):
    costs = dijkstra(graph, directed=False, unweighted=metric == "hops")
    return np.minimum(costs, costs[costs < np.inf].max())


def sheet(rng, n, is_rolled):
    """A notched sheet, and each point's place on it."""
    home = rng.random((2 * n, 2)) * [3, 1]
    home = home[(home[:, 0] < 2) | (home[:, 1] < 0.5)][:n]
    angle = np.sqrt(25 + 50 * home[:, 0])
    rolled = np.c_[0.04 * angle * np.cos(angle), 0.04 * angle * np.sin(angle), home[:, 1]]
    return rolled if is_rolled else home, home


@given(
    seed=st.integers(0, 2**32),
    sizes=st.tuples(st.integers(1, 60), st.integers(1, 60)),
    dimension=st.sampled_from([1, 2, 20]),
    count=st.integers(1, 20),
    metric=st.sampled_from(["geodesic", "hops"]),
    name=st.sampled_from(["plain", *VARIANTS]),
    as_graph=st.booleans(),
)
def test_the_value_is_that_of_the_shortest_paths(
    seed, sizes, dimension, count, metric, name, as_graph
):
    rng, options = np.random.default_rng(seed), VARIANTS.get(name, {})
    clouds = [rng.random((n, dimension)) for n in sizes]
    both = [neighbours(cloud, count) for cloud in clouds]
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*(components|limit on steps)")
        first = both[0] if as_graph else clouds[0]
        result = solve_gromov_sample(
            first, clouds[1], None, None, metric, n_neighbors=count, n_init=3, **options
        )
    counts = [connected_components(graph, directed=False)[0] for graph in both]
    said = [str(each.message).split()[5] for each in caught if "components" in str(each.message)]
    assert said == [str(count) for count in counts if count > 1]
    plan, (C, D) = result.plan, (paths(graph, metric) for graph in both)
    assert marginal_error(plan, *(np.full(n, 1 / n) for n in sizes), **options) < 2e-3
    assert_allclose(result.value_quad, (squares(plan, C, D) * plan).sum(), 1e-6, 1e-11)


@pytest.mark.parametrize("metric", ["geodesic", "hops"])
def test_paths_that_are_searched_on_demand(monkeypatch, rng, metric):
    monkeypatch.setattr(graphs, "MOST_EXACT", 0)
    parents = np.r_[0, (rng.random(59) * np.arange(1, 60)).astype(int)]
    lengths = np.where(np.arange(60) % 20, rng.random(60), np.nan)  # three trees
    rows = np.flatnonzero(lengths >= 0).astype(np.int32)
    cols, lengths = parents[rows].astype(np.int32), lengths[rows]
    own = None if metric == "hops" else lengths
    found = graphs.Paths((rows, cols), own, 60, np.arange(60, dtype=np.int32), 2)
    want = paths(sp.csr_array((lengths, (rows, cols)), (60, 60)), metric)
    assert_allclose(found.between(slice(None), rows[:5]), want[:, rows[:5]])
    assert_allclose(found.between(rows[7:30], slice(None)), want[rows[7:30]])


def test_repeated_points_stay_on_the_graph(rng):
    line = np.sort(rng.random(30))
    counts = np.r_[40, np.ones(28, int), 25]
    result = solve_gromov_sample(line.repeat(counts), line, None, counts / counts.sum(), "geodesic")
    assert result.value < 1e-15


def test_stored_zeros_are_edges_and_nodes_without_weight_carry_paths():
    graph = sp.coo_array(([1.0, 0.0, 2.0], ([0, 1, 2], [1, 2, 3])), (5, 5))
    result = solve_gromov_sample(graph, [0.0, 3.0], [0.5, 0, 0, 0.5, 0], metric="geodesic")
    assert result.value == 0


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_any_unit_of_length(rng, unit):
    x, y = rng.random((2, 40, 2))
    got, want = (
        solve_gromov_sample(k * x, k * neighbours(y, 15), metric="geodesic").value
        for k in (unit, 1)
    )
    assert_allclose(got / unit**2, want)


@pytest.mark.parametrize("options", [{}, {"reg": 2e-3}])
def test_a_rolled_sheet_is_laid_on_a_flat_one(rng, options):
    (X, home), (Y, their_home) = sheet(rng, 9000, True), sheet(rng, 8500, False)
    result = solve_gromov_sample(X, Y, metric="geodesic", **options)
    rows, cols = result.sample(3000, 0)
    assert np.linalg.norm(home[rows] - their_home[cols], axis=1).mean() < 0.1
    assert 0 < result.log["value_error"] < 0.3


@pytest.mark.parametrize("metric", ["hops", "euclidean"])
def test_an_estimated_value_is_within_its_error(rng, metric):
    x, y = rng.random((2100, 2)), rng.normal(size=(2100, 2))
    result = solve_gromov_sample(x, y, metric=metric, reg=0.02, scale_cost="max", n_init=2)
    matrices = (
        paths(neighbours(z, 15), metric) if metric == "hops" else cdist(z, z) for z in (x, y)
    )
    C, D = map(np.divide, matrices, result.log["scale"])
    assert_allclose([C.max(), D.max()], 1, 0.05)
    want = (squares(result.plan, C, D) * result.plan).sum()
    assert_allclose(result.value_quad, want, 2 * result.log["value_error"])


def test_threads_change_nothing(rng):
    x, y = rng.random((2, 2500, 2))
    one, three = (solve_gromov_sample(x, y, metric="geodesic", n_threads=k) for k in (1, 3))
    assert one.value == three.value
    assert_array_equal(one.log["perm"], three.log["perm"])


def test_a_graph_goes_with_features_of_any_framework(backend, rng):
    features = rng.random((8, 2))

    def value(f):
        options = {"metric": "hops", "F_a": f, "F_b": features.tolist(), "reg": 0.1}
        return solve_gromov_sample(PATH, PATH.T, **options).value

    want = value(features + 1)
    assert_allclose(backend.host(value(backend.array(features + 1))), want)


def test_graphs_under_jit(jax, rng):
    points = rng.random((12, 2))

    def value(x):
        return solve_gromov_sample(PATH, x, metric="geodesic", reg=0.5, n_neighbors=8).value

    assert_allclose(jax.jit(value)(jax.numpy.asarray(points)), value(points), 1e-4)
    with pytest.raises(TypeError, match="no gradient"):
        jax.grad(value)(jax.numpy.asarray(points))


@pytest.mark.filterwarnings("ignore:Sparse")
def test_a_sparse_tensor_is_a_graph(torch):
    graph = torch.tensor(PATH.toarray(), dtype=torch.float32).to_sparse()
    result = solve_gromov_sample(graph, graph, metric="geodesic")
    assert (result.value.dtype, float(result.value)) == (torch.float32, 0)


def test_pairwise_takes_graphs_and_clouds(rng):
    sides, options = [PATH, rng.random((9, 2)), PATH[:5, :5]], {"metric": "hops", "n_neighbors": 5}
    want = [[solve_gromov_sample(x, y, **options).value for y in sides] for x in sides]
    assert_allclose(pairwise(sides, sides, method="gromov", **options), want)


@pytest.mark.parametrize(
    ("graph", "options", "error", "message"),
    [
        (-PATH, {}, ValueError, "X_a's edges must not be negative"),
        (PATH * np.nan, {}, ValueError, "X_a must be finite"),
        (PATH[:5], {}, ValueError, r"must be square, but its shape is \(5, 8\)"),
        (PATH, {"n_neighbors": 0}, ValueError, "n_neighbors"),
        (PATH, {"a": [1, 2]}, ValueError, "a "),
        (PATH, {"metric": "euclidean"}, TypeError, "for a graph, metric='geodesic'"),
    ],
)
def test_errors(graph, options, error, message):
    with pytest.raises(error, match=message):
        solve_gromov_sample(graph, PATH, **{"metric": "hops"} | options)
