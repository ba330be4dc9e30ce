"""Connect to Ray: to an existing cluster, or to one that is started here on loopback only."""

import io
import logging
import os
import re
import secrets
import signal
import socket
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout
from typing import Any, TextIO

from sparseface import InvalidArgumentError, UnavailableError
from sparseface_cli import arguments

_HOST_AND_PORT = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+)):([0-9]{1,5})", re.IGNORECASE)
_LOOPBACK = re.compile(r"localhost|127(\.\d+){3}|::1")
_CONNECT_SECONDS = 10

# Without this, Ray trades 127.0.0.1 for the address by which it would reach a public DNS server.
_STAY_ON_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def check(address: str) -> None:
    """Check the address, and that the `ray` extra is installed, before anything is started."""
    parts = _HOST_AND_PORT.fullmatch(address)
    if address not in {"local", "auto"} and not (parts and int(parts[3]) < 2**16):
        raise InvalidArgumentError(
            "--ray takes local, auto or the head node's HOST:PORT; "
            "for a cluster, run this command on one of its nodes"
        )
    for package in "ray", "pyarrow":
        arguments.require_extra(package, "ray", "--ray")


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Connect to Ray with its output silenced. Enter this before importing Ray, which reads settings."""
    check(address)
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(_ThisThreadOnly(sys.stdout)))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module=r"ray\b")
        os.environ.setdefault("RAY_BACKEND_LOG_LEVEL", "fatal")
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        try:
            options = _local(stack) if address == "local" else _existing(address)
            _start(stack, address, options)
        except Exception as error:  # Ray's exceptions have no common base.
            verb = "be started" if address == "local" else f"be reached at {address}"
            raise UnavailableError(f"Ray cannot {verb}: {gist(error)}") from None
        yield


def gist(error: BaseException) -> str:
    """Pick the one useful line of a Ray error, which may quote a worker's whole traceback."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", getattr(error, "strerror", None) or str(error)).strip()
    lines = text.splitlines() or [type(error).__name__]
    causes = [line for line in lines if re.match(r"[\w.]+(Error|Exception)\b.*: ", line)]
    return causes[-1] if causes else lines[0]


def _local(stack: ExitStack) -> dict[str, Any]:
    os.environ.update(_STAY_ON_LOOPBACK)
    # Any user of the machine can reach loopback, and whoever reaches Ray can run code.
    os.environ["RAY_AUTH_MODE"] = "token"
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    # Ray's folder holds sockets, whose paths must be short. On macOS the usual path is too long.
    parent = os.environ.get("RAY_TMPDIR") or ("/tmp" if sys.platform == "darwin" else None)
    folder = tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True)
    return {
        "num_cpus": arguments.cores(),
        "num_gpus": 0,
        "resources": {"TPU": 0},  # Ray would ask the cloud's metadata server about any it found.
        "include_dashboard": False,
        "_node_ip_address": "127.0.0.1",
        "_temp_dir": stack.enter_context(folder),
    }


def _existing(address: str) -> dict[str, Any]:
    if parts := _HOST_AND_PORT.fullmatch(address):
        host = parts[1] or parts[2]
        socket.create_connection((host, int(parts[3])), _CONNECT_SECONDS).close()
        if _LOOPBACK.fullmatch(host):
            os.environ.update(_STAY_ON_LOOPBACK)
    # Where something other than Ray listens, Ray would try for minutes.
    os.environ.setdefault("RAY_NUM_REDIS_GET_RETRIES", "1")
    os.environ.setdefault("RAY_py_gcs_connect_timeout_s", str(_CONNECT_SECONDS))
    return {}


def _start(stack: ExitStack, address: str, options: dict[str, Any]) -> None:
    from unittest.mock import patch

    import ray
    import ray.data

    logging.getLogger("ray.data").handlers = [logging.NullHandler()]
    warnings.filterwarnings("ignore", category=ray.util.annotations.RayDeprecationWarning)
    stack.callback(_stop)
    # Ray has no setting for either of these. If one is renamed, the patch fails and nothing starts.
    with (
        # Even with no dashboard and no usage statistics, it probes three clouds' metadata servers.
        patch("ray._private.node.Node.start_api_server"),
        # The cluster would record the command line, with any password in --database.
        patch("ray._private.utils.get_entrypoint_name", return_value="sparseface identify"),
        redirect_stdout(io.StringIO()),
        _no_standard_error(),  # Its C++ core writes there until it has a log file.
        # Ray can stop only the processes of a start that has finished.
        _interrupt_put_off() if address == "local" else nullcontext(),
    ):
        ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL, **options)


def _stop() -> None:
    import ray

    with redirect_stdout(io.StringIO()):  # Ray now prints the repeated messages it held back.
        ray.shutdown(wait_for_processes=True)


@contextmanager
def _no_standard_error() -> Iterator[None]:
    kept, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(nowhere)


@contextmanager
def _interrupt_put_off() -> Iterator[None]:
    pressed = threading.Event()
    before = signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if pressed.is_set():
            signal.raise_signal(signal.SIGINT)


class _ThisThreadOnly(io.StringIO):
    """Passes on only this thread's output, since Ray's threads print their own messages there."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream, self._thread = stream, threading.current_thread()

    def write(self, text: str) -> int:
        return self._stream.write(text) if threading.current_thread() is self._thread else len(text)

    def flush(self) -> None:
        if threading.current_thread() is self._thread and not self._stream.closed:
            self._stream.flush()
