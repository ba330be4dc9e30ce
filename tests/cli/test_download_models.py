"""`download-models`, against a hub and a mirror on loopback."""

import bz2
import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sparseface.vision import model_files
from sparseface.vision.downloading import download
from tests import sites
from tests.model_copies import DLIB, SFACE, YUNET
from tests.processes import sparseface

LANDMARKS = DLIB[0]
HUB = {
    YUNET: "/opencv/face_detection_yunet/resolve/3cc26e7f1014a5ee5d74a42acee58bafc9d0a310",
    SFACE: "/opencv/face_recognition_sface/resolve/3d7082438a6e4551e840c9b2bb60b71e8da4b524",
}


class Site(SimpleHTTPRequestHandler):
    """A flat mirror. Under /hub it redirects to the files, as Hugging Face does."""

    def do_GET(self):
        self.server.asked.append(self.path)
        folder, _, name = self.path.rpartition("/")
        if folder != f"/hub{HUB.get(name)}":
            return super().do_GET()
        self.send_response(302)
        self.send_header("Location", f"/{name}")
        return self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def packed(models, tmp_path_factory):
    folder = tmp_path_factory.mktemp("packed")
    for name in DLIB:
        (folder / f"{name}.bz2").write_bytes(bz2.compress((models / name).read_bytes(), 1))
    for name in HUB:
        shutil.copyfile(models / name, folder / name)
    return folder


@pytest.fixture
def site(packed, tmp_path, monkeypatch):
    folder = shutil.copytree(packed, tmp_path / "site")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Site, directory=folder)) as server:
        server.asked, server.folder = [], folder
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("HF_ENDPOINT", f"{server.url}/hub/")
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def test_the_hub_is_asked_for_the_full_file_and_then_the_quantised(site, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    folder = tmp_path / "sparseface/models"
    ended = sparseface("download-models", models="")
    assert (str(folder) in ended.stdout, "Fetching" in ended.stderr) == (True, True)
    assert names_in(folder) == {YUNET, SFACE}
    assert [path for path in site.asked if path.startswith("/hub")] == [
        f"/hub{path}"
        for name, pinned in HUB.items()
        for full in [name.replace("_int8bq", "")]
        for path in (f"{pinned}/{full}", f"{pinned[:-40]}main/{full}", f"{pinned}/{name}")
    ]


@pytest.mark.parametrize("at_the_pin", [(404, {}, b""), (200, {}, b"another file")])
def test_main_is_tried_after_the_pin_and_a_redirect_chooses_its_own_proxy(
    at_the_pin, models, tmp_path, monkeypatch
):
    def hub(path):
        if "/main/" in path and "int8bq" in path:
            return 302, {"Location": f"http://files.invalid/{path.rpartition('/')[2]}"}, b""
        return at_the_pin

    def files(url):
        return 200, {}, (models / url.rpartition("/")[2]).read_bytes()

    with sites.site(hub) as site, sites.proxy(monkeypatch, files) as proxy:
        monkeypatch.setenv("HF_ENDPOINT", site.url)
        assert download(tmp_path).fetched == [YUNET, SFACE]
    assert [url for url, _ in proxy.asked] == [f"http://files.invalid/{name}" for name in HUB]


def test_only_what_is_missing_or_damaged_is_fetched(site, models, tmp_path):
    folder = shutil.copytree(models, tmp_path / "models")
    assert "already" in sparseface("download-models", "--url", site.url, models=folder).stdout
    (folder / LANDMARKS).write_bytes(b"damaged")
    ended = sparseface("download-models", folder, "--url", site.url, "--network", "dlib")
    assert "SPARSEFACE_MODELS=" in ended.stderr
    assert site.asked == [f"/{LANDMARKS}.bz2"]
    assert model_files.LANDMARKS.read(folder) == (models / LANDMARKS).read_bytes()


def test_a_mirror_of_dlibs_files_alone_still_serves(site, tmp_path):
    for name in HUB:
        (site.folder / name).unlink()
    ended = sparseface("download-models", tmp_path / "models", "--url", site.url)
    assert "only dlib's older network can be used" in ended.stderr
    assert names_in(tmp_path / "models") == set(DLIB)
    arguments = ["download-models", tmp_path / "models", "--url", site.url, "--network", "sface"]
    assert "answered 404" in sparseface(*arguments, status=1).stderr


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (YUNET, lambda data: data[:-1], "checksum differs"),
        (YUNET, lambda data: data * 9, "checksum differs"),
        (f"{LANDMARKS}.bz2", lambda data: data[:-50_000], "checksum differs"),
        (f"{LANDMARKS}.bz2", lambda _: b"<html>Sign in to the network</html>", "checksum differs"),
        (f"{LANDMARKS}.bz2", lambda _: bz2.compress(bytes(20_000_000)), "checksum differs"),
        (f"{LANDMARKS}.bz2", None, "answered 404"),
    ],
    ids=["short", "long", "cut", "portal", "bomb", "missing"],
)
def test_a_wrong_file_is_not_kept(site, tmp_path, name, change, cause):
    path, network = site.folder / name, "sface" if name in HUB else "dlib"
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    arguments = ["download-models", tmp_path / "models", "--url", site.url, "--network", network]
    ended = sparseface(*arguments, status=1)
    assert (cause in ended.stderr, name in ended.stderr) == (True, True)
    assert not names_in(tmp_path / "models")


def test_aurafaces_file_is_asked_for_by_name(site, tmp_path):
    ended = sparseface("download-models", tmp_path, "--network", "auraface", status=1)
    assert re.search(r"AuraFace-v1/resolve/af6d\w{36}/glintr100.onnx could not be", ended.stderr)


def test_wrong_arguments(tmp_path, monkeypatch):
    monkeypatch.setenv("HF_ENDPOINT", "nowhere")
    for arguments, named in [
        (["--url", "nowhere"], "--url"),
        (["--url", ""], "--url"),
        (["--network", ""], "--network is empty"),
        (["--network", "other"], "network must be"),
        ([], "HF_ENDPOINT"),
    ]:
        assert named in sparseface("download-models", tmp_path, *arguments, status=2).stderr
