"""The galleries that are in memory. Idle ones are let go, the least recently used first."""

import gc
import logging
import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from prometheus_client import Gauge

from sparseface_service.gate.observation import Traffic
from sparseface_service.hosting.engine import Engine

log = logging.getLogger("sparseface")

_OVERHEAD_BYTES = 2**18  # a gallery's connection, metrics and Python objects
_FILES_EACH = 3


def _most_galleries() -> int:
    """Leave half of the process's open files for connections."""
    files = os.sysconf("SC_OPEN_MAX") if sys.platform != "win32" else -1
    return (files if files > 0 else 2048) // 2 // _FILES_EACH


@dataclass
class _Entry:
    engine: Engine
    users: int = 0
    nbytes: int = 0


class Loaded:
    """Keeps engines within `most_bytes`, apart from those in use and the one that was used last."""

    def __init__(
        self,
        new_engine: Callable[[str], Engine],
        most_bytes: int,
        release_memory: Callable[[], None],
    ) -> None:
        self._release_memory = release_memory
        self._new_engine, self._most_bytes, self._most = new_engine, most_bytes, _most_galleries()
        self._entries, self._lock = OrderedDict[str, _Entry](), threading.Lock()
        self._closer = ThreadPoolExecutor(4, "sparseface-close")
        self.nbytes = self._unreleased = 0

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __len__(self) -> int:
        return len(self._entries)

    def names(self) -> list[str]:
        """List the galleries that are loaded."""
        with self._lock:
            return list(self._entries)

    @contextmanager
    def using(self, name: str) -> Iterator[Engine]:
        """Keep a gallery's engine for a request."""
        with self._lock:
            if name not in self._entries:
                self._entries[name] = _Entry(self._new_engine(name))
            self._entries.move_to_end(name)
            (entry := self._entries[name]).users += 1
        try:
            yield entry.engine
        finally:
            self._leave(name, entry)

    def follow(self, name: str) -> None:
        """Let a gallery catch up with other servers, if it is loaded. That does not count as a use."""
        with self._lock:
            if (entry := self._entries.get(name)) is None:
                return
            entry.users += 1
        try:
            entry.engine.follow()
        finally:
            self._leave(name, entry)

    def _leave(self, name: str, entry: _Entry) -> None:
        with self._lock:
            entry.users -= 1
            if self._entries.get(name) is entry:
                before, entry.nbytes = entry.nbytes, entry.engine.nbytes + _OVERHEAD_BYTES
                self.nbytes += entry.nbytes - before
            elif not entry.users:
                self._closer.submit(self._close, entry)
            while (self.nbytes > self._most_bytes or len(self) > self._most) and (
                idle := self._longest_idle()
            ):
                self._drop(idle)

    def _longest_idle(self) -> str | None:
        idle = (name for name, e in self._entries.items() if not (e.users or e.engine.is_in_upkeep))
        name = next(idle, None)
        return None if name == next(reversed(self._entries)) else name

    def drop(self, name: str) -> None:
        """Let a gallery go, once the requests that use it are done."""
        with self._lock:
            if name in self._entries:
                self._drop(name)

    def _drop(self, name: str) -> None:
        entry = self._entries.pop(name)
        self.nbytes -= entry.nbytes
        if not entry.users:
            self._closer.submit(self._close, entry)

    def _close(self, entry: _Entry) -> None:
        try:
            entry.engine.close()
        except Exception:
            log.exception("a gallery could not be closed")
        self._unreleased += entry.nbytes
        if self._unreleased > self._most_bytes // 8:
            self._unreleased = 0
            gc.collect()  # An engine that has raised is in a cycle with its exception.
            self._release_memory()

    def close(self) -> None:
        """Close every gallery."""
        self._closer.shutdown()
        for entry in self._entries.values():
            entry.engine.close()
        self._entries.clear()


def watch_loaded(traffic: Traffic, loaded: Callable[[], Loaded]) -> None:
    """Add the number of loaded galleries, and their memory, to a server's metrics."""
    gauge = partial(Gauge, registry=traffic.registry)
    gauge("sparseface_loaded_galleries", "Galleries in memory").set_function(lambda: len(loaded()))
    gauge("sparseface_loaded_bytes", "Their estimated size").set_function(lambda: loaded().nbytes)
