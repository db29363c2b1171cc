"""Run as a script, this outlives a killed parent just long enough to end its workers.

A thread in each worker could not do that while the user's compiled code holds the interpreter.
"""

import os
import signal
import sys
from collections import deque
from contextlib import suppress


def kill_tree(pid: int) -> None:
    """End a worker and whatever it has started."""
    if sys.platform == "win32":
        import subprocess  # It would double this script's start elsewhere.

        # It finds even the children that started before their parent joined its job, but a policy may bar it.
        with suppress(OSError, subprocess.TimeoutExpired):
            nowhere = subprocess.DEVNULL
            words = ["taskkill", "/F", "/T", "/PID", str(pid)]
            subprocess.run(words, stdin=nowhere, stdout=nowhere, stderr=nowhere, timeout=10)
        with suppress(OSError):
            os.kill(pid, signal.SIGTERM)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


if __name__ == "__main__":
    # Each line lists the living workers, and the input ends when the parent does.
    for worker in "".join(deque(sys.stdin, maxlen=1)).split():
        kill_tree(int(worker))
