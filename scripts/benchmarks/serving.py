"""A real server on loopback, and the plainest client for it."""

import http.client
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

FORM = {"Content-Type": "multipart/form-data; boundary=sparseface-benchmark"}

_processes: dict[int, subprocess.Popen[str]] = {}  # each server's process, by its port


class Caller:
    """One connection, kept alive. Any status but success is an error."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=300)

    def __call__(
        self,
        path: str,
        body: bytes | None = None,
        headers: dict[str, str] | None = None,
        method: str | None = None,
    ) -> bytes:
        self._connection.request(
            method or ("GET" if body is None else "POST"), path, body, headers or {}
        )
        response = self._connection.getresponse()
        content = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{path}: {response.status} {content!r}")
        return content


@contextmanager
def served(gallery: Path, *flags: str, key: str = "", **settings: object) -> Iterator[int]:
    """Start a server, and yield its port once it is ready."""
    command = [sys.executable, "-m", "sparseface_cli", "serve", str(gallery), "--port", "0"]
    variables = os.environ | {"SPARSEFACE_API_KEY": key}
    variables |= {f"SPARSEFACE_{name.upper()}": str(each) for name, each in settings.items()}
    with subprocess.Popen(
        [*command, *flags],
        env=variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as server:
        try:
            port = int(re.findall(r":(\d+)", server.stdout.readline() if server.stdout else "")[0])
            _processes[port] = server
            yield port
        finally:
            server.terminate()


def ready(gallery: Path, *flags: str) -> float:
    """Seconds from starting a server to its being ready."""
    start = time.perf_counter()
    with served(gallery, *flags):
        return time.perf_counter() - start


def form(files: Iterable[bytes]) -> bytes:
    """A body to send with `FORM`."""
    head = b'--sparseface-benchmark\r\nContent-Disposition: form-data; name="images"\r\n\r\n'
    return b"".join(head + file + b"\r\n" for file in files) + b"--sparseface-benchmark--\r\n"


def peak_bytes(port: int) -> float:
    """The most memory that the server of this script on this port has ever held. It needs Linux."""
    status = Path(f"/proc/{_processes[port].pid}/status").read_text()
    return 1024 * float(re.findall(r"VmHWM:\s*(\d+)", status)[0])


def processor_seconds(port: int) -> float:
    """The processor time that the server on this port has used. It needs Linux."""
    return cpu_seconds(_processes[port].pid)


def cpu_seconds(process: int) -> float:
    """The processor time that the process with this id has used. It needs Linux."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stop(port: int) -> int:
    """Send SIGTERM to the server on this port, and return its exit status."""
    _processes[port].terminate()
    return _processes[port].wait()


def resident_bytes(port: int) -> float:
    """The server's memory, with all that it has mapped and touched."""
    return float(re.findall(rb"\nprocess_resident_memory_bytes (\S+)", Caller(port)("/metrics"))[0])


def processes(port: int) -> list[int]:
    """The ids of the server's process and of its children. It needs Linux."""
    own = _processes[port].pid
    return [own, *children(own)]


def children(process: int) -> list[int]:
    """The ids of the children of the process with this id. It needs Linux."""
    lists = Path(f"/proc/{process}/task").glob("*/children")
    return [int(each) for file in lists for each in file.read_text().split()]
