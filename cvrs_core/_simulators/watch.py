"""Keeps track of the processes that a study starts, so that none outlives it."""

import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from cvrs_core._simulators import guard


class Watch:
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
    """There, Ctrl-C passes it by, and its children can be ended with it."""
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
