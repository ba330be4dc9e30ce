import re
import resource
import socket
import time
import zipfile
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pytest

from sparseface import AccessError
from sparseface_service import Client
from tests import drawn
from tests.processes import sparseface
from tests.service.test_routes import ADA, B64, seen, tarred, zipped


def begin(server, *headers):
    """Send a request's head, and none of its body."""
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    connection.sendall(
        "\r\n".join(["POST /v1/identify HTTP/1.1", "Host: localhost", *headers, "", ""]).encode()
    )
    return connection


def last_words(connection):
    """All that the server says before it closes the connection."""
    said = b""
    with connection, suppress(ConnectionResetError):
        while more := connection.recv(65536):
            said += more
    return said.decode()


def test_keys(folder, serve_app):
    server = serve_app(folder, api_key="wrïte\n", read_key="read")
    for path in "/healthz", "/readyz", "/docs", "/openapi.json":
        assert server.http.get(path).status_code == 200
    for headers in {}, {"X-API-Key": "rea"}, {"Authorization": "Basic read"}:
        for path in "/v1/gallery", "/metrics", "/v1/faces", "/docs/assets":
            assert server.http.get(path, headers=headers).status_code == 401
    assert last_words(begin(server, "Content-Length: 1000")).startswith("HTTP/1.1 401")
    assert seen(server.http.post("/v1/identify", content=ADA, headers={"X-API-Key": "read"})) == [
        ("image-0", "ada")
    ]
    with Client(server.url, "read") as reader, Client(server.url, "wrïte") as writer:
        assert reader.verify("ada", ADA)[0].faces[0].match
        id = reader.faces()[0].id
        for write in (
            lambda: reader.enroll("x", ADA),
            lambda: reader.remove("ada"),
            lambda: reader.remove_face(id),
            lambda: reader.update("ada", name="x"),
        ):
            with pytest.raises(AccessError) as refusal:
                write()
            assert refusal.value.code == "forbidden"
        writer.remove("ada")
    assert (
        server.http.delete("/v1/subjects?subject=ben", headers={"X-API-Key": "read"}).status_code
        == 403
    )
    assert "5 subjects" in sparseface("info", server.url, api_key="wrïte").stdout


def test_with_no_key_a_web_page_cannot_reach_it(server, folder, serve_app):
    def status(server, **headers):
        return server.http.post("/v1/identify", content=ADA, headers=headers).status_code

    for foreign in (
        {"Origin": "https://site.example"},
        {"Origin": "null"},
        {"Origin": "http://localhost:1"},
        {"Host": "site.example"},
        {"Host": "localhost.site.example"},
        {"Host": "["},
    ):
        assert status(server, **foreign) == 403
    assert (
        status(server, Origin=server.url)
        == status(server, Host="localhost:9")
        == status(server, Host="[::1]")
        == 200
    )
    invited = serve_app(
        folder, allowed_hosts="a.example, *.b.example", cors_origins="https://site.example"
    )
    assert status(invited, Host="x.b.example:80", Origin="https://site.example") == 200
    assert status(invited, Host="c.example") == 403


def test_with_no_key_it_stays_on_loopback(folder, spawn):
    assert "-e SPARSEFACE_API_KEY" in spawn("serve", folder, "--host", "0.0.0.0", status=2).stderr


def test_each_limit(folder, serve_app):
    server = serve_app(
        folder,
        max_images=3,
        max_body_bytes=200_000,
        max_unpacked_bytes=100_000,
        max_pixels=10_000,
        max_stall_seconds=1,
    )
    for sent in (
        {"files": [("images", ADA)] * 4},
        {"json": {"images": [B64] * 4}},
        {"json": {"images": [[]] * 9000}},
        {"content": zipped({f"{i}.png": ADA for i in range(4)})},
        {"content": zipped({f"{i}.txt": b"" for i in range(200)})},
        *({"content": pack({"bomb.png": bytes(10**7)})} for pack in (zipped, tarred)),
        {"files": [("images", zipped({"half.png": bytes(60_000)}))] * 2},
    ):
        response = server.http.post("/v1/identify", **sent)
        assert (response.status_code, response.headers["connection"]) == (413, "close")
    assert last_words(begin(server, "Content-Length: 200001")).startswith("HTTP/1.1 413")
    assert last_words(begin(server, "Content-Length: 1000")).startswith("HTTP/1.1 408")
    large = drawn.encoded(np.tile(drawn.face(0), (2, 1)))
    assert [
        code
        for _, code in seen(
            server.http.post("/v1/identify", files=[("images", large), ("images", ADA)])
        )
    ] == ["image_too_large", "ada"]
    assert seen(
        server.http.post("/v1/identify", content=zipped({"1.png": ADA}, zipfile.ZIP_BZIP2))
    ) == [("1.png", "unreadable_image")]


@pytest.mark.parametrize("limit", [{"max_queued_requests": 2}, {"max_queued_bytes": 12_000}])
def test_a_full_queue_says_to_come_back(folder, serve_app, limit):
    server = serve_app(folder, **limit)
    with ExitStack() as waiting:
        for _ in range(2):
            waiting.enter_context(begin(server, "Content-Length: 9000")).sendall(bytes(5000))
        assert server.http.get("/healthz").status_code == 200
        time.sleep(0.3)
        response = server.http.post("/v1/identify", content=ADA)
        assert (
            response.status_code,
            response.headers["retry-after"],
            response.headers["connection"],
        ) == (503, "1", "close")
    with Client(server.url) as client:
        assert client.identify(ADA)[0].faces[0].subject == "ada"


@pytest.mark.parametrize(
    ("kind", "opening"),
    [
        ("image/png", b""),
        ("application/json", b'{"images": ["'),
        (
            "multipart/form-data; boundary=b",
            b'--b\r\nContent-Disposition: form-data; name="images"\r\n\r\n',
        ),
    ],
)
def test_an_endless_body_costs_under_512_mib(folder, serve, kind, opening):
    server = serve(folder)

    def memory(name):
        return 1024 * int(
            re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[
                1
            ]
        )

    assert seen(server.http.post("/v1/identify", content=ADA))
    before, cap = memory("VmRSS"), memory("VmData") + 512 * 2**20
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
    connection = begin(server, "Transfer-Encoding: chunked", f"Content-Type: {kind}")
    with pytest.raises(ConnectionError):  # noqa: PT012
        for chunk in [opening + b"A", *[b"A" * 2**20] * 2048]:
            connection.sendall(b"%x\r\n%b\r\n" % (len(chunk), chunk))
    assert last_words(connection).startswith("HTTP/1.1 413")
    assert memory("VmHWM") - before < 256 * 2**20
    assert seen(server.http.post("/v1/identify", content=ADA))


@pytest.mark.slow
def test_a_50_megapixel_photo_is_within_the_limits(server):
    photo = drawn.encoded(np.repeat(np.repeat(drawn.face(0, 9), 100, 0), 100, 1), "JPEG")
    assert seen(server.http.post("/v1/identify", content=photo)) == [("image-0", "ada")]
