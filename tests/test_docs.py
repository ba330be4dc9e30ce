"""The manual's examples run, and its links lead somewhere."""

import json
import os
import re
import runpy
import shlex
import shutil
import socket
import ssl
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from glob import glob
from pathlib import Path
from textwrap import dedent

import httpx
import pytest
from pydantic import TypeAdapter

from sparseface_service.api.schemas import Identifications
from tests import drawn
from tests.compreface import compreface
from tests.conftest import ROOT
from tests.films import film
from tests.montage import frame, portraits

PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def blocks(page, *languages):
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```", PAGES[page], re.DOTALL | re.MULTILINE)
    return [(language, dedent(code)) for language, code in found if language in languages]


def is_run_elsewhere(words):
    """Installing and the project's own scripts cannot run within a test, but must be spelled right."""
    match words:
        case ["pip", "install", *_, target]:
            assert set(re.search(r"\[(.*)\]", target)[1].split(",")) <= set(EXTRAS)
        case ["python", script, *_] | [script, *_] if script.startswith("scripts/"):
            assert (ROOT / script).is_file()  # tests/benchmarks runs each benchmark, with --quick.
        case [".", ".venv/bin/activate"] | ["python", "-m", "build"] | ["docker", *_]:
            pass  # scripts/test-packages and scripts/test-container do as these do.
        case _:
            return False
    return True


class Terminal:
    """Runs a page's lines in order. A server is left running, on a free port of loopback."""

    def __init__(self, request, models):
        self._request, self._url = request, None
        self._settings = {"SPARSEFACE_MODELS": str(models)}

    def addressed(self, code):
        """Point an example at the server that the page has started."""
        return code.replace("http://127.0.0.1:8000", self._url or "")

    def run(self, line):
        line = self.addressed(line).replace("0.0.0.0", "127.0.0.1")
        if "postgresql://" in line:
            line = re.sub(r"postgresql://\S+", self._request.getfixturevalue("database"), line)
        if "compreface.example.org" in line:
            line = re.sub(r"http://compreface\S+", self._request.getfixturevalue("old").url, line)
        line = re.sub(r"\$(\w+)", lambda found: self._settings.get(found[1], found[0]), line)
        words, settings = shlex.split(line, comments=True), dict(self._settings)
        if words[:1] == ["export"]:
            self._settings.update([words[1].split("=", 1)])
            return
        while words and re.match(r"[A-Z_]+=", words[0]):
            settings.update([words.pop(0).split("=", 1)])
        if not words or is_run_elsewhere(words):
            return
        if words[:2] == ["sparseface", "serve"]:
            short = {
                name.removeprefix("SPARSEFACE_").lower(): each for name, each in settings.items()
            }
            self._url = self._request.getfixturevalue("serve")(*words[2:], **short).url
            return
        if words[0] == "rm":
            words = [each for word in words for each in glob(word) or [word]]  # noqa: PTH207
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        strict = ["--fail-with-body", "--noproxy", "*"] if words[0] == "curl" else []
        ended = subprocess.run(
            words + strict,
            env=os.environ | settings | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert ended.returncode == 0, (line, ended.stdout, ended.stderr)
        assert '"error":{' not in ended.stdout, (line, ended.stdout)


@pytest.fixture
def old(lfw):
    """A CompreFace to move from."""
    photos = portraits(lfw, 2, "enrol")
    with compreface(
        {name: (name, drawn.encoded(photo, "JPEG")) for name, photo in photos}
    ) as server:
        yield server


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python", "sh")], ids=lambda page: page.name
)
def test_examples(page, people, built, lfw, models, tmp_path, monkeypatch, request):
    shutil.copytree(people, tmp_path / "people")
    (tmp_path / "new.png").write_bytes(drawn.png(6))
    for person in sorted((lfw / "enrol").iterdir())[:2]:
        shutil.copytree(person, tmp_path / "photos" / person.name, copy_function=shutil.copyfile)
    guests = [(photo, 300 * place, 20, 1) for place, (_, photo) in enumerate(portraits(lfw, 3))]
    (party := frame((900, 300), guests)[0]).save(tmp_path / "party.jpg", quality=92)
    guests[0][0].save(tmp_path / "visitor.jpg")
    (tmp_path / "watch.toml").write_text('folders = ["unsorted"]')
    film(tmp_path / "party.mp4", [party])
    shutil.copytree(tmp_path / "photos", tmp_path / "unsorted")
    examples = blocks(page, "python", "sh")
    if not any(re.search(r"build\W+people\W+my-gallery", code) for _, code in examples):
        shutil.copytree(built, tmp_path / "my-gallery")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))  # So download-models has nothing to fetch.
    terminal, names = Terminal(request, models), {}
    for language, code in examples:
        if language == "python":
            exec(compile(terminal.addressed(code), page.name, "exec"), names)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                terminal.run(line)


def test_the_json_is_a_real_answer():
    [(_, text)] = blocks(ROOT / "docs/http.md", "json")
    answer = TypeAdapter(Identifications)
    shown = answer.dump_python(answer.validate_json(text))
    assert shown == json.loads(text)


def test_the_proxy_serves_tls_under_a_prefix(built, serve, tmp_path):
    if not (shutil.which("nginx") and shutil.which("openssl")):
        pytest.skip("needs nginx and openssl")
    server = serve(built, api_key="secret")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    certificate = (
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=x -addext subjectAltName=IP:127.0.0.1"
    )
    command = ["openssl", *certificate.split(), "-keyout", "faces.key", "-out", "faces.pem"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    [(_, site)] = blocks(ROOT / "docs/deployment.md", "nginx")
    site = site.replace("443", f"127.0.0.1:{port}").replace("/etc/ssl", str(tmp_path))
    spools = "".join(
        f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}"
        f"http {{ {spools} {site.replace('http://127.0.0.1:8000', server.url)} }}"
    )
    trust = ssl.create_default_context(cafile=tmp_path / "faces.pem")
    with (
        subprocess.Popen(["nginx", "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as nginx,
        httpx.Client(
            base_url=f"https://127.0.0.1:{port}/faces/", verify=trust, trust_env=False
        ) as http,
    ):
        try:
            while nginx.poll() is None:
                with suppress(httpx.ConnectError):
                    http.get("healthz")
                    break
                time.sleep(0.05)
            assert "<title>" in http.get("").text
            reply = http.post(
                "v1/identify", content=drawn.png(0, 9), headers={"x-api-key": "secret"}
            )
            assert reply.json()["results"][0]["faces"][0]["subject"] == "ada"
        finally:
            nginx.terminate()


def test_links():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = PAGES[target].lower().replace(",", "")  # An anchor drops commas.
                assert f"# {anchor.replace('-', ' ')}\n" in headings, (page, anchor)


def test_the_readme_lists_every_page():
    manual = PAGES[ROOT / "README.md"].partition("## Manual")[2]
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", manual, re.MULTILINE)
    assert sorted(ROOT / each for each in listed) == sorted(ROOT.glob("docs/*.md"))


def test_the_reference_is_current():
    reference = runpy.run_path(str(ROOT / "scripts/reference.py"))
    assert PAGES[ROOT / "docs/python.md"] == reference["page"](), (
        "docs/python.md is out of date; run: python scripts/reference.py"
    )
