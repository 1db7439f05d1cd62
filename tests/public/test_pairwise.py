"""Collections of clouds: `embed` and `pairwise`."""

import joblib
import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import ot_srrm
from ot_srrm._algorithms import tiles

_rng = np.random.default_rng(0)
CLOUDS = _rng.random((19, 30, 3))
RAGGED = [_rng.random((n, 3)) for n in (30, 1, 12, 30, 45)]

each_collection = pytest.mark.parametrize("clouds", [CLOUDS[:5], RAGGED], ids=["even", "ragged"])


def one_by_one(distance, sources, targets, **options):
    return np.array([[distance(x, y, **options) for y in targets] for x in sources])


def test_embedded_distances_are_rrm_distances():
    vectors = ot_srrm.embed(CLOUDS)
    assert vectors.shape == (19, 90)
    assert_allclose(cdist(vectors, vectors), one_by_one(ot_srrm.rrm_distance, CLOUDS, CLOUDS))


@each_collection
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize(
    ("method", "distance", "n_plans"),
    [
        ("rrm", ot_srrm.rrm_distance, 1),
        ("rrm", ot_srrm.rrm_distance, 4),
        ("srrm", ot_srrm.srrm_distance, 2),
    ],
)
def test_entries_are_the_distances_of_the_pairs(clouds, method, distance, n_plans, metric):
    options = {"n_plans": n_plans, "metric": metric, "seed": 1}
    found = ot_srrm.pairwise(clouds, CLOUDS[-3:], method=method, **options)
    assert_allclose(found, one_by_one(distance, clouds, CLOUDS[-3:], **options))


@each_collection
def test_the_auction_gives_wasserstein_distances(clouds):
    exact = one_by_one(lambda x, y: ot.emd2([], [], cdist(x, y, "sqeuclidean")), clouds, clouds)
    assert_allclose(ot_srrm.pairwise(clouds, method="certified", tol=0), np.sqrt(exact))


@pytest.mark.parametrize("options", [{}, {"n_plans": 3}, {"method": "srrm", "n_plans": 2}])
def test_one_collection_is_symmetric_with_a_zero_diagonal(options):
    clouds = [*CLOUDS[:12], *RAGGED]
    matrix = ot_srrm.pairwise(clouds, seed=0, **options)
    assert_array_equal(matrix, matrix.T)
    assert_array_equal(matrix.diagonal(), 0)
    both = ot_srrm.pairwise(clouds, clouds, seed=0, **options)
    assert_allclose(np.triu(matrix, 1), np.triu(both, 1))


def test_a_single_cloud():
    assert_array_equal(ot_srrm.pairwise(CLOUDS[:1]), [[0]])


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_change_nothing(scale):
    assert_allclose(ot_srrm.pairwise(CLOUDS * scale), ot_srrm.pairwise(CLOUDS) * scale)


def test_a_scaler_applies_to_every_cloud():
    scaler = ot.utils.DataScaler("standard").fit(RAGGED)
    expected = one_by_one(ot_srrm.rrm_distance, RAGGED, RAGGED, scaler=scaler)
    assert_allclose(ot_srrm.pairwise(RAGGED, scaler=scaler), expected)


def test_each_cloud_is_ordered_once_for_each_rotation(monkeypatch):
    calls = []
    for name in "tree_order", "rotated_order":
        original = getattr(tiles, name)
        monkeypatch.setattr(tiles, name, lambda *args, f=original: calls.append(f) or f(*args))
    ot_srrm.pairwise(CLOUDS, RAGGED, n_plans=3)
    assert len(calls) == 3 * (len(CLOUDS) + len(RAGGED))


def test_scikit_learn_takes_the_matrices():
    neighbors = pytest.importorskip("sklearn.neighbors")
    labels = np.arange(19) % 2
    clouds = CLOUDS + labels[:, None, None]
    model = neighbors.KNeighborsClassifier(3, metric="precomputed")
    model.fit(ot_srrm.pairwise(clouds[:12]), labels[:12])
    assert_array_equal(model.predict(ot_srrm.pairwise(clouds[12:], clouds[:12])), labels[12:])


