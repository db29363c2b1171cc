"""A real dashboard server on loopback."""

import contextlib
import socket
import subprocess
import sys
import tempfile
import time

from helpers import ROOT

CHECKOUT = (sys.executable, "-m", "cvrs_core")


@contextlib.contextmanager
def dashboard(command=CHECKOUT, folder=ROOT, port=0, log=None):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = port or probe.getsockname()[1]
    with log or tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            [*command, "app", "--no-browser", "--port", str(port)], cwd=folder, stdout=log, stderr=log
        )
        try:
            deadline = time.monotonic() + 240
            while not _listening(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise RuntimeError(f"The dashboard did not start:\n{log.read().decode()}")
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()
            server.wait()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
