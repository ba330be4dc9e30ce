"""`download-models`, against a mirror on loopback."""

import bz2
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sparseface.kinds.photos.model_files import LANDMARKS, RESNET
from tests.processes import sparseface


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.asked.append(self.path)


@pytest.fixture(scope="module")
def packed(models, tmp_path_factory):
    folder = tmp_path_factory.mktemp("packed")
    for file in LANDMARKS, RESNET:
        (folder / f"{file.name}.bz2").write_bytes(bz2.compress(file.read(models), 1))
    return folder


@pytest.fixture
def mirror(packed, tmp_path):
    folder = shutil.copytree(packed, tmp_path / "mirror")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        server.asked, server.folder, server.url = (
            [],
            folder,
            f"http://127.0.0.1:{server.server_port}",
        )
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


def test_only_what_is_missing_or_damaged_is_fetched(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    folder = tmp_path / "sparseface/models"
    ended = sparseface("download-models", "--url", mirror.url, models="")
    assert (str(folder) in ended.stdout, "Fetching" in ended.stderr) == (True, True)
    assert "already" in sparseface("download-models", "--url", mirror.url, models=folder).stdout
    (folder / LANDMARKS.name).write_bytes(b"damaged")
    assert "SPARSEFACE_MODELS=" in sparseface("download-models", folder, "--url", mirror.url).stderr
    assert mirror.asked == [f"/{file.name}.bz2" for file in (LANDMARKS, RESNET, LANDMARKS)]
    assert [len(file.read(folder)) for file in (LANDMARKS, RESNET)] == [LANDMARKS.size, RESNET.size]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:-50_000], "checksum differs"),
        (lambda _: b"<html>Sign in to the network</html>", "checksum differs"),
        (lambda _: bz2.compress(bytes(2 * LANDMARKS.size)), "checksum differs"),
        (None, "answered 404"),
    ],
    ids=["cut", "portal", "bomb", "missing"],
)
def test_a_wrong_file_is_not_kept(mirror, tmp_path, change, cause):
    path = mirror.folder / f"{LANDMARKS.name}.bz2"
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    ended = sparseface("download-models", tmp_path / "models", "--url", mirror.url, status=1)
    assert cause in ended.stderr
    assert path.name in ended.stderr
    assert not list((tmp_path / "models").iterdir())


def test_a_mirror_must_be_a_url(tmp_path):
    assert "--url" in sparseface("download-models", tmp_path, "--url", "nowhere", status=2).stderr
