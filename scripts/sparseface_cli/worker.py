"""What runs on each of Ray's workers, and what travels to and from it."""

import pickle
import socket
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from sparseface import Gallery, GalleryError, Identification, Info, SparsefaceError
from sparseface_cli.listing import Entry, Fetcher, Loose, Packed

Asked: TypeAlias = tuple[float, int, bool, float | None]
"""The arguments of `identify` after the images."""

_RESULTS_AT_ONCE = 2048  # One file of vectors may give millions.


@dataclass(frozen=True, repr=False)  # Ray logs an actor's arguments, and these hold a password.
class Job:
    """A worker's job: the gallery's folder and info, the keywords of `open`, and what is asked."""

    folder: Path
    info: Info
    options: dict[str, Any]
    asked: Asked


@dataclass(frozen=True)
class Report:
    """A worker's reply: some results, the files it could not read, or why it cannot work at all."""

    results: list[Identification] = field(default_factory=list)
    missed: list[Loose | Packed] = field(default_factory=list)
    error: SparsefaceError | None = None
    host: str = field(default_factory=socket.gethostname)


def to_block(value: list[Entry] | Report) -> pa.Table:
    """Pickle a value into a one-row table. Arrow's strings cannot hold a name that is not UTF-8."""
    return pa.table({"packed": [zlib.compress(pickle.dumps(value), 1)]})


def from_block(block: pa.Table) -> Iterator[Any]:
    """Unpickle a table's rows. They come from this job alone, like all that Ray itself unpickles."""
    return (pickle.loads(zlib.decompress(row.as_py())) for row in block["packed"])


class Identifier:
    """Identifies images in one worker process. It opens the gallery once, for its first share."""

    def __init__(self, job: Job) -> None:
        self._job, self._fetcher = job, Fetcher()
        self._gallery: Gallery | None = None

    def __call__(self, block: pa.Table) -> Iterator[pa.Table]:
        """Identify the images of each share in a block, and yield the reports."""
        try:
            for share in from_block(block):
                yield from map(to_block, self._reports(share))
        except SparsefaceError as error:  # If raised, it would arrive as a traceback's text.
            yield to_block(Report(error=error))

    def _reports(self, share: list[Entry]) -> Iterator[Report]:
        job, gallery = self._job, self._opened()
        missed: list[Loose | Packed] = []
        for batch in self._fetcher.batches(share, missed):
            if missed:
                yield Report(missed=missed.copy())
                missed.clear()
            results = gallery.identify(batch, *job.asked)
            for start in range(0, len(results), _RESULTS_AT_ONCE):
                yield Report(results[start : start + _RESULTS_AT_ONCE])

    def _opened(self) -> Gallery:
        if self._gallery is None:
            folder = self._job.folder
            try:
                gallery = Gallery.open(folder, **self._job.options)
            except GalleryError as error:
                if error.code != "gallery_not_found":
                    raise
                raise GalleryError(
                    f"there is no gallery in {folder}; every node needs it at that path", error.code
                ) from None
            if gallery.info().revision < self._job.info.revision:
                gallery.close()
                raise GalleryError(f"{folder} is an older copy of the gallery; copy it again")
            self._gallery = gallery
        return self._gallery
