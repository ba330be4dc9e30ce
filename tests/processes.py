"""The command and the server: in this process, or, where a test is about one, in their own."""

import atexit
import gc
import io
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import httpx
import pytest
import uvicorn

from sparseface_cli import main
from sparseface_service import Settings, create_app

COMMAND = [sys.executable, "-m", "sparseface_cli"]


def environment(settings):
    plain = {
        name: value for name, value in os.environ.items() if not name.startswith("SPARSEFACE_")
    }
    settings = {"models": os.environ.get("SPARSEFACE_MODELS", "")} | settings
    return plain | {f"SPARSEFACE_{name.upper()}": str(value) for name, value in settings.items()}


def heed_ctrl_c():
    """Run this in a child. A shell's background job ignores Ctrl-C, and so would all that it starts."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def _variables(settings):
    """Give this process the environment that a child would get, for the length of the block."""
    wanted = environment(settings)
    with pytest.MonkeyPatch.context() as changes:
        for name in os.environ.keys() - wanted.keys():
            changes.delenv(name)
        for name, value in wanted.items() - os.environ.items():
            changes.setenv(name, value)
        yield


@contextmanager
def logging_to(handler, logger=logging.root):
    """Send what this process logs to a handler as well."""
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _checked(ended, status):
    assert "Traceback" not in ended.stderr, ended.stderr
    assert ended.returncode == status, ended.stderr
    return ended


def sparseface(*arguments, status=0, **settings):
    """Run the command in this process, and require this exit status and no traceback.

    Keywords become SPARSEFACE_ variables. A command that takes over signals, as `serve` and `demo`
    do once they have started, needs the `spawn` fixture.
    """
    words = list(map(str, arguments))
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace") for _ in range(2))
    with (
        out,
        err,
        _variables(settings),
        patch.object(sys, "stdin", io.StringIO()),
        redirect_stdout(out),
        redirect_stderr(err),
        logging_to(logging.lastResort),  # The command's own set-up yields to pytest's handlers.
    ):
        with pytest.raises(SystemExit) as stop:
            main(words)
        atexit.unregister(gc.freeze)
        printed = map(_written_to, (out, err))
        return _checked(subprocess.CompletedProcess(words, stop.value.code or 0, *printed), status)


def _written_to(stream):
    stream.flush()
    return stream.buffer.getvalue().decode().replace("\r\n", "\n")


def in_a_process(*arguments, status=0, **settings):
    """Do what `sparseface` does, in a new process. Tests get it from the `spawn` fixture."""
    ended = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment(settings),
        timeout=600,
    )
    return _checked(ended, status)


@contextmanager
def mounted(app):
    """Serve an ASGI app from a thread, on a free loopback port. Gives a client of it."""
    config = uvicorn.Config(
        app, log_config=None, access_log=False, ws="none", timeout_keep_alive=120
    )
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        (thread := threading.Thread(target=server.run, args=[[listener]])).start()
        try:
            while not server.started:
                assert thread.is_alive(), "the app did not start"
                time.sleep(0.002)
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


class ThreadServer:
    """The app of `sparseface serve`, in a thread of this process. Keywords are as for `Server`.

    A traceback in its log fails the test that caused it: see `_no_traceback_in_the_log`.
    """

    def __init__(self, gallery, *, many=False, **settings):
        with _variables(settings):
            app = create_app(gallery, Settings.from_environment(), many=many)
        self._log, requests = io.StringIO(), logging.getLogger("sparseface.requests")
        requests.setLevel(logging.INFO)
        requests.propagate = False
        with ExitStack() as stack:
            for logger in logging.root, requests:
                stack.enter_context(logging_to(logging.StreamHandler(self._log), logger))
            self.http = stack.enter_context(mounted(app))
            self._stack = stack.pop_all()
        self.gallery, self.port = Path(gallery), self.http.base_url.port
        self.url = f"http://127.0.0.1:{self.port}"

    def log(self):
        """All that this process has logged since the server started."""
        return self._log.getvalue()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()


class Server:
    """A process of `sparseface serve`, on a free port. Keywords become SPARSEFACE_ variables."""

    def __init__(self, gallery, *arguments, prefix=(), **settings):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [*prefix, *COMMAND, "serve", str(gallery), "--port", "0", *arguments],
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            env=environment(settings),
        )
        ready = self.process.stdout.readline()
        assert ready.startswith("Ready"), self.log()
        self.gallery, self.url = gallery, ready.split()[2]
        self.port = int(self.url.rpartition(":")[2])
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def log(self):
        return os.pread(self._log.fileno(), 2**26, 0).decode()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.terminate()
        self.process.communicate(timeout=120)
        log = self.log()
        self._log.close()
        assert "Traceback" not in log, log[log.find("Traceback") :][:8000]


def eventually(holds, seconds=60):
    """Whether something that another process does comes true in time."""
    return any(holds() or time.sleep(0.1) for _ in range(10 * seconds))
