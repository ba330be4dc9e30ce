"""`Follower`, which gives each of Frigate's person events a thread, and watches Frigate's health."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial
from typing import TypeVar

from sparseface import results
from sparseface.errors import AccessError, SparsefaceError, UnavailableError
from sparseface.pictures.decoding import Picture
from sparseface.vision.face import Face
from sparseface.watching import config
from sparseface.watching.frigate import reports
from sparseface.watching.frigate.api import Api
from sparseface.watching.frigate.connection import Connection
from sparseface.watching.frigate.crowd import Crowd
from sparseface.watching.frigate.doorway import Doorway, Run, result_of
from sparseface.watching.frigate.stay import Stay

log = logging.getLogger("sparseface")
Result = TypeVar("Result")

_MOST_STAYS = 64  # Each holds a thread, and at most one picture between its looks.
_CHECK_WHEN_UP, _CHECK_WHEN_DOWN = 10.0, 2.0  # seconds
_RETRIES = 0.5, 1, 2, 4, 8, 15, *[30] * 9  # seconds between the tries of a visit or a sub label
_CLOSING = 2.0  # seconds for which `close` waits for a request


class Follower:
    """Makes one visit of each person event. It does nothing until `is_active` is set.

    `topics` maps each topic to subscribe to onto its callback, which neither blocks nor raises.
    """

    def __init__(self, config: config.Frigate, doorway: Doorway, run: Run) -> None:
        self._doorway, self._run, self._writes_labels = doorway, run, config.sub_labels
        self._connection = Connection(config)
        self._api, self._crowd = Api(self._connection), Crowd()
        self._lock, self._stays = threading.Lock(), dict[str, tuple[Stay, threading.Thread]]()
        self._closed, self._check_now = threading.Event(), threading.Event()
        self._is_active, self._said = False, set[str]()
        self._error: str | None = "Frigate has not answered yet"
        self.topics: dict[str, Callable[[bytes], None]] = {
            f"{config.prefix}/events": self._on_event,
            f"{config.prefix}/available": self._on_availability,
        }
        self._checker = threading.Thread(target=self._keep_checking, name="frigate", daemon=True)
        self._checker.start()

    @property
    def is_active(self) -> bool:
        """Whether this replica follows Frigate. If not, it drops messages and sends no request."""
        return self._is_active

    @is_active.setter
    def is_active(self, is_active: bool) -> None:
        was_active, self._is_active = self._is_active, is_active
        if is_active and not was_active:
            self._check_now.set()

    @property
    def state(self) -> results.Camera:
        """Frigate's state, as that of a camera."""
        error = self._error if self._is_active else "another replica follows Frigate"
        fetched_at = self._api.fetched_at
        last_frame = fetched_at.astimezone().isoformat(timespec="seconds") if fetched_at else None
        return results.Camera("frigate", error is None, error, last_frame)

    def close(self) -> None:
        """Stop. The events that have given no visit yet are given up."""
        with self._lock:
            self._closed.set()
            threads = [self._checker, *(thread for _, thread in self._stays.values())]
        self._check_now.set()
        deadline = time.monotonic() + _CLOSING
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        self._connection.close()

    def _on_event(self, payload: bytes) -> None:
        if not self._is_wanted() or not (report := reports.read(payload)):
            return
        with self._lock:
            if self._closed.is_set() or not self._crowd.hear(report):
                return
            if report.id in self._stays:
                self._stays[report.id][0].hear(report)
            elif not self._start(report):
                self._say_once("Frigate has too many events at once, so some are passed over")

    def _on_availability(self, payload: bytes) -> None:
        """A Frigate that has stopped will never end the events that were running."""
        self._check_now.set()
        if payload in {b"offline", b"stopped"}:
            with self._lock:
                for report in self._crowd.end_all():
                    if report.id in self._stays:
                        self._stays[report.id][0].hear(report)

    def _start(self, report: reports.Report) -> bool:
        if len(self._stays) >= _MOST_STAYS:
            return False
        stay = Stay(report, self._api, self._crowd, self._look, self._pause)
        thread = threading.Thread(target=self._follow, args=[stay], name="frigate", daemon=True)
        try:
            thread.start()
        except RuntimeError:  # The system allows no more threads.
            return False
        self._stays[report.id] = stay, thread
        return True

    def _follow(self, stay: Stay) -> None:
        try:
            if (named := self._visit(stay)) and self._writes_labels:
                self._label(stay.report.id, *named)
        except CancelledError:
            pass
        except SparsefaceError as error:
            log.warning("An event of Frigate's gave no visit: %s", error)
        except Exception:
            if self._is_wanted():  # Otherwise the server is stopping, and refuses work.
                log.exception("An event of Frigate's could not be followed")
        finally:
            with self._lock:
                del self._stays[stay.report.id]

    def _visit(self, stay: Stay) -> tuple[str, float] | None:
        if not (view := stay.best_view()):
            return None
        self._crowd.mark_decided(stay.report.id)
        visit = partial(self._doorway.visit, stay.report.camera_name, stay.report.id, *view)
        # The same face under the same key is no second chance, and no second visit.
        return self._retried(partial(result_of, visit, self._run, self._is_wanted))

    def _label(self, id: str, subject: str, confidence: float) -> None:
        try:
            self._retried(partial(self._api.label, id, subject, confidence))
        except AccessError as error:
            self._say_once(str(error))
        except UnavailableError as error:
            log.warning("A sub label could not be written: %s", error)

    def _look(self, content: bytes) -> tuple[Picture, list[Face]]:
        return result_of(partial(self._doorway.look, content), self._run, self._is_wanted)

    def _retried(self, work: Callable[[], Result]) -> Result:
        """Do work, and try again for some minutes while Frigate or the gallery is unavailable."""
        for seconds in _RETRIES:
            try:
                return work()
            except UnavailableError:
                self._pause(seconds)
        return work()

    def _pause(self, seconds: float) -> None:
        if self._closed.wait(seconds) or not self._is_active:
            raise CancelledError

    def _is_wanted(self) -> bool:
        return self._is_active and not self._closed.is_set()

    def _say_once(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            log.warning(warning)

    def _keep_checking(self) -> None:
        while not self._closed.is_set():
            if self._is_active:
                self._check()
            self._check_now.wait(_CHECK_WHEN_DOWN if self._error else _CHECK_WHEN_UP)
            self._check_now.clear()

    def _check(self) -> None:
        try:
            self._api.check()
        except UnavailableError as error:
            if str(error) != self._error and self._is_wanted():
                log.warning("%s", error)
            self._error = str(error)
        else:
            if self._error:
                log.info("Frigate answers")
            self._error = None
