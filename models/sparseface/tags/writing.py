"""Write a photo's names to `photo.jpg.xmp`, in one step."""

import os
import secrets
import stat
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from sparseface.errors import SourceError, StorageError
from sparseface.tags import files, marks, mwg, xmp
from sparseface.tags.areas import Size
from sparseface.tags.companions import Companions
from sparseface.tags.naming import Draft, NamedFace
from sparseface.tags.photo import Photo, sidecar_packet

_BOOKKEEPING = marks.CREATED, marks.PROPERTY, mwg.DIMENSIONS


def write_sidecar(
    photo: Path,
    data: bytes,
    size: Size,
    faces: Sequence[NamedFace],
    *,
    dry_run: bool = False,
    companions: Companions | None = None,
) -> Path | None:
    """Give a photo's sidecar these names. Return its path if it was made, changed or deleted.

    `data` is the photo's content, `size` its upright size, and `faces` all its faces, named or not.
    Pass one `companions` for many photos, so that their folder is listed only once. After a
    `SourceError` or a `StorageError`, the files are as they were.
    """
    opened, (own, shared) = Photo(photo, data, size), (companions or Companions()).sidecars(photo)
    path = photo.with_name(f"{photo.name}.xmp")
    path = own if own and not os.path.lexists(path) else path
    old = _content_if_any(path)
    if old is None:
        draft = _new_draft(opened, path, shared)
    else:
        packet = sidecar_packet(path, old)
        lists = opened.region_lists(lambda: packet, partial(opened.shared_packet, shared))
        draft = Draft(opened, packet, lists)
    if not draft.name(faces):
        return None
    # Nothing may be left if what was taken back is in a file that is only read.
    if draft.packet.meaning() == sidecar_packet(path, old or b"").meaning():
        return None
    if old is None:
        draft.packet.discard(marks.CREATED)
        xmp.add(draft.packet.new_description("sparseface"), marks.CREATED, "True")
    elif _is_needless(opened, draft.packet, shared):
        return path if dry_run else _replaced(path, old, None)
    if len(new := draft.packet.to_bytes()) > files.MAX_BYTES:
        raise files.bad_tags(path, "it would be too large to be read again; remove what is bulky")
    return path if dry_run else _replaced(path, old, new)


def _content_if_any(path: Path) -> bytes | None:
    return files.content_of(path) if os.path.lexists(path) else None


def _new_draft(photo: Photo, path: Path, shared: Path | None) -> Draft:
    """Begin with all of `photo.xmp`, since a reader that finds `photo.jpg.xmp` no longer opens that."""
    packet = photo.shared_packet(shared) or xmp.Packet(path)
    return Draft(photo, packet, photo.region_lists(lambda: packet))


def _is_needless(photo: Photo, packet: xmp.Packet, shared: Path | None) -> bool:
    """Whether sparseface made a sidecar, and it holds nothing, or only what the other files do."""
    if not packet.text(marks.CREATED) or packet.path.is_symlink():
        return False
    if not (meaning := packet.meaning(*_BOOKKEEPING)):
        return True
    with suppress(SourceError):
        return meaning == _new_draft(photo, packet.path, shared).packet.meaning(*_BOOKKEEPING)
    return False


def _replaced(path: Path, old: bytes | None, new: bytes | None) -> Path:
    """Replace or delete a file, unless another program has just changed it. A link is followed."""
    try:
        target = path.resolve()
        unfinished = target.with_name(f".sparseface-{secrets.token_hex(8)}.tmp")
        try:
            if new is not None:
                _write(unfinished, new, like=None if old is None else target.stat())
            if _content_if_any(path) != old:
                raise files.bad_tags(
                    path, "another program has just changed it; scan the photo first"
                )
            if new is None:
                path.unlink()
            else:
                unfinished.replace(target)
        finally:
            with suppress(OSError):
                unfinished.unlink()
    except OSError as error:
        raise StorageError(
            f"{path}: it cannot be written ({error.strerror or error}); check the folder's "
            "permissions, and the free space"
        ) from None
    return path


def _write(path: Path, data: bytes, like: os.stat_result | None) -> None:
    with path.open("xb") as file:
        if like and hasattr(os, "chown"):
            for user, group in (-1, like.st_gid), (like.st_uid, -1):
                with suppress(OSError):  # Only root may give a file away.
                    os.chown(path, user, group)
        if like and like.st_mode != path.stat().st_mode:  # Some drives refuse any chmod.
            path.chmod(stat.S_IMODE(like.st_mode))
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
