"""Open a video file, read it as far as it goes, and say what was wrong with it."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition

from sparseface.errors import SourceError
from sparseface.pictures.decoding import Picture
from sparseface.runtime.resources import PathLike
from sparseface.storage.store import log
from sparseface.video.containers import open_container
from sparseface.video.frames import Frame, Sampler, aspect_of, pixel_limit
from sparseface.video.playback import Playback

# A playlist would have FFmpeg open the files and URLs that it names. So only formats that hold their
# own frames are read, and FFmpeg, which gets the file from Python, may open nothing at all.
_GUARDS = {
    "format_whitelist": "mov,matroska,avi,mpegts,mpeg,flv,asf,ogg,h264,hevc",
    "protocol_whitelist": "none",
}
_UNSET_CLOCK = 1970  # A recorder with no clock writes this year, or an earlier one.


@contextmanager
def play(path: PathLike, name: str, max_pixels: int) -> Iterator[Iterator[Frame]]:
    """Open a file, and give the frames to look at."""
    with _opened(path, name, max_pixels) as (container, stream):
        yield _sampled(Playback(container, stream), aspect_of(stream), name)


def still(path: PathLike, name: str, seconds: float, max_pixels: int) -> Picture:
    """Return the frame that is shown so many seconds into a file, or else its last."""
    with _opened(path, name, max_pixels) as (container, stream):
        with suppress(av.FFmpegError):  # A bare stream has no index, and is read from its start.
            container.seek(int(max(seconds - 1, 0) * av.time_base) + (container.start_time or 0))
        shown = None
        for shown in Playback(container, stream).frames():
            if shown[2] > seconds + 1e-3:
                break
        if shown is None or not (picture := Sampler().take(*shown, aspect_of(stream)).picture):
            raise _bad(name, "none of its frames can be decoded")
        return picture


def fingerprint(path: PathLike, name: str, max_pixels: int) -> tuple[bytes, datetime | None]:
    """Return a hash of a file's frames that ignores its tags, and when it was recorded if it says."""
    with _opened(path, name, max_pixels) as (container, stream):
        digest, tags, time = hashlib.sha256(), container.metadata, None
        with suppress(av.FFmpegError, OSError):  # It is read as far as it goes.
            for packet in container.demux(stream):
                digest.update(bytes(packet))
        with suppress(KeyError, ValueError):
            given = tags.get("com.apple.quicktime.creationdate") or tags["creation_time"]
            time = datetime.fromisoformat(given)
        return digest.digest(), time if time and time.year > _UNSET_CLOCK else None


@contextmanager
def _opened(
    path: PathLike, name: str, max_pixels: int
) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    limit = pixel_limit(max_pixels)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(Path(path).open("rb"))
        except (OSError, ValueError) as error:
            raise _bad(name, f"it cannot be read: {getattr(error, 'strerror', error)}") from None
        try:
            container = open_container(file, _GUARDS | limit)
        except (av.FFmpegError, OSError):
            raise _bad(name, _why_not_opened(file)) from None
        stream = stack.enter_context(container).streams.best("video")
        if not isinstance(stream, av.VideoStream) or stream.disposition & Disposition.attached_pic:
            raise _bad(name, "it has no video in it")
        if stream.codec_context is None:
            raise _bad(name, "its video is in a codec that FFmpeg cannot decode")
        stream.codec_context.options, stream.codec_context.thread_type = dict(limit), "AUTO"
        yield container, stream


def _sampled(playback: Playback, aspect: float, name: str) -> Iterator[Frame]:
    sampler, end = Sampler(), None
    try:
        for frame, start, end in playback.frames():
            sampler.notice(frame)
            if sampler.is_due(end):
                yield sampler.take(frame, start, end, aspect)
    except av.FFmpegError as error:
        raise _bad(name, f"its frames cannot be converted to RGB: {error.strerror}") from None
    if end is None:
        raise _bad(name, "none of its frames can be decoded; it is damaged, or too large")
    if playback.is_cut_short:
        log.warning("%s is cut short: it ends at %.1f s of %.1f s", name, end, playback.stated_end)
    elif playback.is_damaged:
        log.warning("%s is damaged or cut short, so some frames are missing", name)


def _why_not_opened(file: BinaryIO) -> str:
    head = file.read(12) if file.seekable() and not file.seek(0) else b"?"
    if not head:
        return "it is empty"
    if head[4:8] == b"ftyp" and head[8:] not in {b"heic", b"avif"}:
        return (
            "its index is missing or damaged, as when a recording or a copy was cut short; without "
            "that, an MP4 or MOV file cannot be read"
        )
    return "it is damaged, or is not a video such as MP4, MOV, MKV, WebM or AVI (a playlist is not one)"


def _bad(name: str, cause: str) -> SourceError:
    return SourceError(f"{name}: {cause}", "bad_video")
