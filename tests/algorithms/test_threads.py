"""The maps on threads, and the small tools that use the threads at hand."""

import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ot_srrm._algorithms.arrays import concatenated, take
from ot_srrm._algorithms.geometry.median_order import median_order
from ot_srrm._algorithms.threads import free_of, keeping_threads, map_and_fold, parallel_map


@keeping_threads
def with_threads(n_threads, call):
    parallel_map(abs, range(2), n_threads)
    return call()


def test_results_are_folded_in_order_on_any_threads(rng):
    delays, folded = rng.random(40) / 500, []
    map_and_fold(lambda k: time.sleep(delays[k]) or k, folded.append, range(40), 5)
    assert folded == list(range(40))


def test_maps_within_maps_keep_to_the_count_of_threads():
    at_work, counts, before = set(), [], set(threading.enumerate())

    def leaf(k):
        at_work.add(threading.get_ident())
        counts.append(len(at_work))
        time.sleep(0.001)
        at_work.remove(threading.get_ident())
        return k

    sums = parallel_map(lambda n: sum(parallel_map(leaf, range(n), 3)), [40, 2, 30, 5], 3)
    assert sums == [780, 1, 435, 10]
    assert max(counts) <= 3
    assert set(threading.enumerate()) <= before


def test_a_kernel_gets_only_the_threads_that_are_free():
    together = threading.Barrier(2, timeout=60)

    def count(_):
        together.wait()
        free = free_of(3)
        together.wait()
        return free

    assert parallel_map(count, range(2), 3) == [2, 2]
    assert free_of(3) == 3


def test_a_failure_within_a_nested_map_reaches_the_caller_and_leaves_no_threads():
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda k: parallel_map(lambda j: 1 / (k + j), range(9), 4), range(-3, 3), 4)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("n_threads", [1, 2, 7])
def test_the_tools_give_one_result_on_any_threads(rng, n_threads):
    points, rows = rng.integers(300, size=(70_001, 2)) / 7, rng.integers(70_001, size=90_000)
    parts = np.split(rng.random(300_000), [5, 5, 200_000])
    order = median_order(points, 2)
    assert_array_equal(np.sort(order), np.arange(len(points)))
    assert_array_equal(with_threads(n_threads, lambda: median_order(points, 2)), order)
    assert_array_equal(with_threads(n_threads, lambda: take(points, rows)), points[rows])
    assert_array_equal(with_threads(n_threads, lambda: concatenated(parts)), np.concatenate(parts))
