"""Limit how many requests are in hand at once, and how many bytes they hold between them."""

import asyncio
import threading
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from sparseface import LimitError, SparsefaceError, UnavailableError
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


@dataclass(eq=False)
class Ticket:
    """Counts the bytes that one admitted request holds, and can end the request early."""

    _allowance: _Allowance
    _gallery: str | None
    _deadline: asyncio.Timeout
    bytes: int = 0
    ending: SparsefaceError | None = None
    _is_returned: bool = False
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def end(self, error: SparsefaceError) -> None:
        """Cancel whatever the request waits for, and have it fail with this error."""
        if self.ending is None:
            self.ending = error
            self._deadline.reschedule(0)

    def hold(self, size: int) -> None:
        """Reserve `size` more bytes before using them. Raise if that would pass the limit."""
        most = self._allowance.most
        most = most * _SHARE // (_SHARE + 1) if self._gallery else most
        if self.bytes + size > most:  # Waiting would not help.
            raise LimitError(
                f"the request needs more than {most:,} bytes of memory; send it in parts"
            )
        with self._lock:
            if self._is_returned:  # A thread may still be unpacking for a request that has ended.
                raise UnavailableError("the request has ended", "cancelled")
            self._allowance.take(self._gallery, size, self.bytes)
            self.bytes += size

    def give_back(self) -> None:
        """Release all the bytes, for good."""
        with self._lock:
            self._is_returned = True
            self._allowance.give_back(self._gallery, self.bytes)


class Admission:
    """Counts the requests in hand, and their bytes."""

    def __init__(self, settings: Settings) -> None:
        self._requests = _Allowance(settings.max_queued_requests)
        self._bytes = _Allowance(settings.max_queued_bytes)
        self._tickets = set[Ticket]()

    @asynccontextmanager
    async def ticket(self, gallery: str | None) -> AsyncIterator[Ticket]:
        """Admit one request for the length of the block. `gallery` is set if there are several."""
        self._requests.take(gallery, 1)
        self._tickets.add(ticket := Ticket(self._bytes, gallery, deadline := asyncio.timeout(None)))
        try:
            async with deadline:
                yield ticket
        except TimeoutError as error:
            raise ticket.ending or error from None
        finally:
            self._tickets.remove(ticket)
            self._requests.give_back(gallery, 1)
            ticket.give_back()

    def end_all(self) -> None:
        """Give 503 to every request in hand, because the server stops."""
        for ticket in self._tickets:
            ticket.end(
                UnavailableError("the server is stopping; send the request again", "stopping")
            )
