"""Memory and cores."""

import threading

import joblib
import numpy as np
import pytest

import ot_srrm
from ot_srrm._boundary.checks.options import check_threads

HUGE = np.broadcast_to(1.0, (10**6, 10**6))


@pytest.mark.parametrize(
    "call",
    [
        lambda: ot_srrm.emd2([], [], HUGE),
        lambda: ot_srrm.sinkhorn([], [], HUGE, 1.0),
        lambda: ot_srrm.solve(HUGE, reg=1.0),
        lambda: ot_srrm.solve_gromov(HUGE, HUGE),
        lambda: ot_srrm.rrm2(HUGE, HUGE),
        lambda: ot_srrm.rrm2(HUGE[..., None], [0.0]),
        lambda: ot_srrm.pairwise(HUGE[:, :3, None]),
        lambda: ot_srrm.pairwise(HUGE[:, :3, None], method="gromov"),
    ],
)
def test_what_no_memory_holds_is_refused_with_its_size(call):
    with pytest.raises(MemoryError, match=r"1,000,000 x 1,000,00. entries.* GB") as refusal:
        call()
    assert isinstance(refusal.value, ValueError)


def test_cores_are_counted_as_joblib_does(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert check_threads(None) == joblib.cpu_count()
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert check_threads(None) == 1


@pytest.mark.parametrize("config", [{"backend": "sequential"}, {"n_jobs": 1}])
def test_a_batch_heeds_joblibs_configuration(rng, config):
    counts = []

    def distance(x, y):
        counts.append(sum(thread.name == "ot_srrm" for thread in threading.enumerate()))
        return abs(x - y).sum()

    with joblib.parallel_config(**config):
        ot_srrm.solve_sample(*rng.random((2, 4, 8, 2)), metric=distance)
    assert set(counts) == {0}