def test_the_progress_bar_shows_only_when_asked(capsys):
    ot_srrm.pairwise(CLOUDS)
    assert capsys.readouterr() == ("", "")
    ot_srrm.pairwise(CLOUDS, verbose=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("backend", ["threading", "sequential"])
@pytest.mark.parametrize("n_jobs", [None, 3, -1, -99])
def test_the_workers_change_nothing(backend, n_jobs):
    expected = ot_srrm.pairwise(CLOUDS, n_plans=3, seed=0, n_jobs=1)
    with joblib.parallel_config(backend=backend):
        assert_array_equal(ot_srrm.pairwise(CLOUDS, n_plans=3, seed=0, n_jobs=n_jobs), expected)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_an_unproven_gap_is_reported_once_from_any_worker(backend, rng):
    clouds, options = rng.random((3, 1000, 2)), {"method": "certified", "tol": 0, "max_iter": 1}
    with pytest.warns(UserWarning, match="3 of the pairs.*max_iter.*gap") as caught:
        expected = ot_srrm.pairwise(clouds, n_jobs=1, **options)
        with joblib.parallel_config(backend, n_jobs=2):
            assert_array_equal(ot_srrm.pairwise(clouds, **options), expected)
    assert [each.filename for each in caught if each.category is UserWarning] == [__file__] * 2


def test_a_dask_cluster_gives_the_same_result(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    for framework in "PYTORCH", "JAX":  # the workers start sooner without them
        monkeypatch.setenv(f"POT_BACKEND_DISABLE_{framework}", "1")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # limits threads here, not the cluster
    calls = [
        (CLOUDS[:6], {"n_plans": 3}),
        (RAGGED, {"method": "srrm"}),
        (RAGGED, {"method": "gromov"}),
    ]
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            found = [ot_srrm.pairwise(clouds, seed=0, **options) for clouds, options in calls]
            batch = ot_srrm.solve_sample(RAGGED, CLOUDS[:5]).value
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    assert_array_equal(batch, ot_srrm.solve_sample(RAGGED, CLOUDS[:5]).value)
    for matrix, (clouds, options) in zip(found, calls, strict=True):
        assert_array_equal(matrix, ot_srrm.pairwise(clouds, seed=0, **options))


@pytest.mark.parametrize(
    ("clouds", "options", "message"),
    [
        ([], {}, "clouds_s is empty"),
        (CLOUDS[0], {}, r"list of clouds or have shape \(count, n, d\)"),
        ([CLOUDS[0], CLOUDS[1, :, :2]], {}, r"same dimension.*clouds_s\[1\] has 2"),
        (CLOUDS, {"method": "sliced"}, "method must be 'gromov', 'certified'"),
        (CLOUDS, {"tol": 0.1}, "'tol' does not apply"),
        (CLOUDS, {"method": "certified", "scale_cost": "max"}, "scale_cost would give each pair"),
        (CLOUDS, {"n_jobs": 0}, "n_jobs"),
        (RAGGED, {"method": "srrm", "refine": False}, "refine=False needs clouds of equal size"),
    ],
)
def test_bad_collections(clouds, options, message):
    with pytest.raises(ValueError, match=message):
        ot_srrm.pairwise(clouds, **options)


def test_embed_sends_ragged_collections_to_pairwise():
    with pytest.raises(ValueError, match="pairwise takes ragged"):
        ot_srrm.embed(RAGGED)


def test_an_entry_does_not_depend_on_the_other_clouds(rng):
    clouds = [rng.normal(size=(n, 9)) for n in (12, 12, 30, 600)]
    weights = [rng.dirichlet(np.full(len(cloud), 0.3)) for cloud in clouds]
    matrix = ot_srrm.pairwise(clouds, a=weights, n_plans=6, seed=1)
    for s, t in (0, 1), (0, 2), (1, 2):
        alone = ot_srrm.rrm_distance(
            clouds[s], clouds[t], weights[s], weights[t], n_plans=6, seed=1
        )
        assert matrix[s, t] == pytest.approx(alone)
