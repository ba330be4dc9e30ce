"""Limit how many requests are in hand at once, and how many bytes they hold between them."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sparseface import LimitError, UnavailableError
from sparseface_service.settings import Settings

_SHARE = 3  # One of several galleries may hold this many times what it leaves for the others.


class _Allowance:
    """How much of something is held: in all, and for each of several galleries."""

    def __init__(self, most: int) -> None:
        self.most, self._total, self._held = most, 0, Counter[str | None]()
        self._lock = threading.Lock()

    def take(self, gallery: str | None, amount: int, already: int = 0) -> None:
        """Take more for a request that `already` has some. Its gallery's only one needs no share."""
        with self._lock:
            left, own = self.most - self._total - amount, self._held[gallery]
            if left < 0 or (gallery and own > already and own + amount > _SHARE * left):
                raise UnavailableError(
                    "the server has too much work queued; try again in a moment", "busy"
                )
            self._total += amount
            self._held[gallery] += amount

    def give_back(self, gallery: str | None, amount: int) -> None:
        with self._lock:
            self._total -= amount
            self._held[gallery] -= amount
            if not self._held[gallery]:
                del self._held[gallery]


@dataclass
class Ticket:
    """Counts the bytes that one admitted request holds."""

    _allowance: _Allowance
    _gallery: str | None
    bytes: int = 0

    def hold(self, size: int) -> None:
        """Reserve `size` more bytes before using them. Raise if that would pass the limit."""
        most = self._allowance.most
        most = most * _SHARE // (_SHARE + 1) if self._gallery else most
        if self.bytes + size > most:  # Waiting would not help.
            raise LimitError(
                f"the request needs more than {most:,} bytes of memory; send it in parts"
            )
        self._allowance.take(self._gallery, size, self.bytes)
        self.bytes += size


class Admission:
    """Counts the requests in hand, and their bytes."""

    def __init__(self, settings: Settings) -> None:
        self._requests = _Allowance(settings.max_queued_requests)
        self._bytes = _Allowance(settings.max_queued_bytes)

    @contextmanager
    def ticket(self, gallery: str | None) -> Iterator[Ticket]:
        """Admit one request for the length of the block. `gallery` is set if there are several."""
        self._requests.take(gallery, 1)
        ticket = Ticket(self._bytes, gallery)
        try:
            yield ticket
        finally:
            self._requests.give_back(gallery, 1)
            self._bytes.give_back(gallery, ticket.bytes)
