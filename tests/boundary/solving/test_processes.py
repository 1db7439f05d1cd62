"""Life inside other people's programs: signals, processes, threads and memory."""

import _thread
import gc
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest

import ot_srrm
from ot_srrm._algorithms.core.integer_problem import Cloud, CloudProblem
from ot_srrm._algorithms.geometry.metric import SQEUCLIDEAN
from ot_srrm._algorithms.rrm.merging import merged_rrm
from ot_srrm._algorithms.threads import checkpoint, parallel_map
from ot_srrm._cython.core.interrupts import Cancelled, watched

WITHOUT_FRAMEWORKS = {f"POT_BACKEND_DISABLE_{name}": "1" for name in ("PYTORCH", "JAX")}
PATIENCE = 300  # seconds after which a child process counts as hung

may_fork = pytest.mark.filterwarnings("ignore:.*fork")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def clouds(*shape, seed=0):
    return np.random.default_rng(seed).random((2, *shape))


def threaded_results(seed=0):
    """Large enough that every solver starts threads."""
    X, Y = clouds(4200, 2, seed=seed)
    return [
        float(ot_srrm.srrm2(X, Y, n_plans=2, seed=0, n_threads=2)),
        float(ot_srrm.solve_sample(X, Y, tol=0.5, n_threads=2).value),
        float(ot_srrm.pairwise([X, Y], n_jobs=2)[0, 1]),
    ]


def run_python(code, **options):
    command, env = [sys.executable, "-c", code], os.environ | WITHOUT_FRAMEWORKS
    return subprocess.run(
        command, env=env, capture_output=True, text=True, timeout=PATIENCE, **options
    )


LONG_CALLS = {
    "rrm": lambda: ot_srrm.rrm2(*clouds(50_000, 3), n_plans=10**5, n_threads=2),
    "srrm": lambda: ot_srrm.srrm2(*clouds(50_000, 3), n_plans=10**5, n_threads=1, verbose=True),
    "anchors": lambda: ot_srrm.srrm2(*clouds(9000, 3), n_plans=10**5, refine=False, n_threads=2),
    "certified": lambda: ot_srrm.solve_sample(*clouds(300_000, 6), tol=0, n_threads=2),
    "batch": lambda: ot_srrm.solve_sample(*clouds(4, 100_000, 6), tol=0, n_threads=8),
    "gromov": lambda: ot_srrm.solve_gromov_sample(*clouds(200_000, 3), metric="euclidean", tol=0),
    "gromov, reg": lambda: ot_srrm.solve_gromov_sample(*clouds(100_000, 5), reg=0.01, mass=0.9),
    "gromov, graphs": lambda: ot_srrm.solve_gromov_sample(*clouds(200_000, 3), metric="geodesic"),
    "procrustes": lambda: ot_srrm.solve_procrustes(*clouds(50_000, 3), tol=0, n_threads=2),
    "barycentre": lambda: ot_srrm.solve_bary_sample(clouds(300_000, 6), 300_000, n_threads=2),
    "pairwise": lambda: ot_srrm.pairwise(*clouds(400, 200, 2), n_plans=100, n_jobs=2),
    "pairwise auction": lambda: ot_srrm.pairwise(
        *clouds(4, 50_000, 6), method="certified", n_jobs=2
    ),
}


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_ctrl_c_leaves_no_thread_and_the_next_call_works(call, interruptible):
    X, Y = clouds(5000, 2)
    expected, threads = ot_srrm.rrm2(X, Y, n_threads=2), set(threading.enumerate())
    timer = threading.Timer(0.5, _thread.interrupt_main)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            call()
    finally:
        timer.cancel()
        timer.join()
    assert set(threading.enumerate()) <= threads
    assert ot_srrm.rrm2(X, Y, n_threads=2) == expected


def test_a_failure_on_a_helper_thread_stops_the_calling_thread():
    finished = []

    def work(item):
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError
        for _ in range(3000):
            time.sleep(0.01)
            checkpoint()
        finished.append(item)

    with pytest.raises(MemoryError):
        parallel_map(work, range(2), 2)
    assert not finished


def test_a_worker_on_a_small_problem_notices_that_it_is_cancelled(monkeypatch):
    stop = threading.Event()
    stop.set()
    monkeypatch.setattr(watched, "events", (stop,))
    problem = CloudProblem(*map(Cloud.uniform, clouds(50, 2)), SQEUCLIDEAN, 1)
    with pytest.raises(Cancelled):
        merged_rrm(problem, 3, 0)


def test_work_goes_on_when_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    expected = threaded_results()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert threaded_results() == expected


@may_fork
@pytest.mark.parametrize("start", [pytest.param("fork", marks=needs_fork), "spawn"])
def test_child_processes(start, monkeypatch):
    for name, value in WITHOUT_FRAMEWORKS.items():
        monkeypatch.setenv(name, value)
    expected = threaded_results()
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.apply_async(threaded_results).get(PATIENCE) == expected


@may_fork
@needs_fork
def test_entropic_plans_come_back_from_other_processes(rng):
    clouds = rng.random((2, 2, 2500, 2))
    here = ot_srrm.solve_sample(*clouds, reg=0.1)
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        there = ot_srrm.solve_sample(*clouds, reg=0.1)
    assert np.array_equal(there.value, here.value)
    assert np.array_equal(there.marginal_a, here.marginal_a)


