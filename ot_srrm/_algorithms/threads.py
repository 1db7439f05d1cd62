"""Runs nogil kernels on plain threads. No thread outlives its call, so forking is safe."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from .._cython.core.interrupts import Cancelled, checkpoint, watched

Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], n_threads: int
) -> list[Result]:
    """Map in order. The calling thread works too; a failure or Ctrl-C stops all."""
    if n_threads <= 1 or len(items) <= 1:
        in_order = []
        for item in items:
            checkpoint()
            in_order.append(function(item))
        return in_order
    results: list[Any] = [None] * len(items)
    tickets = iter(range(len(items)))

    def work() -> None:
        for ticket in tickets:
            checkpoint()
            results[ticket] = function(items[ticket])

    _run_on_threads(work, min(n_threads, len(items)))
    return results


def for_slices(function: Callable[[slice], object], count: int, step: int, n_threads: int) -> None:
    parts = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    parallel_map(function, parts, n_threads)


def _run_on_threads(work: Callable[[], None], n_threads: int) -> None:
    stop = threading.Event()
    inherited = watched.events
    failures: list[BaseException] = []

    def work_until_stopped() -> None:
        try:
            watched.events = (*inherited, stop)
            work()
        except BaseException as failure:
            failures.append(failure)
            stop.set()
        finally:
            watched.events = inherited

    def help_out(done: threading.Event) -> None:
        try:
            work_until_stopped()
        finally:
            done.set()

    helpers = []
    try:
        for _ in range(n_threads - 1):
            done = threading.Event()
            helper = threading.Thread(target=help_out, args=(done,), name="ot_srrm")
            helpers.append((helper, done))
            try:
                helper.start()
            except RuntimeError:  # the system has no more threads to give
                helpers.pop()
                break
        work_until_stopped()
        # Not join: if interrupted, that takes a running thread for a finished one.
        for _, done in helpers:
            done.wait()
        if failures:
            raise min(failures, key=lambda failure: isinstance(failure, Cancelled))
    finally:
        stop.set()
        for helper, _ in helpers:
            if helper.is_alive():
                helper.join()
        failures.clear()  # their tracebacks would hold the call's arrays in a cycle
