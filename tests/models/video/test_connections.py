"""Reaching a camera: its URL, its password, TLS, proxies, and the forms in which it sends video."""

import logging
import re
import socket
import threading
from urllib.parse import quote, urlsplit

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from sparseface import SourceError
from sparseface.runtime import proxies, urls
from sparseface.video import cameras
from sparseface.video.cameras.login import Login
from tests import drawn, sites
from tests.cameras import Camera
from tests.films import SIZE, film, scene
from tests.processes import eventually

schemes = pytest.mark.parametrize("scheme", ["rtsp", "rtsps", "http", "https"])


def first_picture(url):
    with cameras.watch(url, "door", 10**8) as frames:
        return next(
            each.picture for each, _ in zip(frames, range(200), strict=False) if each.picture
        )


@schemes
@pytest.mark.parametrize("digest", [None, "MD5", "SHA-256"])
@pytest.mark.slow
def test_a_right_password_works_with_a_proxy_set_and_a_self_signed_camera(
    scheme, digest, monkeypatch
):
    with sites.proxy(monkeypatch) as proxy, Camera(scheme, scene(), digest=digest) as camera:
        assert first_picture(camera.url).width == SIZE[0]
        assert eventually(lambda: camera.viewers == 0)
    assert proxy.asked == []


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
@pytest.mark.parametrize("password", ["Win%ab1", "p@ss/word", "2024/home", "é +%", "x%41" * 40])
@pytest.mark.slow
def test_a_password_works_as_it_is_and_escaped(scheme, password):
    with Camera(scheme, scene(), password, "MD5") as camera:
        for url in camera.url, camera.url.replace(password, quote(password, safe="")):
            assert first_picture(url).width == SIZE[0]


@schemes
def test_a_wrong_password_is_not_tried_often(scheme):
    with Camera(scheme, scene(), digest="SHA-256") as camera:
        with pytest.raises(SourceError, match="another user or password"):
            first_picture(camera.name.replace("//", "//admin:wrong@"))
        assert 1 <= camera.refusals <= 3


def test_digest_is_as_in_rfc_7616(monkeypatch):
    monkeypatch.setattr(
        "secrets.token_hex", lambda _: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    )
    attempts = (login := Login("Mufasa:Circle of Life")).attempts("GET", "/dir/index.html")
    assert next(attempts) is None
    digest = (
        'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=SHA-256, '
        'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"'
    )
    login.hear(['Basic realm="a", Digest realm="b", algorithm=UNKNOWN', digest])
    assert "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1" in next(attempts)


@given(
    password=st.text("xy1/@#?:&=% é", max_size=8),
    host=st.sampled_from(["cam.local:554", "cam", "192.0.2.7"]),
    path=st.sampled_from(["", "/", "/a?id=1"]),
)
def test_no_piece_of_a_password_is_shown_or_taken_for_the_host(password, host, path):
    assume(not re.search(r"/.*\?\w+=", password))  # That reads as a URL with a query.
    url = f"rtsp://admin:{password}@{host}{path}"
    assert urls.split(f" {url}\r")[:3] == ("rtsp://", f"admin:{password}", host + path)
    assert urls.without_secrets(url) in {
        f"rtsp://{host}{path}",
        f"rtsp://***@{host}{path}",
        "rtsp://***",
    }


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://cam/v.cgi?usr=a&psw=b@1&channel=2", "http://cam/v.cgi?usr=***&psw=***&channel=2"),
        ("http://cam/v?password=ab&cd9&ef=1&channel=2", "http://cam/v?password=***&channel=2"),
        ("rtsp://cam:554/user=a_password=b@1_channel=1.sdp", "rtsp://cam:554/user=***"),
        ("http://a:b@cam/v?user=a@b.org", "http://cam/v?user=***"),
        ("rtsp://a@b.org:c@[fe80::1%25eth0]:554/v", "rtsp://[fe80::1%25eth0]:554/v"),
        ("http://a:b@cam#x", "http://cam#x"),
        ("rtsp://cam:554/live@main", "rtsp://***@main"),
        ("rtsp://a:b@192.0.2.7/live@main", "rtsp://***@main"),
    ],
)
def test_whatever_may_be_a_secret_is_masked_and_the_host_is_kept(url, shown):
    assert urls.without_secrets(url) == shown
    _, _, rest, is_ambiguous = urls.split(url)
    assert (urlsplit(f"//{rest}").hostname, is_ambiguous) == (urlsplit(url).hostname, False)


@pytest.mark.parametrize(
    ("url", "host"),
    [
        ("http://relay:1984/stream.mjpeg?src=rtsp://admin:secret@192.0.2.7/s", "relay"),
        ("http://cam:88/v?u=admin&p=se@cret", "cam"),
        ("rtsp://admin:8080/home@192.0.2.7/s", "192.0.2.7"),
        ("rtsp://admin:p@ss/key=1@192.0.2.7/s", "192.0.2.7"),
    ],
)
def test_an_at_sign_in_a_query_is_told_from_one_after_a_password(url, host):
    _, _, rest, is_ambiguous = urls.split(url)
    assert (urlsplit(f"//{rest}").hostname, is_ambiguous) == (host, False)
    assert not re.search("cret|home|key", urls.without_secrets(url))


