"""Live cameras on loopback."""

import socket
import traceback
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
from PIL import ImageFilter

from sparseface import SourceError, UnavailableError
from sparseface.gallery import parts_of
from sparseface.pictures.decoding import Picture
from sparseface.video import cameras
from sparseface.video.following import Follower
from sparseface.video.frames import Frame
from tests.cameras import PASSWORD, Camera
from tests.films import SIZE, scene
from tests.processes import eventually

schemes = pytest.mark.parametrize("scheme", ["rtsp", "http"])


def announced(recogniser, pictures):
    """When each appearance is given, for pictures that a camera shows a fifth of a second apart."""
    follower = Follower(recogniser, "door", 0.5, is_live=True)
    given = []
    for step, picture in enumerate(pictures):
        seen = picture and Picture(np.asarray(picture), *SIZE)
        decided = follower.see(Frame(step / 5, step / 5, False, seen))
        given += [(each.subject, step / 5) for each in decided]
    return given


def test_a_clear_face_is_given_within_a_second_and_once(fifty, cast):
    (ada, one), (ben, other), *_ = cast
    pictures = [scene((one, 100))] * 7 + [scene((one, 100), (other, 300))] + [None] * 30
    assert announced(parts_of(fifty).recogniser(), pictures) == [(ada, 0.8), (ben, 2.2)]


def test_someone_too_poor_to_name_is_given_again_when_clear(fifty, cast):
    (ada, photo), *_ = cast
    blurred = scene((photo.filter(ImageFilter.GaussianBlur(5)), 100))
    pictures = [blurred] * 3 + [None] * 13 + [scene((photo, 100))] * 6
    assert announced(parts_of(fifty).recogniser(), pictures) == [(None, 3), (ada, 4)]


def test_a_database_that_is_away_does_not_end_the_watch(fifty, cast, monkeypatch, caplog):
    def away():
        raise UnavailableError("the database does not answer")

    (ada, photo), *_ = cast
    monkeypatch.setattr(recogniser := parts_of(fifty).recogniser(), "_snapshot", away)
    assert announced(recogniser, [scene((photo, 100))] + [None] * 4) == [(ada, 0.8)]
    assert "does not answer" in caplog.text


@schemes
@pytest.mark.fast
def test_it_reconnects_and_hangs_up(scheme, empty, cast, caplog):
    (ada, one), (ben, other), *_ = cast
    empty.enroll(ada, one)
    with Camera(scheme, scene((one, 100))) as camera:
        with closing(empty.appearances(camera.url)) as watch:
            first = next(watch)
            camera.is_off = True
            assert eventually(lambda: "has stopped" in caplog.text)
            empty.enroll(ben, other)  # It sees the gallery change, too.
            camera.picture, camera.is_off = scene((other, 100)), False
            second = next(watch)
        assert eventually(lambda: camera.viewers == 0)
    assert (first.name, first.subject, second.subject) == (camera.name, ada, ben)
    assert first.start <= first.end < second.start
    assert "is back" in caplog.text
    assert PASSWORD[-4:] not in caplog.text


@schemes
@pytest.mark.slow
def test_a_slow_reader_gets_the_newest_frame(scheme):
    with Camera(scheme, scene()) as camera, cameras.watch(camera.url, "door", 10**8) as frames:
        assert eventually(lambda: camera.frames > 3)
        camera.picture, sent = scene(wall="white"), camera.frames
        assert eventually(lambda: camera.frames > sent + 20)
        assert next(each.picture for each in frames if each.picture).pixels.min() > 240


@pytest.mark.parametrize("scheme", ["rtsp", "rtsps", "http", "https"])
def test_no_error_has_the_password(scheme, fifty):
    with Camera(scheme, scene()) as camera, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for url, cause in {
            camera.url.replace("admin", "guest"): "another user or password",
            f"{scheme}://a:{PASSWORD}@127.0.0.1:{closed.getsockname()[1]}/": "Connection refused",
            camera.url.replace(scheme, "rtmp"): "begins with rtsp://",
            camera.url.replace("://", ":/"): "No such file",
            camera.url.partition("//")[2]: "No such file",
        }.items():
            with pytest.raises(SourceError, match=cause) as raised:
                fifty.appearances(url)
            told = "".join(traceback.format_exception(raised.value))
            assert "s3" not in told
            assert "#pw" not in told


def test_a_url_of_something_else(fifty, server):
    with pytest.raises(SourceError, match="not an RTSP, MJPEG, FLV or MPEG-TS stream"):
        fifty.appearances(f"{server.url}/")


def test_a_camera_whose_parts_have_the_wrong_type():
    with Camera("http", scene()) as camera:
        camera.type = "image/jpg"
        with cameras.watch(camera.url, "door", 10**8) as frames:
            assert next(each.picture for each in frames if each.picture).width == SIZE[0]


def test_frames_that_cannot_be_decoded_are_not_an_empty_doorway(monkeypatch, caplog):
    monkeypatch.setattr(cameras, "UNDECODABLE", 0.5)
    with Camera("http", scene()) as camera:
        with (
            cameras.watch(camera.url, "door", 999) as frames,
            pytest.raises(SourceError, match="too large"),
        ):
            list(frames)
        monkeypatch.setattr(cameras, "UNDECODABLE", 60)
        with cameras.watch(camera.url, "door", 10**5) as frames:
            assert any(each.picture for each in frames)
            monkeypatch.setattr(cameras, "UNDECODABLE", 0.5)
            camera.picture = scene(size=(800, 400))
            assert any("no frame can be decoded" in caplog.text for _ in islice(frames, 100))


def test_a_slow_camera_does_not_announce_each_frame(fifty, cast):
    (ada, photo), *_ = cast
    assert announced(parts_of(fifty).recogniser(), ([scene((photo, 100))] + [None] * 20) * 3) == [
        (ada, 0.8)
    ]
