"""`Gallery`: every operation of the library, the routes and the command."""

import threading
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from typing import Any, Self

from sparseface import checks, kinds
from sparseface.errors import InvalidArgumentError
from sparseface.evaluation.suspects import suspects_in
from sparseface.live.opened import OpenGallery
from sparseface.live.reading import explaining
from sparseface.live.reading.configuration import Configuration, describe
from sparseface.live.reading.export import export
from sparseface.live.state import Live
from sparseface.live.upkeep.tuning import Tuner
from sparseface.live.writing import building, enrolment, restoring
from sparseface.live.writing.checking import Check
from sparseface.pictures.inputs import Images
from sparseface.results import (
    Appearance,
    Batch,
    Box,
    Detection,
    Embedding,
    Enrolment,
    Face,
    Identification,
    Info,
    Page,
    Photo,
    Review,
    Scan,
    Sidecars,
    Sighting,
    SightingState,
    Stranger,
    Subject,
    Summary,
    Suspect,
    Verification,
)
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.resources import MAX_PIXELS, PathLike, Resources
from sparseface.sightings import Sightings, remembering
from sparseface.sightings.showing import SCREEN
from sparseface.sources import no_faces, open_source
from sparseface.storage.sightings.lists import Paging
from sparseface.storage.staging import staged
from sparseface.storage.store import Store
from sparseface.times import Time
from sparseface.video import appearances


