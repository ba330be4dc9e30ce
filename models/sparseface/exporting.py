"""A gallery as an archive: a PNG for each face, and a manifest with the names and the metadata."""

import io
import json
import os
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from sparseface.errors import InvalidArgumentError, StorageError
from sparseface.sources.manifest import FORMAT, NAME
from sparseface.storage.store import Store


def export(store: Store, archive: Path) -> None:
    """Write beside the archive and then rename, so that a failure leaves an earlier one whole."""
    name = archive.name.lower()
    if not name.endswith((".zip", ".tar", ".tar.gz", ".tgz")):
        raise InvalidArgumentError(
            f"{archive}: an archive's name must end in .zip, .tar or .tar.gz"
        )
    try:
        with tempfile.TemporaryDirectory(prefix=".export-", dir=archive.parent) as folder:
            with (Path(folder) / "archive").open("wb") as file:
                if name.endswith(".zip"):
                    _zip(file, _files(store))
                else:
                    _tar(file, _files(store), compress=name.endswith("gz"))
                file.flush()
                os.fsync(file.fileno())
            Path(file.name).replace(archive)
    except OSError as error:
        raise StorageError(f"{archive} could not be written: {error.strerror or error}") from None


def _files(store: Store) -> Iterator[tuple[str, bytes]]:
    """Folders are numbered, since a subject's name is any text and need not be a file's."""
    with store.reading() as records:
        subjects, faces = records.list_subjects(), {face.id: face for face in records.list_faces()}
        ids = {row.key: row.id for row in records.faces_after(0)}
    entries: dict[str, dict[str, Any]] = {
        each.name: {"name": each.name, "metadata": each.metadata, "faces": []} for each in subjects
    }
    numbers = {name: number for number, name in enumerate(entries, 1)}
    for page in store.crops(list(ids)):
        for key, png in page.items():
            face = faces[ids[key]]
            path = f"faces/{numbers[face.subject]}/{face.id}.png"
            entries[face.subject]["faces"].append({"id": face.id, "name": face.name, "file": path})
            yield path, png
    yield (
        NAME,
        json.dumps(
            {"format": FORMAT, "subjects": list(entries.values())}, ensure_ascii=False, indent=1
        ).encode(),
    )


def _zip(file: IO[bytes], files: Iterator[tuple[str, bytes]]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for path, data in files:
            archive.writestr(path, data)


def _tar(file: IO[bytes], files: Iterator[tuple[str, bytes]], *, compress: bool) -> None:
    with tarfile.open(fileobj=file, mode="w:gz" if compress else "w") as archive:
        for path, data in files:
            member = tarfile.TarInfo(path)
            member.size, member.mtime = len(data), int(time.time())
            archive.addfile(member, io.BytesIO(data))
