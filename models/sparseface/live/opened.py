"""The parts of an open gallery, which `Gallery` wraps in the public interface."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sparseface import checks, kinds
from sparseface.live.reading.configuration import Configuration
from sparseface.live.reading.readers import ReaderCache, VectorReaders
from sparseface.live.reading.recogniser import Recogniser
from sparseface.live.reading.searching import Searcher
from sparseface.live.reading.snapshot import Snapshot
from sparseface.live.state import Live
from sparseface.live.upkeep.tuning import Tuner
from sparseface.live.writing import enrolment, withdrawal
from sparseface.live.writing.checking import Check
from sparseface.live.writing.writer import Writer
from sparseface.pictures.inputs import Images, NamedImage
from sparseface.results import Batch, Enrolment
from sparseface.runtime.resources import Resources
from sparseface.storage.store import Store


class OpenGallery:
    """One gallery's store, with what reads it, what writes it, and its upkeep."""

    def __init__(self, folder: Path, database: str | None, resources: Resources) -> None:
        self.resources, self.store = resources, Store.open(folder, database)
        self.live = Live(self.store, resources)
        self.tuner = Tuner(self.store, self.live, resources)
        self.readers = ReaderCache(self.store, resources)
        self.writer = Writer(self.live, self.tuner)
        self.searcher = Searcher(self.store, self.readers, resources)
        vector_readers = VectorReaders(self.store, resources)
        self.searcher_of_vectors = Searcher(self.store, vector_readers, resources)

    def recogniser(self) -> Recogniser:
        """Make a `Recogniser`, for a video or a photo collection. It needs a gallery of photos."""
        return Recogniser(self.searcher, self.tuner.snapshot, self.resources)

    def enroll_unless_known(self, subject: str, images: Images) -> Batch[Enrolment]:
        """Enrol as `Gallery.enroll` does, but refuse a picture that another subject has."""
        return enrolment.enroll(self, checks.subject_name(subject), images, Check.PICTURE)

    def withdraw(self, faces: Sequence[str], subjects: Sequence[str]) -> int:
        """Remove the faces that an enrolment added, and the subjects that it made if they are bare."""
        with self.writer.changing() as records:
            return withdrawal.withdraw(records, faces, subjects)

    def kind_for(self, images: Sequence[NamedImage]) -> str:
        """Name the kind of gallery that `build` would make of these images."""
        return kinds.claiming(images, self.resources).name

    def kind_asked_for(self) -> str | None:
        """Name the kind that the gallery was created or tuned for, or None if that was left open."""
        kind = kinds.named(self.live.snapshot().configuration.preferences.features)
        return kind.name if kind else None

    def spelling_of(self, name: str) -> str | None:
        """Return the subject that a name means, whatever its case, accents and separators, or None."""
        with self.store.reading() as records:
            return records.spelling_of(checks.subject_name(name))

    def snapshot_of(self, *kind_names: str) -> Snapshot:
        """Return the snapshot if the gallery is of one of these kinds, or else an empty one of photos."""
        kind = self.live.snapshot().configuration.kind
        if kind and kind.name in kind_names:
            return self.tuner.snapshot()
        return replace(Snapshot.empty(), configuration=Configuration(kind=kinds.PHOTOS))

    def close(self) -> None:
        """Finish any tuning in the background, and let go of the files."""
        self.tuner.finish()
        self.live.close()
        self.store.close()
