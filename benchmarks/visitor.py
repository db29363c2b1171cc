"""A dashboard user who speaks the browser's protocol, so that timings are the server's and not a browser's."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import requests
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.sync.client import connect

ROOT = Path(__file__).resolve().parents[1]
Server = AbstractContextManager[tuple[str, int]]


def serving() -> Server:
    """The dashboard, started by its own command."""
    return listening([sys.executable, "-m", "cvrs_core", "app", "--no-browser", "--port"], ROOT)


def serving_script(script: Path) -> Server:
    """Another page, with the dashboard's configuration."""
    command = [sys.executable, "-m", "streamlit", "run", str(script), "--server.headless=true"]
    return listening([*command, "--logger.level=warning", "--server.port"], ROOT)


@contextmanager
def listening(command: list[str], folder: Path, **variables: str) -> Iterator[tuple[str, int]]:
    """The address and process of a server on loopback. A free port is put at the end of ``command``."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as kept:
        environment = os.environ | {"CVRS_KEEP": kept} | variables
        server = psutil.Popen([*command, str(port)], cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.1)
            yield f"127.0.0.1:{port}", server.pid
        finally:
            with suppress(psutil.NoSuchProcess):
                for process in (*server.children(recursive=True), server):
                    process.kill()
            server.wait()


class _PromptSocket(socket.socket):
    """Acknowledges at once. Otherwise Linux holds the end of every response back for 40 ms."""

    def recv(self, size: int, flags: int = 0) -> bytes:
        content = super().recv(size, flags)
        if hasattr(socket, "TCP_QUICKACK"):
            self.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return content


class Visitor:
    """Each action returns when the page is complete. ``elements`` and ``received`` are then what it drew.

    As in a browser, a widget inside a fragment reruns that fragment alone.
    """

    def __init__(self, address: str) -> None:
        self._address, self._page, self._page_hash, self._session = address, "", "", ""
        host, port = address.split(":")
        line = _PromptSocket()
        line.connect((host, int(port)))
        self._socket = connect(
            f"ws://{address}/_stcore/stream", sock=line, max_size=None, compression=None, open_timeout=60
        ).__enter__()
        self._fragments: dict[str, str] = {}
        self.elements: list[Any] = []
        self.received = b""

    def open(self, page: str) -> None:
        self._page = page
        self.rerun()

    def enter(self, label: str, value: float) -> None:
        field = self._widget("number_input", label)
        self.rerun(WidgetState(id=field.id, double_value=value))

    def press(self, label: str) -> None:
        self.rerun(WidgetState(id=self._widget("button", label).id, trigger_value=True))

    def upload(self, name: str, content: bytes) -> None:
        request = BackMsg()
        request.file_urls_request.request_id, request.file_urls_request.session_id = name, self._session
        request.file_urls_request.file_names.append(name)
        self._socket.send(request.SerializeToString())
        while not (message := self._next()).HasField("file_urls_response"):
            pass
        urls = message.file_urls_response.file_urls[0]
        with requests.Session() as web:
            web.trust_env = False
            token = web.get(f"http://{self._address}/_stcore/health").cookies["_streamlit_xsrf"] or ""
            target = f"http://{self._address}{urls.upload_url}"
            web.put(
                target, files={"file": (name, content)}, headers={"X-Xsrftoken": token}
            ).raise_for_status()
        state = WidgetState(id=self._widget("file_uploader", "").id)
        state.file_uploader_state_value.uploaded_file_info.add(
            name=name, size=len(content), file_id=urls.file_id, file_urls=urls
        )
        self.rerun(state)

    def rerun(self, *changes: WidgetState) -> None:
        request = BackMsg()
        request.rerun_script.page_name = self._page
        request.rerun_script.widget_states.widgets.extend(changes)
        if changes:
            request.rerun_script.page_script_hash = self._page_hash
            request.rerun_script.fragment_id = self._fragments[changes[0].id]
        self.received = b""
        self._socket.send(request.SerializeToString())
        while True:
            message = self._next()
            if message.HasField("new_session"):
                self._session, self.elements = message.new_session.initialize.session_id, []
            elif message.HasField("navigation"):
                self._page_hash = message.navigation.page_script_hash
            elif message.delta.HasField("new_element"):
                self.elements.append(element := message.delta.new_element)
                widget = getattr(element, element.WhichOneof("type"))
                self._fragments[getattr(widget, "id", "")] = message.delta.fragment_id
            elif (
                message.HasField("script_finished")
                and message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN
            ):
                return

    @property
    def errors(self) -> list[str]:
        return [
            str(element)
            for element in self.elements
            if element.HasField("exception") or element.alert.format == element.alert.ERROR
        ]

    @property
    def text(self) -> str:
        parts = (
            element.alert.body + element.heading.body + element.markdown.body for element in self.elements
        )
        return " ".join(parts).replace("**", "").replace("\\", "")

    def close(self) -> None:
        self._socket.close()

    def _next(self) -> ForwardMsg:
        content = self._socket.recv(timeout=300)
        assert isinstance(content, bytes)
        self.received += content
        return ForwardMsg.FromString(content)

    def _widget(self, kind: str, label: str) -> Any:
        widgets = (getattr(element, kind) for element in self.elements if element.HasField(kind))
        return next(widget for widget in widgets if label in widget.label)
