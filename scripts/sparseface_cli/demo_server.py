"""Run `sparseface serve` for a demo, in a process of its own."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sparseface import UnavailableError


@contextmanager
def served(
    gallery: Path, port: int, flags: Sequence[str]
) -> Iterator[tuple[str, "subprocess.Popen[str]"]]:
    """Yield a server's URL and its process. Of the user's settings, it gets only the models folder."""
    command = [sys.executable, "-m", "sparseface_cli", "serve", str(gallery), "--port", str(port)]
    command += flags
    unconfigured = {
        name: value
        for name, value in os.environ.items()
        if name == "SPARSEFACE_MODELS" or not name.startswith("SPARSEFACE_")
    }
    log = gallery.with_name("server.log")
    with (
        log.open("w") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, env=unconfigured
        ) as server,
    ):
        try:
            words = server.stdout.readline().split() if server.stdout else []
            url = next((word for word in words if word.startswith("http://")), None)
            if url is None:
                raise UnavailableError(f"the server did not start:\n{log.read_text()}")
            yield url, server
        finally:
            server.terminate()
