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
from cvrs_core._simulators.worker import Failure, Result, Task

_SERVE = (
    "import sys; sys.path[:], sys.argv[:] = {}, {}; from cvrs_core._simulators.worker import serve; serve()"
)
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Processes:
    """A thread here waits on each worker, and replaces it if it dies."""

    def __init__(self, workers: int, timeout: float | None) -> None:
        self._timeout, self._threads = timeout, ThreadPoolExecutor(workers)
        share = str(max(1, (os.cpu_count() or 1) // workers))
        self._environment = dict.fromkeys(_THREAD_LIMITS, share) | dict(os.environ)
        self._workers: dict[int, Any] = {}
        self._lock, self._closed = threading.Lock(), False
        self._guard = self._start("-I", "-S", guard.__file__)

    def submit(self, task: Task) -> Future[Result | Failure]:
        return self._threads.submit(self._replicate, task)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                guard.kill_tree(worker.pid)
        self._threads.shutdown(cancel_futures=True)
        for thread in list(self._workers):
            self._bury(thread)
        self._guard.communicate()

    def _start(self, *arguments: str) -> Any:
        # In a group of its own, Ctrl-C passes it by, and its children can be ended with it.
        return subprocess.Popen(
            [sys.executable, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _replicate(self, task: Task) -> Result | Failure:
        message, thread, late = cloudpickle.dumps(task), threading.get_ident(), threading.Event()
        if thread in self._workers and self._workers[thread].poll() is not None:
            self._bury(thread)  # It died while idle, which is no run's fault.
        with self._lock:
            if self._closed:
                return Failure("was stopped")
            if thread not in self._workers:
                self._workers[thread] = self._start(
                    "-c", _SERVE.format(ascii(list(map(str, sys.path))), ascii(sys.argv))
                )
                self._tell_guard()
            worker = self._workers[thread]

        def stop() -> None:
            late.set()
            guard.kill_tree(worker.pid)

        timer, result = threading.Timer(self._timeout or 0, stop), None
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.dump(message, worker.stdin)
            worker.stdin.flush()
            pickle.load(worker.stdout)  # The worker has started up, which is no part of the run's time.
            if self._timeout:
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
        with self._lock:
            worker = self._workers.pop(thread)
            guard.kill_tree(worker.pid)
            self._tell_guard()
        with suppress(OSError), worker:
            pass
        return worker.wait()

    def _tell_guard(self) -> None:
        pids = " ".join(str(worker.pid) for worker in self._workers.values())
        with suppress(OSError):
            os.write(self._guard.stdin.fileno(), f"{pids}\n".encode())
