"""A camera that is decoded in a process of its own."""

import io
import os
import signal
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from pathlib import Path
from unittest.mock import Mock

import pytest
from PIL import Image

from sparseface.video.cameras import http, link, receiver
from sparseface.video.cameras.address import link_to
from sparseface.video.cameras.feed import Address, Feed
from tests import rtsp
from tests.cameras import Camera
from tests.films import scene
from tests.processes import eventually

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")


def feed_of(url, user=None, password=None):
    return closing(Feed("door", Address(url, user, password, True), 10**8))


def shows(feed, shade):
    def is_shown():
        shot = feed.next(0)
        return shot and shot.picture and abs(shot.picture.pixels.mean() - shade) < 9

    return eventually(is_shown)


def settles(feed):
    return eventually(lambda: (shot := feed.next(0)) and not shot.picture)


def is_running(process):
    with suppress(OSError):
        return "zombie" not in Path(f"/proc/{process}/status").read_text()
    return False


@pytest.mark.slow
def test_a_real_stream_is_followed_through_an_outage(caplog):
    with rtsp.Server(password="s3cret") as server:
        camera = server.publish("door", scene(wall="black", size=(1600, 900)))
        with feed_of(camera.url, "admin", "s3cret") as feed:
            assert eventually(lambda: "tried again" in caplog.text)  # It is down at the start.
            assert (feed.state.online, feed.state.last_frame) == (False, None)
            assert feed.latest_jpeg() is None
            with camera:
                assert shows(feed, 0)
                assert settles(feed)
                assert Image.open(io.BytesIO(feed.latest_jpeg())).size == (1280, 720)
                assert (feed.state.online, feed.state.error) == (True, None)
                assert datetime.fromisoformat(feed.state.last_frame).tzinfo
                server.stop()
                assert eventually(lambda: not feed.state.online)
                server.start()
                assert shows(feed, 0)  # though nothing has changed
                camera.show(scene(wall="white"))
                assert shows(feed, 255)
    assert caplog.text.count("is back") == 2
    assert "s3cret" not in caplog.text
    assert "127.0.0.1" not in caplog.text


@on_linux
@pytest.mark.slow
def test_a_process_that_crashes_or_hangs_is_replaced(caplog):
    with Camera("rtsp", scene(wall="black")) as camera, feed_of(camera.url) as feed:
        for harm, cause in (signal.SIGKILL, "status -9"), (signal.SIGSTOP, "has hung"):
            assert eventually(lambda: feed.state.online)
            os.kill(harmed := feed._process.pid, harm)
            assert eventually(lambda cause=cause: cause in caplog.text)
            assert not is_running(harmed)
        assert eventually(lambda: feed.state.online)
    assert not is_running(feed._process.pid)
    assert feed.next(60) is None


@pytest.mark.slow
def test_a_slow_reader_of_snapshots_gets_the_last_picture_and_no_backlog():
    with Camera("http", scene(), sends="JPEG") as camera, feed_of(camera.url) as feed:
        assert eventually(lambda: camera.frames > 14)
        first = feed.next(60)
        assert first.picture
        assert not (second := feed.next(60)).picture
        assert second.time > first.time


@on_linux
@pytest.mark.slow
def test_the_process_knows_no_secret_and_dies_with_its_parent(tmp_path):
    (tmp_path / "av.py").write_text("raise SystemExit")
    code = (
        "import av, os, sys; from sparseface.video.cameras.feed import *; url = input();"
        "sys.path[:0] = '', os.getcwd(); feed = Feed('door', Address(url, None, None, True), 10**8);"
        "feed.next(60).picture; print(feed._process.pid, flush=True); input()"
    )
    variables = os.environ | {"DOOR": "s3cret", "SPARSEFACE_KEY": "s3cret", "no_proxy": "lan"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        Camera("http", scene(), "s3cret") as camera,
        subprocess.Popen(
            [sys.executable, "-P", "-c", code], cwd=tmp_path, env=variables, **pipes
        ) as parent,
    ):
        print(camera.url, file=parent.stdin, flush=True)
        child = int(parent.stdout.readline())
        told = "".join(Path(f"/proc/{child}/{name}").read_text() for name in ("cmdline", "environ"))
        assert "s3cret" not in told
        assert "no_proxy=lan" in told
        assert os.getsid(child) != os.getsid(parent.pid)  # Ctrl-C does not reach it.
        os.kill(child, signal.SIGSTOP)
        parent.kill()
        assert eventually(lambda: not is_running(child))


@pytest.mark.slow
def test_the_process_imports_little():
    code = "import sys, sparseface.video.cameras.child; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "sqlalchemy", "sparseface.gallery"} & set(loaded)


@pytest.mark.slow
def test_errors_say_what_to_change(caplog):
    with (
        Camera("rtsp", scene()) as camera,
        feed_of(camera.name, "admin", "wrong") as refused,
        feed_of("rtmp://admin:wrong@127.0.0.1/") as mistyped,
    ):
        assert eventually(lambda: len(caplog.records) == 2)
        assert "keys user and password" in refused.state.error
        assert "begins with rtsp://" in mistyped.state.error
    assert "wrong" not in caplog.text + repr(Address(camera.url, "admin", "wrong", True))


def test_a_connection_that_outlasts_its_timeouts_is_stuck(monkeypatch):
    monkeypatch.setattr(receiver, "_LONGEST_READ", 0)
    with Camera("http", scene()) as camera:
        receiving = receiver.Receiver(link_to(Address(camera.url, None, None, True), {}), {})
        assert not receiving.is_stuck
        receiving.start(None, ExitStack())
        assert eventually(lambda: receiving.is_stuck)
        receiving.stop()


def connects(*address):
    link.tls_context.cache_clear()
    try:
        with closing(link_to(Address(*address), {})) as made, ExitStack() as stack:
            return bool(made.open(stack))
    finally:
        link.tls_context.cache_clear()


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_a_password_given_apart_is_literal(scheme):
    with Camera(scheme, scene(), "a%41+ é:@") as camera:
        assert connects(camera.name.replace("//", "//admin@"), None, camera.password, True)
        camera.password = "aA"
        with pytest.raises(link.LoginError):
            connects(camera.name, "admin", "a%41", True)


@pytest.mark.parametrize("scheme", ["rtsps", "https", "by FFmpeg"])
def test_certificates_are_checked(scheme, monkeypatch, tmp_path):
    with Camera(scheme.replace("by FFmpeg", "https"), scene()) as camera:
        if scheme == "by FFmpeg":  # Even if httpx was shown another certificate.
            monkeypatch.setattr(http.Http, "_get", Mock(side_effect=http._MalformedError))
        assert connects(camera.url, None, None, False)
        with pytest.raises(link.CameraError, match="verify_tls = false"):
            connects(camera.url, None, None, True)
        (file := tmp_path / "pem").write_text(ssl.get_server_certificate(camera.server_address))
        monkeypatch.setenv("SSL_CERT_FILE", str(file))
        assert connects(camera.url, None, None, True)
        with pytest.raises(link.CameraError, match="verify_tls = false"):
            connects(camera.url.replace("127.0.0.1", "localhost"), None, None, True)