class Gallery:
    """A folder of enrolled faces. Get one from `build`, `create` or `open`, and close it after.

    Any number of threads and processes may use one gallery at once. A change is on the disk when
    its method returns, and every later search sees it.
    """

    summary: Summary | None = None
    """What `build` took and skipped."""

    def __init__(
        self,
        path: PathLike,
        *,
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        models: PathLike | None = None,
        database: str | None = None,
    ) -> None:
        resources = Resources.checked(threads, max_pixels, models)
        self._parts = OpenGallery(checks.path("path", path), database, resources)
        self._sightings = Sightings(self._parts)

    @classmethod
    def open(
        cls,
        path: PathLike,
        *,
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        models: PathLike | None = None,
        database: str | None = None,
    ) -> Self:
        """Open a gallery. Its matrices are loaded when they are first needed.

        `models` is the folder of the files that photos need, if not where they are downloaded to.
        With `database`, a PostgreSQL URL, the gallery is there under the name of `path`, which
        holds only its cache.
        """
        return cls(path, threads=threads, max_pixels=max_pixels, models=models, database=database)

    @classmethod
    def create(
        cls,
        path: PathLike,
        *,
        features: str = "auto",
        size: tuple[int, int] | str | None = None,
        false_accept: float = 0.01,
        network: PathLike | None = None,
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        models: PathLike | None = None,
        database: str | None = None,
    ) -> Self:
        """Make an empty gallery. It works from its first face, and tunes itself as it grows."""
        resources = Resources.checked(threads, max_pixels, models)
        preferences = kinds.checked_preferences(features, size, false_accept, network, resources)
        with (
            staged(checks.path("path", path), database, force=False) as folder,
            closing(Store.create(folder, preferences.to_json())) as store,
        ):
            if preferences.embedding:
                with store.writing() as records:
                    records.set_embedding(preferences.embedding)
        return cls(path, threads=threads, max_pixels=max_pixels, models=models, database=database)

    @classmethod
    def build(
        cls,
        source: PathLike,
        path: PathLike,
        *,
        features: str = restoring.FEATURES,
        size: tuple[int, int] | str | None = None,
        false_accept: float = restoring.FALSE_ACCEPT,
        network: PathLike | None = None,
        force: bool = False,
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        models: PathLike | None = None,
        database: str | None = None,
        progress: Progress = silent,
    ) -> Self:
        """Make a gallery from a folder, an archive or a CSV list of faces, or a `.npz` of vectors.

        `features` is "auto", "photo", "vectors", or for crops "contrast", "histograms", "gradients"
        or "pixels", which have a `size` of (width, height). The `network` for photos is "sface",
        "auraface", "dlib" or the path of an .onnx file.
        `false_accept` is the share of strangers that may pass the default threshold. `force` lets it
        replace a gallery, which stays as it was unless the build succeeds.
        From an export, a setting that is not given is the exported gallery's.
        """
        resources = Resources.checked(threads, max_pixels, models)
        with open_source(checks.path("source", source)) as listing:
            choices = features, size, false_accept, network
            preferences = restoring.preferences_for(listing, choices, resources)
            with (
                staged(checks.path("path", path), database, force=force) as folder,
                closing(Store.create(folder, preferences.to_json())) as store,
            ):
                with store.writing() as records:
                    summary = building.add_source(
                        records, listing, preferences, resources, progress
                    )
                    restoring.add_sightings(records, listing, resources, progress)
                if not (summary.faces or listing.sightings):
                    raise no_faces(source, summary.skipped)
                Tuner(store, Live(store, resources), resources).tune(progress=progress)
                store.scrub(lambda _: None)  # The first removal then has less to do.
        gallery = cls(
            path, threads=threads, max_pixels=max_pixels, models=models, database=database
        )
        gallery.summary = summary
        gallery._sightings.upkeep.catch_up(wait=True)
        return gallery

    def close(self) -> None:
        """Finish any work in the background, and let go of the files."""
        self._sightings.upkeep.finish()
        self._parts.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def identify(
        self,
        images: Images,
        threshold: float = 0.5,
        top: int = 3,
        explain: bool = False,
        false_accept: float | None = None,
        *,
        remember: bool = False,
        source: str | None = None,
    ) -> Batch[Identification]:
        """Say who each image or vector shows. One that cannot be read fails alone, in its `error`.

        Below `threshold` a face's subject is None; 0 always names one. `top` is the number of
        candidates, and `explain` adds the enrolled faces that each answer rests on.
        `false_accept` is the share of strangers who may be named at the default threshold, in place
        of the gallery's own rate.
        With `remember`, a gallery of photos keeps each face as a sighting from `source`, by default
        "upload". The rest of the image is not kept.
        """
        threshold, top = checks.threshold(threshold), checks.positive("top", top)
        options = threshold, top, explain, _rate(false_accept)
        if source := checks.remembered_source(remember, source):
            results = remembering.identify(self._sightings.upkeep, images, source, options)
        else:
            results = self._parts.searcher.identify(self._parts.tuner.snapshot(), images, *options)
        if explain:
            explaining.add_names(results, self._parts.store)
        return results

    def verify(
        self,
        subject: str,
        images: Images,
        threshold: float = 0.5,
        false_accept: float | None = None,
    ) -> Batch[Verification]:
        """Say whether each image shows this subject, with the confidence that `identify` would give.

        With `false_accept` the decision is one to one: that share of strangers pass for this subject at
        the default threshold, whoever else is enrolled.
        """
        threshold, name = checks.threshold(threshold), checks.subject_name(subject)
        rate, snapshot = _rate(false_accept), self._parts.tuner.snapshot()
        return self._parts.searcher.verify(snapshot, name, images, threshold, rate)

    def compare(
        self,
        reference: Images,
        images: Images,
        threshold: float = 0.5,
        false_accept: float | None = None,
    ) -> Batch[Verification]:
        """Say whether each image shows the person in one `reference` image. Nothing is enrolled.

        Any gallery of photos can do this, and one of vectors can once it has two subjects. One of
        crops cannot. A reference with no usable face raises `ImageError`. `false_accept` is the share
        of strangers who may match at the default threshold, in place of the gallery's own rate.
        """
        threshold, snapshot = checks.threshold(threshold), self._parts.tuner.snapshot()
        return self._parts.searcher.compare(
            snapshot, reference, images, threshold, _rate(false_accept)
        )

    def detect(self, images: Images) -> Batch[Detection]:
        """Find the faces in each photo, largest first. Any gallery can, given the photos extra."""
        return self._parts.searcher.detect(self._parts.live.snapshot(), images)

    def embed(self, images: Images) -> Batch[Embedding]:
        """Give each face's unit vector: its features, or the network's own embedding."""
        return self._parts.searcher.embed(self._parts.tuner.snapshot(), images)

    def appearances(
        self,
        video: PathLike,
        threshold: float = 0.5,
        *,
        stop: threading.Event | None = None,
        keep_trying: bool = False,
    ) -> Generator[Appearance, None, None]:
        """Follow each face through a video, and yield who it is. This needs the video extra.

        A file's appearances come in order of their starts. A folder's videos are read in turn, and
        any that cannot be are raised at the end. A camera's URL gives each as soon as it is decided,
        and never ends: close the generator to hang up, or set `stop` from another thread.
        With `keep_trying`, a camera that does not work at the start is tried until it does.
        """
        threshold, max_pixels = checks.threshold(threshold), self._parts.resources.max_pixels
        recogniser = self._parts.recogniser()
        return appearances(recogniser, video, threshold, max_pixels, stop, keep_trying)

    def add_subject(self, name: str, metadata: Mapping[str, Any] | None = None) -> Subject:
        """Make a subject that has no face yet. A name that is taken raises `ConflictError`."""
        name = checks.subject_name(name)
        notes = checks.metadata({} if metadata is None else metadata)
        with self._parts.writer.writing() as records:
            records.require_free(name)
            return records.subject(records.add_subjects({name: notes})[name])

    def enroll(self, subject: str, images: Images, check: bool = False) -> Batch[Enrolment]:
        """Add faces to a subject, new or not. The same picture again gives the same id.

        Of a photo with several faces, the dominant one is taken, or the one in its `box`.
        With `check`, an image fails with `poor_face`, with `other_subject` if it seems to be someone
        else who is enrolled, or with `not_this_subject`. The check and the write are one step.
        """
        name = checks.subject_name(subject)
        return enrolment.enroll(self._parts, name, images, Check.ALL if check else Check.NOTHING)

    def subjects(
        self,
        subject: str | None = None,
        *,
        after: str | None = None,
        limit: int | None = None,
        containing: str | None = None,
    ) -> list[Subject]:
        """List the subjects by name: all, or up to `limit` of those after the name `after`.

        `containing` keeps the names that have this text in them, in any case and with any accents.
        A space, `_` and `-` count as the same.
        `subject` keeps only the one of that name, and raises `NotFoundError` if there is none.
        """
        with self._parts.store.reading() as records:
            key = None if subject is None else records.subject_key(checks.subject_name(subject))
            after, containing = after and checks.storable(after), checks.search_text(containing)
            return records.list_subjects(key, after, _limit(limit), containing)

    def faces(
        self, subject: str | None = None, *, after: str | None = None, limit: int | None = None
    ) -> list[Face]:
        """List all faces, or one subject's, oldest first; or `limit` of those after the id `after`."""
        with self._parts.store.reading() as records:
            key = None if subject is None else records.subject_key(checks.subject_name(subject))
            return records.list_faces(key, after and checks.storable(after), _limit(limit))

    def face(self, id: str) -> Face:
        """Look up one face by its id, or raise `NotFoundError`."""
        with self._parts.store.reading() as records:
            return records.face(checks.face_id(id))

    def face_image(self, id: str) -> bytes:
        """Give the stored crop of a face, as a PNG file."""
        with self._parts.store.reading() as records:
            return records.crop(checks.face_id(id))

    def suspects(self) -> list[Suspect]:
        """List the faces that seem misfiled and the subjects that seem to be one, the surest first."""
        return suspects_in(self._parts.tuner.snapshot(), self._parts.resources.threads)

    def move_face(self, id: str, subject: str) -> Face:
        """Give a face to another subject, new or not. It keeps its id, and its old subject stays.

        If the new subject has the same picture already, that copy is removed.
        """
        id, name = checks.face_id(id), checks.subject_name(subject)
        with self._parts.writer.changing() as records:
            records.move_face(id, name)
            return records.face(id)

    def update(
        self, subject: str, *, name: str | None = None, metadata: Mapping[str, Any] | None = None
    ) -> Subject:
        """Give a subject a name that no other has, or replace its metadata, or both."""
        name = None if name is None else checks.subject_name(name)
        notes = None if metadata is None else checks.metadata(metadata)
        with self._parts.writer.writing() as records:
            key = records.subject_key(checks.subject_name(subject))
            records.update_subject(key, name, notes)
            return records.subject(key)

    def merge(self, subject: str, into: str) -> Subject:
        """Move a subject's faces to another subject, and remove the first. Returns the other.

        The faces keep their ids. `into` also gains its sightings, and the metadata keys that it lacks.
        """
        with self._parts.writer.changing() as records:
            key, heir = (records.subject_key(checks.subject_name(name)) for name in (subject, into))
            if key == heir:
                raise InvalidArgumentError(
                    f"{subject!r} cannot be merged into itself; name another"
                )
            records.merge_subject(key, heir)
            return records.subject(heir)

    def remove(self, subject: str) -> None:
        """Remove a subject, its faces and its sightings, leaving no trace in the gallery's files."""
        self._sightings.upkeep.catch_up(wait=True)  # Its latest suggestions must go too.
        with self._parts.writer.changing() as records:
            records.remove_subjects(records.subject_key(checks.subject_name(subject)))

    def remove_face(self, id: str) -> None:
        """Remove one face, leaving no trace of it. Its subject stays."""
        with self._parts.writer.changing() as records:
            records.remove_face(checks.face_id(id))

    def scan(self, paths: PathLike | Iterable[PathLike], *, progress: Progress = silent) -> Scan:
        """Remember the faces in folders of photos and videos, which are only read.

        A picture that has been scanned is not embedded again, even if it was moved or retagged, and
        files that are gone are dropped. Names in the files' own tags count as confirmed.
        """
        from sparseface.sightings import scanning  # It would slow the start of every command.

        return scanning.scan(self._sightings.upkeep, paths, progress)

    def sightings(
        self,
        subject: str | None = None,
        *,
        state: SightingState | None = None,
        stranger: str | None = None,
        source: PathLike | None = None,
        since: Time | None = None,
        until: Time | None = None,
        least_sure_first: bool = False,
        after: str | None = None,
        limit: int | None = None,
    ) -> Page[Sighting]:
        """List the sightings that fit all that is given, newest first.

        `since` and `until` are ISO 8601, dates or datetimes. A year, a month or a day counts whole.
        `least_sure_first` lists only suggestions, in that order.
        """
        who = {"subject": subject, "state": state, "stranger": stranger, "source": source}
        paging = _paging(after, limit)
        return self._sightings.listed(paging, least_sure_first, since=since, until=until, **who)

    def sighting_image(self, id: str) -> bytes:
        """Give the portrait of a sighting, as a small JPEG file."""
        return self._sightings.image(checks.id("sighting", id))

    def sighting_picture(self, id: str, size: int = SCREEN) -> bytes:
        """Give the whole photo or frame of a sighting, as a JPEG file of up to `size` pixels a side.

        A photo is read from its file. An image that `identify` was given raises `NotFoundError`.
        """
        return self._sightings.picture(checks.id("sighting", id), checks.positive("size", size))

    def strangers(self, *, after: str | None = None, limit: int | None = None) -> Page[Stranger]:
        """List the people with no name who recur among the sightings, the largest group first."""
        return self._sightings.strangers(_paging(after, limit))

    def review(
        self,
        sightings: Iterable[str] | None = None,
        *,
        stranger: str | None = None,
        subject: str | None = None,
        is_not: str | None = None,
        ignore: bool = False,
        leave_out: Iterable[str] | None = None,
        undo: bool = False,
    ) -> Review:
        """Say who some sightings are, or all of a `stranger`'s but those to `leave_out`.

        `subject` names them, as someone new or not, and enrols a few of their faces. Those that are left
        out are then not that subject. `is_not` rules a subject out, also for faces like these that
        `identify` meets later. `ignore` sets them aside. With `undo`, that answer is taken back.
        A stranger's id among `sightings` stands for its whole group.
        The other sightings are then decided again: in the background, if there are many.
        """
        asked = checks.review(sightings, stranger, subject, is_not, ignore, leave_out, undo)
        return self._sightings.review(asked)

    def look_up(self, image: Images, limit: int | None = None) -> list[Sighting]:
        """List the sightings of the face in one image, named or not, the most alike first.

        Of several faces, the dominant one is taken, or the one in its `box`.
        """
        return self._sightings.look_up(image, _limit(limit))

    def photos(
        self,
        subjects: str | Iterable[str] = (),
        *,
        since: Time | None = None,
        until: Time | None = None,
        after: str | None = None,
        limit: int | None = None,
    ) -> Page[Photo]:
        """List the photos and videos that show all these subjects, newest first. Suggestions count."""
        names, paging = checks.subject_names(subjects), _paging(after, limit)
        return self._sightings.photos(names, paging, since=since, until=until)

    def photo(self, id: str) -> Photo:
        """Look up one photo by its id, with all its sightings."""
        return self._sightings.photo(checks.id("photo", id))

    def photo_picture(self, id: str, size: int = SCREEN) -> bytes:
        """Give a scanned photo, or a frame of a video, as a JPEG file of up to `size` pixels a side."""
        return self._sightings.photo_picture(checks.id("photo", id), checks.positive("size", size))

    def add_sighting(self, photo: str, box: Box) -> Sighting:
        """Remember a face that the detector missed in the scanned photo with this id."""
        return remembering.add_by_hand(
            self._sightings.upkeep, checks.id("photo", photo), checks.box(box)
        )

    def forget(
        self,
        sightings: Iterable[str] | None = None,
        *,
        stranger: str | None = None,
        source: PathLike | None = None,
        before: Time | None = None,
    ) -> int:
        """Erase the sightings that fit all that is given, leaving no trace. Return how many.

        A later scan does not bring them back, unless their whole `source` was forgotten. A face that
        was enrolled from one of them goes too if its id is among `sightings`, and otherwise stays.
        """
        checks.something_to_forget(sightings, stranger, source, before)
        ids = None if sightings is None else checks.ids(sightings)
        return self._sightings.forget(ids, stranger=stranger, source=source, before=before)

    def write_xmp(
        self, suggested: bool = False, dry_run: bool = False, *, progress: Progress = silent
    ) -> Sidecars:
        """Write the confirmed names, or the `suggested` too, to `photo.jpg.xmp` beside each photo.

        All else in a sidecar is kept, and no photo is touched. A `dry_run` only says what it would write.
        """
        from sparseface.sightings import sidecars

        return sidecars.write_xmp(self._sightings.upkeep, suggested, dry_run, progress)

    def info(self) -> Info:
        """Give the gallery's size, its settings, and the error rates to expect of it."""
        with self._parts.store.reading() as records:
            return describe(records.head, self._parts.resources)

    def tune(
        self,
        *,
        features: str | None = None,
        false_accept: float | None = None,
        network: PathLike | None = None,
        progress: Progress = silent,
    ) -> Info:
        """Choose the features and calibrate again, from the stored faces. None keeps a setting.

        With a `network`, the stored crops and the sightings are embedded again by it.
        """
        with self._parts.store.reading() as records:
            old = Configuration.of(records.head).preferences
        choices = features, None, false_accept, network
        preferences = kinds.changed_preferences(old, *choices, self._parts.resources)
        self._parts.writer.check()
        self._parts.tuner.tune(preferences, progress)
        return self.info()

    def export(self, archive: PathLike) -> None:
        """Write all that the gallery holds to a .zip, .tar or .tar.gz that `build` reads back."""
        export(self._parts.store, checks.path("archive", archive))


def parts_of(gallery: Gallery) -> OpenGallery:
    """Return the internal parts of a gallery. They are not part of the public interface."""
    return gallery._parts  # noqa: SLF001 (This is the way in.)


def sightings_of(gallery: Gallery) -> Sightings:
    """Return the internal sightings of a gallery, likewise."""
    return gallery._sightings  # noqa: SLF001


def _paging(after: str | None, limit: int | None) -> Paging:
    return Paging(None if after is None else checks.text("after", after), _limit(limit))


def _rate(false_accept: float | None) -> float | None:
    return None if false_accept is None else checks.false_accept(false_accept)


def _limit(limit: int | None) -> int | None:
    return None if limit is None else min(checks.positive("limit", limit), 2**62)
