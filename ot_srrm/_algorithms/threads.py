"""Runs nogil kernels on plain threads. No thread outlives its call, so forking is safe."""

import functools
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

from .._cython.core.interrupts import Cancelled, checkpoint, watched

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")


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

    _run_on_threads(work, len(items), n_threads)
    return results


def for_slices(function: Callable[[slice], object], count: int, step: int, n_threads: int) -> None:
    if 0 < count <= step:  # a tiny call has several of these, and would notice the lists
        checkpoint()
        function(slice(0, count))
        return
    parts = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    parallel_map(function, parts, n_threads)


def map_and_fold(
    function: Callable[[Item], Result],
    fold: Callable[[Result], None],
    items: Sequence[Item],
    n_threads: int,
) -> None:
    """Gives the results to `fold` in their order and one at a time, while later ones are made."""
    ready: dict[int, Result] = {}
    turn, n_folded = threading.Lock(), 0

    def work(k: int) -> None:
        nonlocal n_folded
        ready[k] = function(items[k])
        while n_folded in ready and turn.acquire(blocking=False):
            try:
                if n_folded in ready:
                    fold(ready.pop(n_folded))
                    n_folded += 1
            finally:
                turn.release()

    parallel_map(work, range(len(items)), n_threads)


def at_hand() -> int:
    """The threads that the running call may use, for small tools that are given no count."""
    return _own.crew.n_threads if _own.crew else 1


def free_of(n_threads: int) -> int:
    """How many threads a kernel may work on, beside those that are at work on other maps."""
    if not (_own.crew and watched.events):
        return n_threads
    return max(1, min(n_threads, 1 + _own.crew.n_threads - len(_own.crew.working)))


def keeping_threads(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """All maps within the function share their threads, which take longer to start than to wake."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if _own.crew:
            return function(*args, **kwargs)
        crew = _Crew()
        try:
            _own.crew = crew
            return function(*args, **kwargs)
        finally:
            _own.crew = None
            crew.dismiss()

    return call


class _Crew:
    """Helper threads that wait for jobs. Maps within maps get those that are free."""

    def __init__(self) -> None:
        self.n_threads = 1  # the most that a map has allowed
        self.working = {threading.get_ident()}
        self.lock = threading.Lock()  # held to join or leave those that are working
        self._helpers: list[threading.Thread] = []
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()

    def offer(self, job: "_Job", n_items: int, n_threads: int) -> None:
        self.n_threads, n_wanted = max(self.n_threads, n_threads), min(n_items, n_threads) - 1
        # Within a map some helpers are taken, and one more may stand in for a thread that waits.
        n_needed = self.n_threads if watched.events else n_wanted
        while len(self._helpers) < n_needed and len(self.working) < self.n_threads:
            helper = threading.Thread(target=self._serve, name="ot_srrm")
            self._helpers.append(helper)
            try:
                helper.start()
            except RuntimeError:  # the system has no more threads to give
                self._helpers.remove(helper)
                break
        for _ in self._helpers[:n_wanted]:
            self._jobs.put(job)

    def dismiss(self) -> None:
        for _ in self._helpers:
            self._jobs.put(None)
        for helper in self._helpers:
            if helper.is_alive():
                helper.join()

    def _serve(self) -> None:
        _own.crew = self
        while job := self._jobs.get():
            job.help()


class _Job:
    """Work that any count of threads may share, and that no helper need join."""

    def __init__(self, work: Callable[[], None], crew: _Crew) -> None:
        self._work: Callable[[], None] | None = work
        self._crew, self._leader = crew, threading.get_ident()
        self._stop = threading.Event()
        self._events = (*watched.events, self._stop)
        self._failures: list[BaseException] = []
        self._helpers: set[int] = set()
        self._departures: SimpleQueue[None] = SimpleQueue()

    def lead(self) -> None:
        """Returns once all of the work is done, and raises the first failure."""
        self._take_part()
        self._wait()
        if self._failures:
            raise min(self._failures, key=lambda failure: isinstance(failure, Cancelled))

    def help(self) -> None:
        """Joins in if the crew has room. The last to leave hands its place to the leader."""
        own, crew = threading.get_ident(), self._crew
        with crew.lock:
            if not (self._work and len(crew.working) < crew.n_threads):
                return
            self._helpers.add(own)
            crew.working.add(own)
        self._take_part()
        with crew.lock:
            self._helpers.remove(own)
            crew.working.discard(own)
            if not self._helpers:
                crew.working.add(self._leader)
        self._departures.put(None)

    def close(self) -> None:
        self._stop.set()
        self._wait()
        self._failures.clear()  # their tracebacks would hold the call's arrays in a cycle

    def _wait(self) -> None:
        with self._crew.lock:
            self._work = None  # for a helper that comes too late
            if self._helpers:
                self._crew.working.discard(self._leader)
        while self._helpers:
            self._departures.get()

    def _take_part(self) -> None:
        before = watched.events
        try:
            watched.events = self._events
            if work := self._work:
                work()
        except BaseException as failure:
            self._failures.append(failure)
            self._stop.set()
        finally:
            watched.events = before


class _Own(threading.local):
    crew: _Crew | None = None


_own = _Own()


@keeping_threads
def _run_on_threads(work: Callable[[], None], n_items: int, n_threads: int) -> None:
    assert _own.crew
    job = _Job(work, _own.crew)
    try:
        _own.crew.offer(job, n_items, n_threads)
        job.lead()
    finally:
        job.close()