@pytest.mark.parametrize("password", ["p@ss/word", "2024/home"])
def test_a_url_with_two_readings_is_refused_before_any_host_is_looked_up(password, monkeypatch):
    monkeypatch.setattr(
        cameras.address, "_LINKS", {"rtsp://": lambda *_: pytest.fail("it connected")}
    )
    with pytest.raises(SourceError, match="@ as %40, / as %2F"):
        first_picture(f"rtsp://admin:{password}@door.invalid/stream")
    assert not urls.split(f"rtsp://admin:{quote(password, safe='')}@door.invalid/s").is_ambiguous


@pytest.mark.parametrize("sends", ["flv", "mpegts", "JPEG", "PNG"])
def test_other_streams_and_snapshots_stay_current_without_a_warning(sends, caplog):
    caplog.set_level(logging.INFO)
    with (
        Camera("http", scene(), sends=sends) as camera,
        cameras.watch(f"{camera.url}?pwd=hidden", "door", 10**8) as frames,
    ):
        pictures = (
            each.picture for each, _ in zip(frames, range(300), strict=False) if each.picture
        )
        assert next(pictures).width == SIZE[0]
        camera.picture = scene(wall="white")
        assert any(each.pixels.min() > 240 for each in pictures)
    assert not caplog.text


def test_a_file_on_a_web_server_is_no_camera(tmp_path):
    content = film(tmp_path / "v.ts", [scene()] * 5).read_bytes()
    headers = {"Last-Modified": "Mon, 06 May 2024 12:00:00 GMT"}
    with (
        sites.site(lambda _: (200, headers, content)) as site,
        pytest.raises(SourceError, match="download it first"),
    ):
        first_picture(site.url)


def test_a_camera_whose_headers_break_the_standard(monkeypatch):
    with sites.proxy(monkeypatch), Camera("http", scene()) as camera:
        camera.more_headers = ["no colon here"]
        assert first_picture(camera.url).width == SIZE[0]


def test_a_redirect_is_followed_and_another_host_gets_no_password():
    snapshot = drawn.encoded(scene(), "JPEG")

    def answer(path):
        if path == "/open":
            return 200, {}, snapshot
        if path == "/locked":
            return 401, {"WWW-Authenticate": 'Basic realm="x"'}, b""
        return 302, {"Location": f"http://localhost:{site.server_port}{path[3:]}"}, b""

    with sites.site(answer) as site:
        url = site.url.replace("//", "//admin:secret@")
        assert first_picture(f"{url}/to/open").width == SIZE[0]
        with pytest.raises(SourceError, match="another user or password"):
            first_picture(f"{url}/to/locked")
    assert {login for _, login in site.asked} == {None}


def test_a_redirect_may_bring_a_cookie_or_a_login_of_its_own():
    def answer(path):
        if path == "/start":
            place = site.url.replace("//", "//guest:pass@")
            return 302, {"Location": f"{place}/picture", "Set-Cookie": "session=7"}, b""
        if site.headers["Cookie"] == "session=7" and site.asked[-1][1] == "Basic Z3Vlc3Q6cGFzcw==":
            return 200, {}, drawn.encoded(scene(), "JPEG")
        return 401, {"WWW-Authenticate": 'Basic realm="x"'}, b""

    with sites.site(answer) as site:
        assert first_picture(f"{site.url}/start").width == SIZE[0]


def test_a_proxy_is_for_cameras_that_are_not_reached_directly(monkeypatch):
    monkeypatch.setattr(proxies, "_is_this_machine", lambda _: False)  # as for one on the LAN
    with sites.proxy(monkeypatch) as proxy, socket.socket() as closed:
        with Camera("http", scene()) as camera:
            assert (first_picture(camera.url).width, proxy.asked) == (SIZE[0], [])
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        with pytest.raises(SourceError, match=r"refused; through the proxy in HTTP_PROXY.* 403"):
            first_picture(url)
        proxy.answer = lambda _: (200, {}, drawn.encoded(scene(), "JPEG"))
        assert first_picture(url).width == SIZE[0]


def test_only_ffmpeg_may_use_the_relay():
    with Camera("rtsp", scene()) as camera:
        relay = cameras.relay.Relay(camera.name, Login(f"admin:{camera.password}"), False)
        with socket.create_connection(("127.0.0.1", urlsplit(relay.url).port), 30) as other:
            other.sendall(f"DESCRIBE {camera.name} RTSP/1.0\r\nCSeq: 1\r\n\r\n".encode())
            assert other.recv(999) == b""


def test_a_camera_that_hangs_up_is_not_blamed_for_its_format():
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def hang_up():
            with listener.accept()[0] as connection:
                connection.recv(4096)

        threading.Thread(target=hang_up).start()
        with pytest.raises(SourceError, match="cannot be reached: it hangs up"):
            first_picture(f"http://127.0.0.1:{listener.getsockname()[1]}/door")
