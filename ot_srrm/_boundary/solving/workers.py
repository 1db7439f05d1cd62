"""Runs jobs where joblib's configuration says."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._algorithms.core.threads import parallel_map
from ..._algorithms.methods import Report
from ..checks.options import MAX_COUNT, check_count, check_threads


class Workers:
    """A joblib backend if one is configured. Else our own threads, as Ctrl-C stops those."""

    def __init__(self, n_jobs: Any, name: str) -> None:
        from joblib.parallel import ThreadingBackend, get_active_backend

        if n_jobs is not None and check_count(name, n_jobs, -MAX_COUNT) == 0:
            raise ValueError(f"{name} must not be 0; use 1 for no parallel work, -1 for all cores")
        backend, configured = get_active_backend(prefer="threads")
        self._is_local = isinstance(backend, ThreadingBackend)
        self._return_as = "generator" if backend.supports_return_generator else "list"
        if self._is_local:  # joblib answers 1 for the threads that it picks itself
            configured = get_active_backend()[1]
        self._n_jobs = int(n_jobs or configured or -1)
        wanted = self._n_jobs if self._n_jobs > 0 else check_threads(None) + 1 + self._n_jobs
        self.n_threads = check_threads(max(1, wanted if self._is_local else check_threads(None)))

    def run(self, function: Callable[..., Any], jobs: Sequence[tuple], report: Report) -> list:
        """``function(*job)`` for each job, in order."""
        from joblib import Parallel, delayed

        def reported(outcome: Any) -> Any:
            report("")
            return outcome

        if self._is_local:
            return parallel_map(lambda job: reported(function(*job)), jobs, self.n_threads)
        parallel = Parallel(self._n_jobs, return_as=self._return_as)
        return list(map(reported, parallel(delayed(function)(*job) for job in jobs)))
