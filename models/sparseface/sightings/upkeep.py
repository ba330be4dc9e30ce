"""Keep suggestions and strangers up to date with the gallery: at once if few, else in the background."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from sparseface.errors import ConflictError, SparsefaceError
from sparseface.live.opened import OpenGallery
from sparseface.live.reading.configuration import Configuration
from sparseface.live.upkeep.backoff import Backoff
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.slices import Job, Priority
from sparseface.sightings import deciding, enrolling
from sparseface.sightings.index import Index
from sparseface.storage.head import ReplacedError
from sparseface.storage.records import Records
from sparseface.storage.sightings.rows import Step
from sparseface.vision import Finder, Space

_SETTLED_AT_ONCE = 5000  # A gallery of up to this many sightings is quick, so its caller waits.
_DECIDED_AT_ONCE = 2000


class Upkeep:
    """What all work on one gallery's sightings shares. What is due is stored, and so outlasts a kill."""

    def __init__(self, gallery: OpenGallery) -> None:
        self.gallery, self.index = gallery, Index(gallery)
        self._settling, self._starting = threading.Lock(), threading.Lock()
        self._background: threading.Thread | None = None
        self._backoff = Backoff("the sightings could not be decided")

    def finder(self) -> Finder:
        """Make a finder with the gallery's network, or raise unless it is a gallery of photos."""
        return self.gallery.recogniser().finder

    def space_of(self, records: Records) -> Space:
        """Return the space of the stored embeddings. Where none is stored, any will do."""
        embedding = records.head.embedding
        return Space.of(embedding, self.gallery.resources) if embedding else Space("none")

    @contextmanager
    def adding(self, finder: Finder) -> Iterator[Records]:
        """Open a transaction to store what a finder has embedded. It fixes a new gallery's network."""
        with self.gallery.writer.writing() as records:
            head = records.head
            Configuration.of(head).require_photos()
            if head.embedding is None:
                records.set_embedding(finder.record)
            elif Space.bare(head.embedding) != Space.bare(finder.record):
                raise ConflictError("the gallery has changed its network meanwhile; start again")
            yield records

    def catch_up(self, wait: bool = False) -> bool:
        """Do what is due, or begin to. Return whether it is still under way. A failure is only logged."""
        with self.gallery.store.reading() as records:
            is_due, count = _is_due(records), records.sightings.totals.sightings
        if not (is_due and self._backoff.is_due):
            return False
        if wait or count <= _SETTLED_AT_ONCE:
            self._try_settling(self.gallery.resources.threads)
            return False
        self._start(partial(self._try_settling, 1))
        return True

    def warm(self) -> None:
        """Begin to load many sightings' directions, for which a first look-up would have to wait."""

        def load() -> None:
            with suppress(SparsefaceError):
                self.index.latest()

        with self.gallery.store.reading() as records:
            if records.sightings.totals.sightings > _SETTLED_AT_ONCE:
                self._start(load)

    def _start(self, work: Callable[[], None]) -> None:
        with self._starting:
            if not self.is_in_background:
                self._background = threading.Thread(
                    target=Job(Priority.BACKGROUND).run, args=[work]
                )
                self._background.start()

    @property
    def is_in_background(self) -> bool:
        """Whether sightings are being decided or grouped in the background."""
        return self._background is not None and self._background.is_alive()

    def finish(self) -> None:
        """Wait for the work in the background, and do what this process's changes have made due."""
        self.gallery.tuner.finish()
        if self._background is not None:
            self._background.join()
        if self.gallery.live.has_written:
            with suppress(SparsefaceError):
                self.catch_up(wait=True)

    def settle(self, progress: Progress = silent) -> None:
        """Do all that is due, now."""
        self._settle(self.gallery.resources.threads, progress)

    def _try_settling(self, threads: int | None) -> None:
        try:
            self._settle(threads, silent)
            self._backoff.succeeded()
        except Exception as error:
            self._backoff.failed(error)

    def _settle(self, threads: int | None, progress: Progress) -> None:
        with self._settling:
            while True:
                with self.gallery.store.reading() as records:
                    if not _is_due(records):
                        return
                    must_enrol = records.verdicts.count_waiting(Step.ENROLMENT)
                with suppress(ReplacedError):
                    if must_enrol:
                        with self.gallery.writer.changing() as records:
                            enrolling.enroll_confirmed(records, self.space_of(records))
                    self._decide(progress)
                    self._group(threads, progress)

    def _decide(self, progress: Progress) -> None:
        """Decide every sighting if the gallery has changed, or else those that wait for it."""
        gallery, last, done = self.gallery, 0, 0
        head = gallery.tuner.snapshot().head
        with gallery.store.reading() as records:
            totals = records.sightings.totals
        step = Step.DECISION if totals.decided_at == head.revision else None
        while True:
            with gallery.store.reading(head) as records:
                if not (pictures := records.verdicts.pictures_after(last, _DECIDED_AT_ONCE, step)):
                    break
            deciding.decide(gallery, pictures)
            last, done = max(pictures), min(done + _DECIDED_AT_ONCE, totals.sightings)
            if step is None:
                progress("Deciding faces", done, totals.sightings)
        if step is None:
            with gallery.live.writing() as records:
                records.require_same(head)
                records.sightings.set_totals(decided_at=head.revision)

    def _group(self, threads: int | None, progress: Progress) -> None:
        with self.gallery.store.reading() as records:
            total, done = records.verdicts.count_waiting(Step.GROUPING), 0
        while done < total:
            from sparseface.sightings import strangers  # SciPy's clustering is slow to import.

            progress("Grouping strangers", done, total)
            done += strangers.group_some(self.gallery, self.index, threads) or total
        if total:
            progress("Grouping strangers", total, total)


def _is_due(records: Records) -> bool:
    totals = records.sightings.totals
    is_stale = totals.sightings and totals.decided_at != records.head.revision
    return bool(is_stale or records.verdicts.waiting(limit=1))
