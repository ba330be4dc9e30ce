"""Zip and tar archives, read in place. Nothing is ever extracted, so no name in one can do harm."""

import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import IO, NamedTuple, Self

from sparseface.errors import LimitError, SourceError, SparsefaceError
from sparseface.pictures.diagnosis import looks_like_an_image
from sparseface.sources.files import File, file_at, is_clutter, without_raw_twins

_MAGIC = re.compile(rb"PK\x03\x04|PK\x05\x06|\x1f\x8b|BZh[1-9]|\xfd7zXZ|.{257}ustar", re.DOTALL)
EXTENSION = re.compile(r"(\.tar)?\.(zip|tar|tgz|gz|bz2|xz)$", re.IGNORECASE)

_MAX_MEMBER = 2**30
_UTF8_FLAG, _ENCRYPTED_FLAG = 0x800, 0x1
_UNICODE_PATH = b"up"  # the extra field in which WinRAR and Info-ZIP repeat a name as UTF-8


def is_archive(head: bytes) -> bool:
    """Whether a file is an archive, judging by its first 262 bytes."""
    return bool(_MAGIC.match(head))


def is_meant_as_archive(name: str, head: bytes) -> bool:
    """Whether a file is an archive, by its content. A damaged one is recognised by its extension."""
    return is_archive(head) or bool(EXTENSION.search(name) and not looks_like_an_image(head))


@contextmanager
def open_archive(
    file: IO[bytes], name: str, max_bytes: int | None = None, max_files: int | None = None
) -> Iterator[list[File]]:
    """List an archive's files in its own order. The limits are checked before anything is unpacked."""
    with ExitStack() as stack:
        files, total = [], 0
        try:
            is_zip = file.read(2) == b"PK"
            file.seek(0)
            # Count first, because zipfile builds an object for every entry as soon as it opens.
            if is_zip and max_files is not None and _count_zipped(file) > max_files:
                raise _over(name, f"holds more than {max_files:,} entries")
            members = _zip(stack, file, name) if is_zip else _tar(stack, file, max_bytes)
            for count, (path, size, opener, is_guess) in enumerate(members, 1):
                total += size
                if max_bytes is not None and total > max_bytes:
                    raise _over(name, f"unpacks to more than {max_bytes:,} bytes")
                if max_files is not None and count > max_files:
                    raise _over(name, f"holds more than {max_files:,} entries")
                parts = [part for part in re.split(r"[/\\]", path) if part not in {"", ".", ".."}]
                if opener and parts and not any(map(is_clutter, parts)):
                    found = file_at(parts, partial(_read, opener, size), size)
                    files.append(replace(found, guessed=found.parts) if is_guess else found)
        except SparsefaceError:
            raise
        except Exception as error:  # Each decompressor has exceptions of its own.
            raise SourceError(
                f"{name} is truncated, or is not a zip or tar archive ({error})", "bad_archive"
            ) from None
        yield without_raw_twins(files)


class _Member(NamedTuple):
    path: str
    size: int
    opener: Callable[[], IO[bytes] | None] | None  # None for what is not a file
    is_guess: bool = False


def _count_zipped(file: IO[bytes]) -> int:
    """Count the directory signatures in a zip, which is an upper bound on its entries."""
    count, carried = 0, b""
    while block := file.read(2**20):
        count, carried = count + (carried + block).count(b"PK\x01\x02"), block[-3:]
    return count


def _zip(stack: ExitStack, file: IO[bytes], name: str) -> Iterator[_Member]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    for member in archive.infolist():
        if member.flag_bits & _ENCRYPTED_FLAG:
            raise SourceError(f"{name} has a password; unpack it first", "bad_archive")
        path, is_guess = _zipped_path(member)
        opener = None if path.endswith(("/", "\\")) else partial(_open_zipped, archive, member)
        yield _Member(path, member.file_size, opener, is_guess)


def _zipped_path(member: zipfile.ZipInfo) -> tuple[str, bool]:
    """Return a member's path, and whether its code page, 437, is only the format's default."""
    if member.flag_bits & _UTF8_FLAG:
        return member.filename, False
    raw, extra = member.orig_filename.encode("cp437"), member.extra
    while len(extra) > 4:
        end = 4 + int.from_bytes(extra[2:4], "little")
        if extra[:2] == _UNICODE_PATH and extra[5:9] == zlib.crc32(raw).to_bytes(4, "little"):
            raw = extra[9:end]
        extra = extra[end:]
    with suppress(UnicodeError):  # macOS and many tools write UTF-8, and do not say so.
        return raw.decode(), False
    return member.filename, True


def _open_zipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    # zipfile limits how much a read inflates only for these two methods; others could fake a size.
    is_bounded = member.compress_type in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
    if not is_bounded and archive.filename is None:
        raise OSError("it is compressed by an unusual method; zip it again with the default one")
    return archive.open(member)


class _Header(tarfile.TarInfo):
    """A strict tar header. tarfile's own takes damage for the end, and trusts any header length."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":  # The block of zeros at the true end.
                raise
            raise tarfile.ReadError(str(error)) from None

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        if self.type in b"LKxgX" and self.size > 2**20:
            raise tarfile.ReadError("a header is too long")
        return super()._proc_member(archive)  # type: ignore[misc,no-any-return]


def _tar(stack: ExitStack, file: IO[bytes], max_bytes: int | None) -> Iterator[_Member]:
    archive = stack.enter_context(tarfile.open(fileobj=file, encoding="utf-8", tarinfo=_Header))  # noqa: SIM115
    end, seen = 0, dict[str, tarfile.TarInfo]()
    for member in archive:
        if max_bytes is not None and member.offset_data - end > 2**16:
            raise tarfile.ReadError("a header is too long")
        end = member.offset_data + member.size
        # Resolve hard links here: tarfile would first list the whole archive, ignoring the limits.
        content = seen.get(member.linkname, member) if member.islnk() else member
        seen[member.name] = content
        opener = partial(archive.extractfile, content) if content.isfile() else None
        yield _Member(member.name, content.size, opener)


def _read(opener: Callable[[], IO[bytes] | None], length: int, size: int) -> bytes:
    if length > _MAX_MEMBER and size < 0:
        raise OSError(f"it unpacks to {length:,} bytes, which is too much for a picture")
    try:
        member = opener()
        if member is None:
            raise OSError("it is not an ordinary file")
        with member:
            return member.read(length + 1 if size < 0 else size)
    except OSError:
        raise
    except Exception as error:
        raise OSError(f"it is damaged in the archive ({error})") from None


def _over(name: str, what: str) -> LimitError:
    return LimitError(f"{name} {what}; send it in parts")
