"""Limit how many requests are in hand at once, and how many bytes they hold between them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sparseface import LimitError, UnavailableError
from sparseface_service.settings import Settings


class Admission:
    """Counts the requests in hand, and their bytes."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.lock = settings, threading.Lock()
        self.requests = self.bytes = 0

    @contextmanager
    def ticket(self) -> Iterator["Ticket"]:
        """Admit one request, for the length of the block."""
        if self.requests >= self.settings.max_queued_requests:
            raise _busy()
        ticket = Ticket(self)
        self.requests += 1
        try:
            yield ticket
        finally:
            self.requests -= 1
            with self.lock:
                self.bytes -= ticket.bytes


class Ticket:
    """Counts the bytes that one admitted request holds."""

    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        self.bytes = 0

    def hold(self, size: int) -> None:
        """Reserve `size` more bytes before using them. Raise if that would pass the limit."""
        admission, most = self._admission, self._admission.settings.max_queued_bytes
        if self.bytes + size > most:  # Waiting would not help.
            raise LimitError(
                f"the request needs more than {most:,} bytes of memory; send it in parts"
            )
        with admission.lock:
            if admission.bytes + size > most:
                raise _busy()
            admission.bytes += size
            self.bytes += size


def _busy() -> UnavailableError:
    return UnavailableError("the server has too much work queued; try again in a moment", "busy")
