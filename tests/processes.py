"""The real command, and real servers, as processes of their own."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager

import httpx
import uvicorn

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


def sparseface(*arguments, status=0, **settings):
    """Run the command, and require this exit status and no traceback."""
    ended = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment(settings),
        timeout=600,
    )
    assert "Traceback" not in ended.stderr, ended.stderr
    assert ended.returncode == status, ended.stderr
    return ended


@contextmanager
def mounted(app):
    """Serve someone else's ASGI app from a thread. Gives a client of it."""
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        (thread := threading.Thread(target=server.run, args=[[listener]])).start()
        try:
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


class Server:
    """`sparseface serve` on a free loopback port. Keywords become SPARSEFACE_ variables."""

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
