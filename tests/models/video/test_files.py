"""Video files as phones, recorders and broken downloads leave them."""

import os
import socket
import threading
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from sparseface import Gallery, InvalidArgumentError, SourceError
from sparseface.video import files
from sparseface.video.frames import Graph
from tests.films import film, scene

FORMATS = [
    ("mp4", "libx264", {"movflags": "faststart"}),
    ("mov", "libx265", {"movflags": "faststart"}),
    ("mkv", "libx264", {}),
    ("webm", "libvpx-vp9", {}),
    ("avi", "mpeg4", {}),
    ("avi", "mjpeg", {}),
    ("avi", "libx264", {}),
    ("flv", "libx264", {}),
]


def frames(path):
    with files.play(path, path.name, 10**8) as playing:
        return list(playing)


def noise(count):
    random = np.random.default_rng(0)
    return [Image.fromarray(random.integers(99, 160, (64, 96, 3), np.uint8)) for _ in range(count)]


@pytest.mark.parametrize(("suffix", "codec", "options"), FORMATS)
def test_formats_whole_and_cut_short(suffix, codec, options, tmp_path, caplog):
    path = film(tmp_path / f"v.{suffix}", noise(40), 10, codec, **options)
    whole = frames(path)
    assert [each.start for each in whole] == pytest.approx(np.arange(20) / 5, abs=0.11)
    assert not caplog.text
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    assert 5 < len(frames(path)) < len(whole)
    assert f"v.{suffix} is cut short" in caplog.text


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_sound_that_outlasts_the_picture_is_no_damage(suffix, tmp_path, caplog):
    with av.open(tmp_path / f"v.{suffix}", "w") as container:
        sound, video = container.add_stream("aac", 8000), container.add_stream("libx264", 5)
        for picture in noise(5):
            container.mux(video.encode(av.VideoFrame.from_image(picture)))
        silence = av.AudioFrame.from_ndarray(np.zeros((2, 24_000), np.float32), "fltp")
        silence.sample_rate = 8000
        container.mux([*video.encode(), *sound.encode(silence), *sound.encode()])
    assert len(frames(tmp_path / f"v.{suffix}")) == 5
    assert not caplog.text


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_rotation_tag_is_obeyed(degrees, mirrored, tmp_path):
    upright = Image.new("RGB", (96, 64))
    upright.paste("white", (0, 0, 32, 16))
    stored = upright.transpose(Image.Transpose.FLIP_LEFT_RIGHT) if mirrored else upright
    stored = stored.rotate(-degrees, expand=True)

    def tag(stream):
        stream.set_display_rotation(degrees, hflip=mirrored)

    [frame] = frames(film(tmp_path / "v.mp4", [stored], prepare=tag))
    assert (frame.picture.width, frame.picture.height) == upright.size
    assert np.abs(frame.picture.pixels - np.asarray(upright, float)).mean() < 3


def test_pixels_that_are_not_square(tmp_path):
    def tag(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    [frame] = frames(film(tmp_path / "v.mp4", noise(1), prepare=tag))
    assert frame.picture.pixels.shape == (64, 192, 3)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_variable_rate_keeps_the_files_own_times(suffix, fifty, cast, tmp_path):
    """A frame may last for many seconds, and come just after one that was looked at."""
    (ada, one), (ben, other), *_ = cast
    pictures = [scene(), scene((one, 100)), scene((one, 102)), scene((other, 300)), scene()]
    path = film(tmp_path / f"v.{suffix}", pictures, 30, times=[0, 0.03, 8, 9.5, 12.25])
    found = [(each.subject, each.start, each.end) for each in fifty.appearances(path)]
    assert found == [(ada, 0.03, 9.5), (ben, 9.5, 12.25)]


def test_joined_recordings_whose_clock_jumps(tmp_path, caplog):
    parts = [film(tmp_path / f"{n}.ts", noise(5), output_ts_offset=str(n)) for n in (0, 3600, 50)]
    joined = b"".join(each.read_bytes() for each in parts)
    (path := tmp_path / "v.ts").write_bytes(joined)
    assert [each.start for each in frames(path)] == pytest.approx(np.arange(15) / 5, abs=0.01)
    caplog.clear()
    path.write_bytes(parts[0].read_bytes()[:-101])
    assert frames(path)
    assert "cut short" in caplog.text


@pytest.mark.parametrize("matrix", [8, 10, 14], ids=["YCgCo", "BT.2020 CL", "ICtCp"])
def test_a_rare_colour_matrix(matrix, tmp_path):
    def tag(stream):
        stream.codec_context.colorspace = matrix

    assert len(frames(film(tmp_path / "v.mp4", noise(2), prepare=tag))) == 2


def test_a_pipe(tmp_path):
    content = film(tmp_path / "v.mkv", noise(5)).read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[content], daemon=True).start()
    assert len(frames(pipe)) == 5


@pytest.mark.parametrize("suffix", ["mp4", "avi", "m3u8", "ffconcat", "sdp", "mpd"])
def test_a_file_opens_nothing_else(suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert frames(film(tmp_path / "private.ts", noise(5)))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        playlist = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"
        for text in (
            "ffconcat version 1.0\nfile private.ts\n",
            playlist.format("private.ts"),
            playlist.format(f"http://127.0.0.1:{port}/v.ts"),
            f"v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\na=rtpmap:96 H264/90000\n",
        ):
            (path := tmp_path / f"v.{suffix}").write_text(text)
            with pytest.raises(SourceError, match="is not a video"):
                frames(path)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_what_cannot_be_read_is_named_with_its_cause(fifty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole = film(tmp_path / "whole.mp4", noise(20)).read_bytes()
    (tmp_path / "cut.mp4").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "empty.mp4").touch()
    noise(1)[0].save("photo.jpg")
    for name, cause in {
        "cut.mp4": "cut short",
        "empty.mp4": "is empty",
        "photo.jpg": "not a video",
        "concat:whole.mp4|whole.mp4": "No such file",
        "file://whole.mp4": "begins with rtsp://",
    }.items():
        with pytest.raises(SourceError, match=cause) as raised:
            fifty.appearances(name)
        assert str(raised.value).startswith(f"{name}: ")
    for wrong in "", b"bytes":
        with pytest.raises(InvalidArgumentError):
            fifty.appearances(wrong)


def test_the_pixel_limit_holds(photo_gallery, models, tmp_path):
    path = film(tmp_path / "v.mp4", noise(2))
    with (
        Gallery.open(photo_gallery, models=models, max_pixels=1000) as gallery,
        pytest.raises(SourceError, match="too large"),
    ):
        list(gallery.appearances(path))


def test_someone_who_moves_in_interlaced_video_is_named(fifty, shared):
    found = fifty.appearances(shared / "inputs/found/interlaced.mpg")
    assert [each.subject for each in found] == ["Alvaro_Uribe"]


def test_a_title_that_is_not_utf_8(tmp_path):
    path = film(
        tmp_path / "v.avi", noise(5), prepare=lambda s: s.container.metadata.update(title="caf?")
    )
    assert b"caf?" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"caf?", b"caf\xe9"))
    assert len(frames(path)) == 5


def test_interlaced_frames_share_one_filter_and_its_threads(shared, monkeypatch):
    graphs = []
    monkeypatch.setattr(
        "sparseface.video.frames.Graph", lambda: graphs.append(Graph()) or graphs[-1]
    )
    file = shared / "inputs/found/interlaced.mpg"
    with files.play(str(file), "it", 10**8) as taken:
        assert (len(list(taken)) > 1, len(graphs)) == (True, 1)
