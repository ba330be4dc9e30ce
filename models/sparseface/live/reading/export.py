"""Write a gallery to an archive: its crops or vectors, its sightings, and a manifest of all else."""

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
from sparseface.runtime import Array
from sparseface.sources.manifest import FORMAT, NAME
from sparseface.storage.head import Head
from sparseface.storage.records import Records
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
        entries, last_key = _entries(records), records.head.last_key
    kind = kinds.owner_of(head.embedding)
    while len(faces):
        yield from _faces(store, head, faces, entries)
        # A face that has been moved meanwhile was not under its key, and is under a later one.
        done = [face["id"].encode() for entry in entries.values() for face in entry["faces"]]
        missing = faces["id"][~np.isin(faces["id"], np.array(done, faces["id"].dtype))]
        with store.reading(head) as records:
            faces, last_key = records.faces_after(last_key), records.head.last_key
            if len(faces := faces[np.isin(faces["id"], missing)]):
                entries = _entries(records) | entries
    pages, last = list[str](), 0
    while kind is kinds.PHOTOS:  # One that has left that kind may still know of scanned files.
        with store.reading(head) as records:
            if not (page := records.pages.after(last)):
                break
        pages.append(f"sightings/{len(pages) + 1}.json")
        last = page["pictures"][-1]["key"]
        yield pages[-1], json.dumps(page, ensure_ascii=False).encode()
    manifest = {
        "format": FORMAT,
        "holds": kind.name,
        "settings": head.settings,
        "embedding": head.embedding,
        "subjects": list(entries.values()),
        **({"sightings": pages} if pages else {}),
    }
    yield NAME, json.dumps(manifest, ensure_ascii=False).encode()


def _entries(records: Records) -> dict[int, dict[str, Any]]:
    """Make the manifest's entry for each subject, by key, with no face yet."""
    metadata = {each.name: each.metadata for each in records.list_subjects(None, None, None, None)}
    names = records.names_since(-1)
    return {
        key: {"name": name, "metadata": metadata[name], "faces": []} for key, name in names.items()
    }


def _faces(
    store: Store, head: Head, faces: Array, entries: dict[int, dict[str, Any]]
) -> Iterator[tuple[str, bytes]]:
    """Yield the files of those of these faces that are still there, and add them to their `entries`."""
    keeps_pictures = kinds.owner_of(head.embedding).keeps_pictures
    for page in (store.crops if keeps_pictures else store.vectors)(faces["key"].tolist(), head):
        with store.reading(head) as records:
            origins = records.origins(list(page))
        present = faces[np.searchsorted(faces["key"], sorted(origins))].tolist()
        for row, (key, subject, id) in enumerate(present):
            name, box = origins[key]
            face: dict[str, Any] = {"id": id.decode(), "name": name}
            if box:
                face["box"] = asdict(box)
            if keeps_pictures:
                face["file"] = f"faces/{subject}/{face['id']}.png"
                yield face["file"], page[key]
            else:
                face |= {"file": f"vectors/{present[0][0]}.npy", "row": row}
            entries[subject]["faces"].append(face)
        if not keeps_pictures and present:
            np.save(file := io.BytesIO(), [np.frombuffer(page[key], "<f4") for key, *_ in present])
            yield face["file"], file.getvalue()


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
