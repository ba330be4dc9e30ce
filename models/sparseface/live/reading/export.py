"""Write a gallery to an archive: its crops or vectors, and a manifest of all else."""

import io
import json
import os
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from sparseface import kinds
from sparseface.errors import InvalidArgumentError, StorageError
from sparseface.sources.manifest import FORMAT, NAME
from sparseface.storage.store import Store


def export(store: Store, archive: Path) -> None:
    """Export a gallery. A temporary file is renamed at the end, so a failure spares an old archive."""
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
    """Yield each file's path and content. Folders are numbered, as a name may be any text."""
    with store.reading() as records:
        head, faces = records.head, records.faces_after(0)
        names = records.names_since(-1)
        subjects = records.list_subjects(None, None, None, None)
    metadata = {subject.name: subject.metadata for subject in subjects}
    kind = kinds.owner_of(head.embedding)
    entries: dict[int, dict[str, Any]] = {
        key: {"name": name, "metadata": metadata[name], "faces": []} for key, name in names.items()
    }
    pages = store.crops if kind.keeps_pictures else store.vectors
    for page in pages(faces["key"].tolist(), head):
        with store.reading(head) as records:
            origins = records.origins(list(page))
        present = faces[np.searchsorted(faces["key"], sorted(origins))].tolist()
        for row, (key, subject, id) in enumerate(present):
            name, box = origins[key]
            face: dict[str, Any] = {"id": id.decode(), "name": name}
            if box:
                face["box"] = asdict(box)
            if not kind.keeps_pictures:
                face |= {"file": f"vectors/{present[0][0]}.npy", "row": row}
            else:
                face["file"] = f"faces/{subject}/{face['id']}.png"
                yield face["file"], page[key]
            entries[subject]["faces"].append(face)
        if not kind.keeps_pictures and present:
            np.save(file := io.BytesIO(), [np.frombuffer(page[key], "<f4") for key, *_ in present])
            yield face["file"], file.getvalue()
    manifest = {
        "format": FORMAT,
        "holds": kind.name,
        "settings": head.settings,
        "embedding": head.embedding,
        "subjects": list(entries.values()),
    }
    yield NAME, json.dumps(manifest, ensure_ascii=False).encode()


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
