"""Local workers. Each has one run at a time, so that a death or a timeout is laid at the right door."""

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from cvrs_core._simulators import guard
from cvrs_core._simulators.watch import Watch
from cvrs_core._simulators.worker import Failure, Result, Task, replicate

_SERVE = (
    "import gc, sys; gc.disable(); sys.path[:], sys.argv[:] = {}, {}; "
    "from cvrs_core._simulators.worker import serve; serve(timed={}, encoding={!a})"
)
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Processes:
    """A thread here waits on each worker, and replaces it if it dies."""

    def __init__(self, workers: int, timeout: float | None, watch: Watch) -> None:
        self._timeout, self._threads = timeout, ThreadPoolExecutor(workers)
        share = str(max(1, (os.cpu_count() or 1) // workers))
        self._environment = dict.fromkeys(_THREAD_LIMITS, share) | dict(os.environ)
        self._workers: dict[int, Any] = {}
        self._watch = watch

    def submit(self, task: Task) -> Future[Result | Failure]:
        return self._threads.submit(replicate if task.has_own_process else self._replicate, task)

    def close(self) -> None:
        self._watch.close()
        self._threads.shutdown(cancel_futures=True)
        for thread in list(self._workers):
            self._bury(thread)

    def _replicate(self, task: Task) -> Result | Failure:
        message, thread, late = cloudpickle.dumps(task), threading.get_ident(), threading.Event()
        if thread in self._workers and self._workers[thread].poll() is not None:
            self._bury(thread)  # It died while idle, which is no run's fault.
        if thread not in self._workers:
            encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
            paths = ascii(list(map(str, sys.path)))
            code = _SERVE.format(paths, ascii(sys.argv), bool(self._timeout), encoding)
            self._workers[thread] = self._watch.start(
                [sys.executable, "-c", code],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self._environment,
            )
        worker = self._workers[thread]

        def stop() -> None:
            late.set()
            guard.kill_tree(worker.pid)

        timer, result = threading.Timer(self._timeout or 0, stop), None
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.dump(message, worker.stdin)
            worker.stdin.flush()
            if self._timeout:
                pickle.load(worker.stdout)  # The worker has started up, which is no part of the run's time.
                timer.start()
            result = pickle.load(worker.stdout)
        timer.cancel()
        if timer.is_alive():
            timer.join()
        if isinstance(result, Result | Failure) and not late.is_set():
            return result
        status = self._bury(thread)
        if self._timeout and late.is_set():
            return Failure.late(self._timeout)
        return Failure(f"ran on a worker and took it down (exit status {status})")

    def _bury(self, thread: int) -> Any:
        self._watch.end(worker := self._workers.pop(thread))
        with suppress(OSError), worker:
            pass
        return worker.wait()