@may_fork
@needs_fork
def test_data_loader_workers():
    torch = pytest.importorskip("torch")

    def match(seed):
        X, Y = torch.from_numpy(clouds(4200, 2, seed=seed))
        return ot_srrm.rrm_matching(X, Y, n_plans=2, seed=0, n_threads=2).tolist()

    expected = [match(seed) for seed in range(3)]
    loader = torch.utils.data.DataLoader(
        range(3),
        batch_size=None,
        collate_fn=match,
        num_workers=2,
        multiprocessing_context="fork",
        timeout=PATIENCE,
    )
    assert list(loader) == expected


def test_many_threads_at_once():
    expected = [threaded_results(seed) for seed in range(2)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(threaded_results, [0, 1] * 4)) == expected * 4


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan aborts instead")
def test_a_failed_allocation_is_a_memory_error():
    child = run_python("""
import resource
import joblib  # now, since an import that runs out of memory leaves broken modules
import numpy as np
import ot_srrm

X, Y = np.random.default_rng(0).random((2, 400_000, 3))
a = X[:, 0] / X[:, 0].sum()
calls = [
    lambda: ot_srrm.rrm2(X, Y, n_plans=8, n_threads=2),
    lambda: ot_srrm.srrm2(X, Y, a, n_threads=2),
    lambda: ot_srrm.srrm2(X, Y, refine=False, n_threads=2),
    lambda: ot_srrm.solve_sample(X, Y, n_threads=2),
    lambda: ot_srrm.pairwise([X, Y], n_plans=8, n_jobs=2),
]
original = resource.getrlimit(resource.RLIMIT_AS)
for megabytes in 2, 8, 14, 24:
    for call in calls:
        with open("/proc/self/statm") as sizes:
            used = int(sizes.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, original[1]))
        try:
            call()
        except MemoryError:
            print("refused")
        resource.setrlimit(resource.RLIMIT_AS, original)
print(ot_srrm.rrm2([0, 1], [2, 3]))
""")
    assert child.returncode == 0, child.stderr
    assert "refused" in child.stdout
    assert child.stdout.split()[-1] == "4.0"


def test_sizes_past_the_limit_are_refused_at_once():
    huge = np.broadcast_to(np.nan, (2**28 + 1, 64))
    calls = [
        lambda: ot_srrm.rrm2(huge, huge),
        lambda: ot_srrm.solve_sample(huge, huge),
        lambda: ot_srrm.tree_order(huge),
        lambda: ot_srrm.pairwise([huge]),
        lambda: ot_srrm.embed([huge[1:], huge[1:]]),
        lambda: ot_srrm.srrm2(*clouds(1000, 2), n_anchors=2**20, refine=False),
        lambda: ot_srrm.pairwise(clouds(1000, 2), method="srrm", n_anchors=2**20, refine=False),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="above the limit of 268,435,456"):
            call()


def test_calls_leave_nothing_behind():
    X, Y = clouds(80, 2)
    a = X[:, 0] / X[:, 0].sum()

    def alive_after(n_rounds):
        for _ in range(n_rounds):
            ot_srrm.rrm_plan(X, Y, a, n_plans=2)
            ot_srrm.srrm2(X, Y, n_plans=2)
            ot_srrm.solve_sample(X, Y, a)
            ot_srrm.pairwise([X, Y, X], n_jobs=2)
        gc.collect()
        buffers = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        n_arrays = len(tracemalloc.take_snapshot().filter_traces([buffers]).traces)
        return n_arrays + len(gc.get_objects())

    references = sys.getrefcount(X), sys.getrefcount(a)
    tracemalloc.start()
    try:
        warm = alive_after(1)
        assert alive_after(30) - warm < 30  # fewer than one a round
    finally:
        tracemalloc.stop()
    assert (sys.getrefcount(X), sys.getrefcount(a)) == references


def test_an_unbuilt_tree_says_how_to_build_it(tmp_path):
    built = shutil.ignore_patterns("*.so", "*.pyd", "*.cpp", "__pycache__")
    shutil.copytree(Path(ot_srrm.__file__).parent, tmp_path / "ot_srrm", ignore=built)
    child = run_python("import ot_srrm", cwd=tmp_path)
    assert "ImportError" in child.stderr
    assert "pip install" in child.stderr


def test_no_framework_is_imported_beyond_what_pot_does():
    child = run_python("""
import sys
import ot
before = set(sys.modules)
import ot_srrm
ot_srrm.solve_sample([0, 1], [2, 3])
print(sorted({"torch", "jax", "pandas", "sklearn", "dask"} & (set(sys.modules) - before)))
""")
    assert child.stdout.strip() == "[]", child.stderr


# Where the first import must pause for the second to break it depends on joblib's version.
@pytest.mark.parametrize("slow_module", ["memory", "_multiprocessing_helpers"])
def test_two_threads_may_be_the_first_to_need_joblib(slow_module):
    code = f"""
import sys, threading, time
import numpy as np, ot_srrm

class Slow:
    def find_spec(self, name, *_):
        if name == "joblib.{slow_module}":
            is_halfway.set()
            time.sleep(0.3)

is_halfway, X = threading.Event(), np.arange(12.0).reshape(2, 3, 2)
for name in [name for name in sys.modules if name.startswith("joblib")]:
    del sys.modules[name]
sys.meta_path.insert(0, Slow())
first = threading.Thread(target=ot_srrm.rrm2, args=(X[0], X[1]))
first.start()
assert is_halfway.wait(60)
ot_srrm.rrm2(X, X)
first.join()
"""
    child = run_python(code)
    assert (child.returncode, child.stderr) == (0, "")
