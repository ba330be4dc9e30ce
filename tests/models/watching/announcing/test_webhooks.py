import base64
import json
import logging
import socket
import ssl
import threading
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from sparseface.watching.announcing.webhooks import WebhookDestination
from sparseface.watching.config import Webhook
from sparseface.watching.events import UndeliveredError
from tests.broker import self_signed
from tests.models.watching.announcing.visits import visit


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.posts.append((self.path, self.headers, json.loads(body)))
        self.send_response(self.server.status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receive():
    def start(status=200, tls=None):
        server = stack.enter_context(HTTPServer(("127.0.0.1", 0), Receiver))
        server.status, server.posts = status, []
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        stack.callback(server.shutdown)
        return server

    with ExitStack() as stack:
        yield start


def post(event=None, **settings):
    with closing(WebhookDestination(Webhook(**settings))) as webhook:
        webhook.deliver(event or visit("1"))


def test_an_event_is_posted_with_its_login_and_a_key_that_tells_a_repeat(receive, caplog):
    caplog.set_level(logging.DEBUG)
    server, event = receive(), visit("1", '李 "{{ x }}"')
    post(event, url=f"{server.url}/t0ken", user="me", password="pä@ss")
    post(event, url=f"{server.url}/t0ken".replace("//", "//me:p%C3%A4@ss@"))
    post(visit("1"), url=server.url)
    for path, headers, body in server.posts[:2]:
        assert (path, body) == ("/t0ken", event.to_json())
        assert headers["authorization"] == "Basic " + base64.b64encode("me:pä@ss".encode()).decode()
    keys = [headers["idempotency-key"] for _, headers, _ in server.posts]
    assert keys == ['"1-known"', '"1-known"', '"1-stranger"']
    assert "t0ken" not in caplog.text


@pytest.mark.parametrize("status", [301, 307, 400, 401, 403, 404, 405, 413, 415, 422, 429, 502])
def test_only_a_refusal_of_the_event_itself_is_final(receive, status):
    server = receive(status)
    with pytest.raises(UndeliveredError, match=f"the answer is {status}") as raised:
        post(url=server.url, user="me", password="secret")
    assert raised.value.is_final == (status in {400, 413, 415, 422})
    assert len(server.posts) == 1


def test_only_chooses_and_the_name_outlasts_a_mended_password():
    plain, wrong, mended = (
        WebhookDestination(Webhook(url=f"http://{login}127.0.0.1/t0ken", only=only))
        for login, only in [("", None), ("me:a@", "known"), ("me:b@", "known")]
    )
    assert [each.wants(visit("1")) for each in (plain, wrong)] == [True, False]
    assert wrong.wants(visit("1", "Ada"))
    assert plain.name != wrong.name == mended.name
    assert "t0ken" not in plain.name


def test_a_receiver_that_is_down_is_tried_again():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(UndeliveredError) as raised:
            post(url=f"http://127.0.0.1:{deaf.getsockname()[1]}/t0ken")
    assert str(raised.value) == "it cannot be reached: connection refused"
    assert not raised.value.is_final


def test_a_certificate_is_checked_unless_the_file_says_not_to(receive, tmp_path, monkeypatch):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*self_signed(tmp_path))
    server = receive(tls=tls)
    with pytest.raises(UndeliveredError, match="certificate is not trusted"):
        post(url=server.url)
    post(url=server.url, verify_tls=False)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "broker.pem"))
    post(url=server.url)
    assert len(server.posts) == 2


def test_a_proxy_is_for_the_internet_and_a_last_resort_for_the_local_network(receive, monkeypatch):
    server, proxy, resolve = receive(), receive(), socket.getaddrinfo

    def on_loopback(host, *rest):
        if host not in {"127.0.0.1", "home.local"}:
            raise socket.gaierror
        return resolve("127.0.0.1", *rest)

    monkeypatch.setattr(socket, "getaddrinfo", on_loopback)
    monkeypatch.setenv("http_proxy", proxy.url)
    for name in "no_proxy", "NO_PROXY":
        monkeypatch.delenv(name, raising=False)
    for url in f"http://home.local:{server.server_port}/", "http://a.example/", "http://far.local/":
        post(url=url)
    assert len(server.posts) == 1
    assert [path for path, *_ in proxy.posts] == ["http://a.example/", "http://far.local/"]
    proxy.status = 400
    with pytest.raises(UndeliveredError, match="not known; through the proxy in HTTP_") as raised:
        post(url="http://far.local/")
    assert not raised.value.is_final
