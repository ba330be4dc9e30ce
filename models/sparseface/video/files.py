"""Open a video file, read it as far as it goes, and say what was wrong with it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import av
from av.stream import Disposition

from sparseface.errors import SourceError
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


@contextmanager
def play(path: PathLike, name: str, max_pixels: int) -> Iterator[Iterator[Frame]]:
    """Open a file, and give the frames to look at."""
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
        yield _sampled(Playback(container, stream), aspect_of(stream), name)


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
