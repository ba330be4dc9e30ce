"""Follow one event until it has shown a clear face or has ended, and give the best view of it."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from sparseface.errors import ImageError, UnavailableError
from sparseface.pictures.decoding import Picture
from sparseface.results import is_poor
from sparseface.vision.face import Face
from sparseface.watching.frigate import crowd
from sparseface.watching.frigate.api import Api, Frame
from sparseface.watching.frigate.choosing import View, face_of
from sparseface.watching.frigate.reports import Place, Report

_PAUSE = 0.5  # seconds between looks at first,
_EAGER_LOOKS, _LATER_PAUSES = 20, 3  # and how many of those pauses lie between the later ones
_GOOD = 0.85  # A face of this quality is not worth another look.
_FRESH = 1.5  # seconds for which a message is trusted to describe the snapshot that Frigate serves
# Pauses for which an ended event's snapshot is waited for: to be written, and if Frigate is down.
_UNTIL_WRITTEN, _UNTIL_BACK = 6, 600


class Stay:
    """One person's time before a camera. Its `report` is replaced as messages come.

    `look` finds a picture's faces. `pause` waits some seconds, and raises if the stay is given up.
    """

    def __init__(
        self,
        report: Report,
        api: Api,
        people: crowd.Crowd,
        look: Callable[[bytes], tuple[Picture, list[Face]]],
        pause: Callable[[float], None],
    ) -> None:
        self.report, self._api, self._people = report, api, people
        self._look, self._pause, self._news = look, pause, threading.Event()
        self._best: View | None = None
        self._seen: Place | None = None  # the snapshot that was looked at last

    def hear(self, report: Report) -> None:
        """Take a later report of the same event."""
        self.report = report
        self._news.set()

    def best_view(self) -> View | None:
        """Look until there is a clear face or the event is over. Return None if there was no face."""
        looks, last_look = 0, math.inf
        while not (report := self.report).has_ended and report.age <= crowd.SILENCE:
            self._news.clear()
            with suppress(UnavailableError):
                self._look_at_running(report)
            looks += 1
            if self._best and not is_poor(self._best.face.quality):
                # Someone who is coming nearer shows a better face a moment later.
                last_look = min(last_look, looks + 1)
                if looks == last_look or self._best.face.quality >= _GOOD:
                    return self._best
            self._pause(_PAUSE)
            if looks > _EAGER_LOOKS and last_look == math.inf:
                self._news.wait((_LATER_PAUSES - 1) * _PAUSE)
        # After a silence, the box in the stored snapshot is not known.
        if report.has_ended and report.snapshot != self._seen:
            self._look_at_ended(report)
        return self._best

    def _look_at_running(self, report: Report) -> None:
        """Look at a new snapshot, or else at the present frame.

        Frigate's pictures run ahead of its messages. With a second person there, an old box may
        hold their face by now, so then only a snapshot that was just described will do.
        """
        is_alone = self._people.is_alone(report)
        if report.snapshot != self._seen and (is_alone or report.age <= _FRESH):
            frame = self._api.snapshot(report)
            if frame and (is_alone or frame.time in {None, report.snapshot.time}):
                self._consider(frame, report, report.snapshot)
                self._seen = report.snapshot
                return
        frame = self._api.present_frame(report) if is_alone else None
        # The person may have gone during the request, or another may have come.
        if frame and not self.report.has_ended and self._people.is_alone(report):
            self._consider(frame, report, Place(report.latest.box, datetime.now(UTC)))

    def _look_at_ended(self, report: Report) -> None:
        """Look at the stored snapshot. A face in hand is not kept waiting for a Frigate that is down."""
        start = time.monotonic()
        while True:
            patience = _UNTIL_WRITTEN
            try:
                if frame := self._api.snapshot(report):
                    self._consider(frame, report, report.snapshot)
                    return
            except UnavailableError:
                patience = _UNTIL_WRITTEN if self._best else _UNTIL_BACK
            waited = time.monotonic() - start
            if waited > patience * _PAUSE or (self._best and not is_poor(self._best.face.quality)):
                return
            self._pause(max(_PAUSE, waited / 10))

    def _consider(self, frame: Frame, report: Report, place: Place) -> None:
        try:
            picture, faces = self._look(frame.content)
        except ImageError:
            return
        if face := face_of(place.box, faces, self._people.others_at(report, place)):
            view = View(place.time, face, picture)
            if self._best is None or view.merit > self._best.merit:
                self._best = view
