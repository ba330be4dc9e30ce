"""The server and its client among other people's programs: clients, apps and proxies."""

import socket
import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from fastapi import FastAPI

from sparseface import Gallery, InvalidArgumentError, UnavailableError
from sparseface.runtime.network import http_client
from sparseface_service import Client, Settings, create_app
from tests.processes import mounted
from tests.service.test_guards import begin, last_words
from tests.service.test_routes import ADA, seen


@pytest.mark.parametrize("chunked", [False, True])
def test_a_client_that_sends_everything_first_sees_the_refusal(folder, serve_app, chunked):
    server = serve_app(folder, api_key="secret", max_body_bytes=10**6)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for path, key, status in [
        ("/v1/identify", "wrong", 401),
        ("/v1/identify", "secret", 413),
        ("/api/v1/recognition/recognize", "wrong", 404),
    ] * 3:
        body = [bytes(2**20)] * 40 if chunked else bytes(40 * 2**20)
        request = urllib.request.Request(server.url + path, body, {"X-API-Key": key})
        with pytest.raises(urllib.error.HTTPError) as refusal:
            direct.open(request)
        with refusal.value as reply:
            assert (reply.status, b'"code"' in reply.read()) == (status, True)
    waiting = begin(server, "Content-Length: 1000", "Expect: 100-continue")
    assert last_words(waiting).startswith("HTTP/1.1 401")


def test_mounted_in_another_app(folder, tmp_path):
    host = FastAPI()
    host.mount("/faces", create_app(folder, Settings(api_key="secret")))
    host.mount("/later", create_app(tmp_path / "later", Settings()))
    with mounted(host) as http:
        for path in "/", "/docs", "/openapi.json", "/docs/assets/swagger-ui.css", "/healthz":
            assert http.get(f"/faces{path}").status_code == 200
        assert http.post("/faces/v1/identify", content=ADA).status_code == 401
        reply = http.post("/faces/v1/identify", content=ADA, headers={"X-API-Key": "secret"})
        assert seen(reply) == [("image-0", "ada")]
        assert http.get("/faces/readyz").status_code == 200
        assert http.get("/faces/api/v1/recognition/subjects").json()["code"] == 20
        with Client(f"{http.base_url}/faces", "secret") as client:
            assert client.info().faces == 30

        assert http.get("/later/v1/gallery").json()["code"] == "gallery_not_found"
        assert http.get("/later/readyz").status_code == 503
        Gallery.create(tmp_path / "later").close()
        assert http.get("/later/v1/gallery").json()["faces"] == 0


@pytest.fixture
def proxy(monkeypatch):
    """A proxy that forwards nothing, and notes the URLs that it is asked for."""

    class Noting(BaseHTTPRequestHandler):
        def do_GET(self):
            running.asked.append(self.path)
            self.send_error(502)

    for name in "http", "https", "all", "no":
        monkeypatch.delenv(f"{name}_proxy", raising=False)
        monkeypatch.delenv(f"{name.upper()}_PROXY", raising=False)
    with HTTPServer(("127.0.0.1", 0), Noting) as running:
        running.asked, running.address = [], f"127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=[0.02]).start()
        yield running
        running.shutdown()


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "ALL_PROXY", "all_proxy"])
@pytest.mark.parametrize("scheme", ["http://", "socks5://", "socks4://", ""])
def test_no_proxy_hears_of_this_machine(server, proxy, monkeypatch, variable, scheme):
    monkeypatch.setenv(variable, scheme + proxy.address)
    for host in "127.0.0.1", "localhost", "LOCALHOST":
        with Client(f"http://{host}:{server.port}", "key") as client:
            assert client.info().faces == 30
    assert not proxy.asked


def test_other_hosts_go_through_the_proxy(proxy, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", proxy.address)
    with Client("http://faces.invalid") as client, pytest.raises(UnavailableError, match="502"):
        client.info()
    assert proxy.asked == ["http://faces.invalid/v1/gallery"]

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{closed.getsockname()[1]}")
        with Client("https://faces.invalid") as client, pytest.raises(UnavailableError):
            client.info()


@pytest.mark.parametrize(
    ("url", "no_proxy"),
    [
        ("http://a.faces.invalid", "x, .faces.invalid"),
        ("http://faces.invalid:8000", "faces.invalid"),
        ("http://192.0.2.7", "192.0.2.0/24"),
        ("http://faces.invalid", "*"),
        ("http://[::1]:8000", ""),
        ("http://0.0.0.0:8000", ""),
        ("http://127.1", ""),
    ],
)
def test_a_proxy_that_cannot_be_used_matters_only_where_it_would_be(
    proxy, monkeypatch, url, no_proxy
):
    monkeypatch.setenv("ALL_PROXY", "socks4://ada:s3cret@proxy.invalid")
    with pytest.raises(InvalidArgumentError, match=r"^ALL_PROXY is not") as refusal:
        Client("http://other.invalid")
    assert "s3cret" not in str(refusal.value)
    monkeypatch.setenv("NO_PROXY", no_proxy)
    http_client(url).close()
