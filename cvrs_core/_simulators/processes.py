"""Runs local workers one run at a time, and ends every process that a study started."""

import ctypes
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from cvrs_core._simulators import guard
from cvrs_core._simulators.worker import Failure, RunResult, Task, replicate

_SERVE = (
    "import gc, sys; gc.disable(); sys.path[:], sys.argv[:] = {}, {}; "
    "from cvrs_core._simulators.worker import serve; serve(timed={}, encoding={!a})"
)
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class ProcessWatch:
    """Ends its processes and their children when it is closed, or when this process is killed."""

    def __init__(self) -> None:
        self._living: dict[int, Callable[[], object]] = {}
        """For each process, what ends its job."""
        self._lock, self._closed = threading.Lock(), False
        self._guard: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # It can watch nothing from another process.

    def start(self, words: Sequence[str], **options: Any) -> Any:
        with self._lock:
            if self._closed:
                raise InterruptedError("the study has ended")
            self._guard = self._guard or _in_own_group(
                [sys.executable, "-I", "-S", guard.__file__], stdin=subprocess.PIPE
            )
            process = _in_own_group(words, **options)
            self._living[process.pid] = _in_own_job(process)
            self._tell_guard()
        return process

    def end(self, process: Any) -> None:
        with self._lock:
            # taskkill finds children only through a living parent.
            if sys.platform != "win32" or process.poll() is None:
                guard.kill_tree(process.pid)
            if end_job := self._living.pop(process.pid, None):
                end_job()
            self._tell_guard()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._living:
                pid, end_job = self._living.popitem()
                guard.kill_tree(pid)
                end_job()
            if self._guard:
                self._tell_guard()
                self._guard.communicate()
                self._guard = None

    def _tell_guard(self) -> None:
        if self._guard:
            with suppress(OSError):
                os.write(self._guard.stdin.fileno(), f"{' '.join(map(str, self._living))}\n".encode())


def _in_own_group(words: Sequence[str], **options: Any) -> Any:
    """Starts a process in a group of its own. There, Ctrl-C passes it by, and its children can be ended with it."""
    flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return subprocess.Popen(words, start_new_session=True, creationflags=flags, **options)


def _in_own_job(process: Any) -> Callable[[], object]:
    """Gives what ends the process and all it has started, on Windows. The end of this process does that too."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, which is class 9
        limits[4] = 0x2000 | 0x800  # LimitFlags: KILL_ON_JOB_CLOSE and BREAKAWAY_OK
        kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(process._handle))
        return lambda: kernel.CloseHandle(job)
    return lambda: None


class Processes:
    """A pool of local workers. A thread here waits on each worker, and replaces it if it dies."""

    def __init__(self, workers: int, timeout: float | None, watch: ProcessWatch) -> None:
        self._timeout, self._threads = timeout, ThreadPoolExecutor(workers)
        share = str(max(1, (os.cpu_count() or 1) // workers))
        self._environment = dict.fromkeys(_THREAD_LIMITS, share) | dict(os.environ)
        self._workers: dict[int, Any] = {}
        self._watch = watch

    def submit(self, task: Task) -> Future[RunResult | Failure]:
        return self._threads.submit(replicate if task.has_own_process else self._replicate, task)

    def close(self) -> None:
        self._watch.close()
        self._threads.shutdown(cancel_futures=True)
        for thread in list(self._workers):
            self._bury(thread)

    def _replicate(self, task: Task) -> RunResult | Failure:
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
        if isinstance(result, RunResult | Failure) and not late.is_set():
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
