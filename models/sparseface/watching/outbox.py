"""Send events to each destination in order, and again for as long as it is away."""

import math
import threading
import time
from bisect import insort
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from sparseface.storage.store import log
from sparseface.watching.events import Destination, Event, UndeliveredError
from sparseface.watching.trouble import cause_of

LONGEST_WAIT = 24 * 3600  # seconds
_MOST_WAITING = 10_000  # events, for each destination
_PAUSES = 0.5, 30.0  # the first and the longest, in seconds
# An event waits for these seconds to be stored, so that its id can be looked up when it arrives.
_FOR_STORING = 0.5
_LATE = 5.0  # seconds, after which the visit may have been forgotten


@dataclass(eq=False)
class Parcel:
    """An event of a `watcher`, made at a `time`, and the destinations that are `waiting` for it.

    `settle` is told each destination that needs it no more. `is_gone` says if it has been forgotten.
    """

    event: Event
    watcher: str
    time: float
    settle: Callable[[str], None]
    is_gone: Callable[[], bool]
    waiting: set[str] = field(default_factory=set)
    stored: threading.Event = field(default_factory=threading.Event)
    stored_at: float = math.inf  # by the monotonic clock


class Outbox:
    """A queue and a thread for each destination. It needs no database, and so outlasts a full disk."""

    def __init__(self, destinations: Sequence[Destination]) -> None:
        self._couriers = {each.name: _Courier(each) for each in destinations}

    def wanted_by(self, event: Event) -> set[str]:
        """Name the destinations that an event is to go to."""
        return {name for name, each in self._couriers.items() if each.destination.wants(event)}

    def add(self, parcel: Parcel) -> None:
        """Send a parcel to those of its destinations that there still are."""
        for name in parcel.waiting & self._couriers.keys():
            self._couriers[name].add(parcel)

    def in_hand(self, gallery: str | None) -> set[tuple[str, str, str]]:
        """List a gallery's waiting events, each by its visit's id, its type and its destination."""
        return {
            (parcel.event.sighting.id, parcel.event.type, name)
            for name, courier in self._couriers.items()
            for parcel in courier.parcels.copy()
            if parcel.event.gallery == gallery
        }

    def hand_over(self, gallery: str | None, watcher: str, held_at: float) -> None:
        """Drop the parcels that were stored by the time that a watcher was last held here.

        The replica that has taken it over sends those. It cannot have read the later ones.
        """
        for courier in self._couriers.values():
            courier.drop(
                lambda p: (
                    (p.event.gallery, p.watcher) == (gallery, watcher) and p.stored_at <= held_at
                )
            )

    def retry_now(self) -> None:
        """Cut short the pauses between tries, since a destination is back."""
        for courier in self._couriers.values():
            courier.nudge.set()

    def waiting(self) -> dict[str, int]:
        """Count the events that wait for each destination."""
        return {name: len(each.parcels) for name, each in self._couriers.items()}

    def close(self, patience: float) -> None:
        """Send what can be sent within some seconds, and hang up. The rest waits for the next start."""
        deadline = time.monotonic() + patience
        for courier in self._couriers.values():
            courier.stop()
        for courier in self._couriers.values():
            courier.thread.join(max(deadline - time.monotonic(), 0))
            courier.destination.close()


class _Courier:
    def __init__(self, destination: Destination) -> None:
        self.destination, self.parcels, self.nudge = destination, list[Parcel](), threading.Event()
        self._changed, self._is_stopping = threading.Condition(), False
        self._trouble: str | None = None  # as last logged
        self.thread = threading.Thread(target=self._run, name="sparseface-outbox", daemon=True)
        self.thread.start()

    def add(self, parcel: Parcel) -> None:
        with self._changed:
            insort(self.parcels, parcel, key=lambda each: each.time)
            oldest = self.parcels[0] if len(self.parcels) > _MOST_WAITING else None
            self._changed.notify()
        if oldest:
            self._give_up(oldest, f"{_MOST_WAITING:,} more wait")

    def drop(self, is_dropped: Callable[[Parcel], bool]) -> None:
        with self._changed:
            self.parcels = [each for each in self.parcels if not is_dropped(each)]

    def stop(self) -> None:
        with self._changed:
            self._is_stopping = True
            self._changed.notify()
        self.nudge.set()

    def _run(self) -> None:
        pause = _PAUSES[0]
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.parcels or self._is_stopping)
                if not self.parcels:
                    return
                parcel = self.parcels[0]
            self.nudge.clear()
            if self._try(parcel):
                pause = _PAUSES[0]
            elif self._is_stopping:
                return
            else:
                self.nudge.wait(pause)
                pause = min(2 * pause, _PAUSES[1])

    def _try(self, parcel: Parcel) -> bool:
        """Try to deliver a parcel, and say whether to go on to the next."""
        parcel.stored.wait(_FOR_STORING - min(abs(time.time() - parcel.time), _FOR_STORING))
        if (age := time.time() - parcel.time) > LONGEST_WAIT:
            self._give_up(parcel, "it has waited for a day")
            return True
        try:
            if not (age > _LATE and parcel.is_gone()):
                self.destination.deliver(parcel.event)
        except Exception as error:  # Whatever it is, this thread must go on.
            if isinstance(error, UndeliveredError) and error.is_final:
                self._give_up(parcel, str(error))
                return True
            cause = cause_of(error, UndeliveredError)
            if cause != self._trouble:
                log.warning("%s: %s; events wait until it is back", self.destination.name, cause)
            self._trouble = cause
            return False
        if self._trouble:
            log.warning("%s takes events again", self.destination.name)
        self._trouble = None
        self._settle(parcel)
        return True

    def _give_up(self, parcel: Parcel, cause: str) -> None:
        log.warning("%s: an event was given up, since %s", self.destination.name, cause)
        self._settle(parcel)

    def _settle(self, parcel: Parcel) -> None:
        # It is noted first, so that whoever reads the undelivered events finds it here or there.
        parcel.settle(self.destination.name)
        with self._changed, suppress(ValueError):  # It may have been handed over.
            self.parcels.remove(parcel)
