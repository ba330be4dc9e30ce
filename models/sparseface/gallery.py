"""`Gallery`: every operation of the library, the routes and the command."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias

from sparseface import checks, decision, enrolment, exporting
from sparseface.calibration import NO_EVIDENCE
from sparseface.errors import no_such_subject
from sparseface.features.embeddings import VectorRecipe
from sparseface.features.recipe import CropRecipe
from sparseface.images.decoding import MAX_PIXELS
from sparseface.images.inputs import Images, NamedImage, batches
from sparseface.live import Live
from sparseface.progress import Progress, Stopwatch, silent
from sparseface.readers import Readers
from sparseface.resources import Resources
from sparseface.results import (
    Batch,
    Enrolment,
    Face,
    Failure,
    Identification,
    Info,
    Subject,
    Summary,
    Verification,
)
from sparseface.snapshot import Snapshot
from sparseface.sources import no_faces, open_source
from sparseface.storage.staging import staged
from sparseface.storage.store import Store
from sparseface.tuner import Tuner
from sparseface.tuning import Settings

PathLike: TypeAlias = str | os.PathLike[str]

_ENROLLED_AT_ONCE = 512  # images to a transaction; their crops are all in memory
_BATCH = 8192  # images to one call of the solver, at most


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
        self._resources = Resources.checked(threads, max_pixels, models)
        self._store = Store.open(Path(path), database)
        self._live = Live(self._store, self._resources.threads)
        self._tuner = Tuner(self._store, self._live, self._resources)
        self._readers = Readers(self._store, self._resources)
        self._stopwatch: Stopwatch = nullcontext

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
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        models: PathLike | None = None,
        database: str | None = None,
    ) -> Self:
        """Make an empty gallery. It works from its first face, and tunes itself as it grows."""
        settings = Settings.checked(features, size, false_accept)
        with staged(Path(path), database, force=False) as folder:
            Store.create(folder, settings).close()
        return cls(path, threads=threads, max_pixels=max_pixels, models=models, database=database)

    @classmethod
    def build(
        cls,
        source: PathLike,
        path: PathLike,
        *,
        features: str = "auto",
        size: tuple[int, int] | str | None = None,
        false_accept: float = 0.01,
        force: bool = False,
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        models: PathLike | None = None,
        database: str | None = None,
        progress: Progress = silent,
    ) -> Self:
        """Make a gallery from a folder, an archive or a CSV list of faces, or a `.npz` of vectors.

        `features` is "auto", "photo", "vectors", or for crops "contrast", "gradients" or "pixels",
        which have a `size` of (width, height).
        `false_accept` is the share of strangers that may pass the default threshold. `force` lets it
        replace a gallery, which stays as it was unless the build succeeds.
        """
        settings = Settings.checked(features, size, false_accept)
        resources = Resources.checked(threads, max_pixels, models)
        with (
            open_source(Path(source)) as listing,
            staged(Path(path), database, force=force) as folder,
            closing(Store.create(folder, settings)) as store,
        ):
            with store.writing() as records:
                summary = enrolment.add_source(records, listing, resources, progress)
            if not summary.faces:
                raise no_faces(source, summary.skipped)
            Tuner(store, Live(store, threads), resources).tune(progress=progress)
        gallery = cls(
            path, threads=threads, max_pixels=max_pixels, models=models, database=database
        )
        gallery.summary = summary
        return gallery

    def close(self) -> None:
        """Finish any tuning in the background, and let go of the files."""
        self._tuner.finish()
        self._live.close()
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def identify(
        self, images: Images, threshold: float = 0.5, top: int = 3, explain: bool = False
    ) -> Batch[Identification]:
        """Say who each image or vector shows. One that cannot be read fails alone, in its `error`.

        Below `threshold` a face's subject is None; 0 always names one. `top` is the number of
        candidates, and `explain` adds the enrolled faces that each answer rests on.
        """
        threshold, top = checks.threshold(threshold), checks.positive("top", top)
        snapshot = self._tuner.snapshot()
        results = Batch[Identification]([], snapshot.revision)
        for image, faces in self._examine(snapshot, images):
            if isinstance(faces, Failure):
                results.append(Identification(image.name, faces, []))
            else:
                named = [face.identify(threshold, top, explain) for face in faces]
                results.append(Identification(image.name, None, named))
        return results

    def verify(self, subject: str, images: Images, threshold: float = 0.5) -> Batch[Verification]:
        """Say whether each image shows this subject."""
        threshold, name = checks.threshold(threshold), checks.subject_name(subject)
        snapshot = self._tuner.snapshot()
        if (key := snapshot.names.keys.get(name)) is None:
            raise no_such_subject(name)
        results = Batch[Verification]([], snapshot.revision)
        for image, faces in self._examine(snapshot, images):
            if isinstance(faces, Failure):
                results.append(Verification(image.name, faces, []))
            else:
                judged = [face.verify(key, threshold) for face in faces]
                results.append(Verification(image.name, None, judged))
        return results

    def _examine(
        self, snapshot: Snapshot, images: Images
    ) -> Iterator[tuple[NamedImage, list[decision.Examined] | Failure]]:
        for batch in batches(self._readers.named(snapshot, images), _BATCH):
            reader = self._readers.choose(snapshot, batch)
            faces = decision.examine(
                snapshot, reader, batch, self._resources.threads, self._stopwatch
            )
            yield from zip(batch, faces, strict=True)

    def enroll(self, subject: str, images: Images) -> Batch[Enrolment]:
        """Add faces to a subject, new or not. The same picture again gives the same id.

        Of a photo with several faces, the dominant one is taken, or the one in its `box`.
        """
        name, results = checks.subject_name(subject), list[Enrolment]()
        for batch in batches(self._readers.named(self._live.snapshot(), images), _ENROLLED_AT_ONCE):
            while True:
                reader = self._readers.choose(self._live.snapshot(), batch)
                faces = reader.each(partial(enrolment.packed, reader.take), batch)
                with self._live.writing() as records:
                    if enrolment.suits(records, reader):
                        results += enrolment.add(records, reader, name, batch, faces)
                        break
        self._tuner.after_change()
        return Batch(results, self._live.snapshot().revision)

    def subjects(self, *, after: str | None = None, limit: int | None = None) -> list[Subject]:
        """The subjects by name: all, or up to `limit` of those after the name `after`."""
        with self._store.reading() as records:
            return records.list_subjects(after and checks.storable(after), _limit(limit))

    def faces(
        self, subject: str | None = None, *, after: str | None = None, limit: int | None = None
    ) -> list[Face]:
        """The faces, or one subject's, oldest first: all, or `limit` of those after the id `after`."""
        with self._store.reading() as records:
            key = None if subject is None else records.subject_key(checks.subject_name(subject))
            return records.list_faces(key, after and checks.storable(after), _limit(limit))

    def face_image(self, id: str) -> bytes:
        """The stored crop of a face, as a PNG file."""
        with self._store.reading() as records:
            return records.crop(checks.face_id(id))

    def update(
        self, subject: str, *, name: str | None = None, metadata: Mapping[str, Any] | None = None
    ) -> Subject:
        """Give a subject a name that no other has, or replace its metadata, or both."""
        name = None if name is None else checks.subject_name(name)
        notes = None if metadata is None else checks.metadata(metadata)
        with self._live.writing() as records:
            key = records.subject_key(checks.subject_name(subject))
            records.update_subject(key, name, notes)
            return records.list_subjects(key=key)[0]

    def remove(self, subject: str) -> None:
        """Remove a subject and its faces, leaving no trace of them in the gallery's files."""
        with self._live.writing() as records:
            records.remove_subjects(records.subject_key(checks.subject_name(subject)))
        self._tuner.after_change()

    def remove_face(self, id: str) -> None:
        """Remove one face, likewise. Its subject stays."""
        with self._live.writing() as records:
            records.remove_face(checks.face_id(id))
        self._tuner.after_change()

    def info(self) -> Info:
        """The gallery's size, its settings, and the error rates to expect of it."""
        with self._store.reading() as records:
            head = records.head
        model, recipe = head.model, head.model.recipe if head.model else None
        return Info(
            revision=head.revision,
            subjects=head.subjects,
            faces=head.faces,
            features=head.features,
            size=f"{recipe.width}x{recipe.height}" if isinstance(recipe, CropRecipe) else None,
            max_atoms=recipe.max_atoms if recipe else None,
            ridge=recipe.ridge if recipe else None,
            chosen=model.chosen if model else None,
            false_accept=head.settings.false_accept,
            expected=model.calibration.expected if model else NO_EVIDENCE,
            network=recipe.network if isinstance(recipe, VectorRecipe) else None,
        )

    def tune(
        self,
        *,
        features: str | None = None,
        false_accept: float | None = None,
        progress: Progress = silent,
    ) -> Info:
        """Choose the features and calibrate again, from the stored crops. None keeps a setting."""
        with self._store.reading() as records:
            old = records.head.settings
        if features not in {None, old.features}:
            old = replace(old, features=str(features), size=None)
        settings = Settings.checked(
            old.features, old.size, old.false_accept if false_accept is None else false_accept
        )
        self._live.snapshot()
        self._tuner.tune(settings, progress)
        return self.info()

    def export(self, archive: PathLike) -> None:
        """Write every subject, face and note to a .zip, .tar or .tar.gz that `build` reads back."""
        exporting.export(self._store, Path(archive))


def _limit(limit: int | None) -> int | None:
    return None if limit is None else min(checks.positive("limit", limit), 2**62)
