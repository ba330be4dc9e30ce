"""Keep track of who is before Frigate's cameras, so that one person's face is not taken for another's."""

import threading

from sparseface.results import Box
from sparseface.watching.frigate.reports import Place, Report

SILENCE = 130.0
"""The seconds with no message after which an event counts as ended. Frigate sends one a minute."""

_MOST = 2000
_SAME_MOMENT = 1.0  # seconds


class Crowd:
    """The latest report of each recent event, and which of them have given their visit."""

    def __init__(self) -> None:
        self._lock, self._reports, self._decided = threading.Lock(), dict[str, Report](), set[str]()

    def hear(self, report: Report) -> bool:
        """Note a report. Return whether its event still needs a visit."""
        with self._lock:
            self._reports.pop(report.id, None)  # It becomes the newest.
            self._reports[report.id] = report
            if len(self._reports) > _MOST:
                del self._reports[oldest := next(iter(self._reports))]
                self._decided.discard(oldest)
            return report.id not in self._decided

    def mark_decided(self, id: str) -> None:
        """Note that an event needs no more looks. The echo of its sub label is then ignored."""
        with self._lock:
            if id in self._reports:
                self._decided.add(id)

    def end_all(self) -> list[Report]:
        """End every running event, and return their last reports."""
        with self._lock:
            running = (each for each in self._reports.values() if not each.has_ended)
            ended = {each.id: each._replace(has_ended=True) for each in running}
            self._reports |= ended
            return list(ended.values())

    def is_alone(self, report: Report) -> bool:
        """Whether Frigate tracks nobody else on this person's camera."""
        return all(each.has_ended or each.age > SILENCE for each in self._beside(report))

    def others_at(self, report: Report, place: Place) -> list[Box]:
        """List the boxes that other people are known to have had when this person was in this place."""
        places = (each for other in self._beside(report) for each in (other.latest, other.snapshot))
        return [
            box for box, time in places if abs(time - place.time).total_seconds() <= _SAME_MOMENT
        ]

    def _beside(self, report: Report) -> list[Report]:
        with self._lock:
            reports = self._reports.values()
            return [
                each for each in reports if each.camera == report.camera and each.id != report.id
            ]
