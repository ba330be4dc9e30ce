"""The page is tested in a real browser, against real servers."""

import shutil
from contextlib import ExitStack

import pytest

from tests import drawn
from tests.processes import Server, ThreadServer, sparseface
from tests.service.page import albums, browsing
from tests.service.page.common import KEY, KNOWN, READ_KEY, shots, write


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return tmp_path_factory.mktemp("camera") / "film.mjpeg"


@pytest.fixture(scope="module")
def browser(film):
    """Not for the session: Playwright keeps an event loop running in this thread."""
    with browsing.chromium(film) as running:
        yield running


@pytest.fixture
def behind_proxy(serve_app):
    """Gives the URL at which a server appears under a path prefix."""
    with ExitStack() as stack:
        yield lambda server: stack.enter_context(browsing.proxy(server.port, "/team/faces"))


@pytest.fixture
def visit(browser, serve_app, behind_proxy):
    """Opens tabs. An error in one, or a request to any other address, fails the test.

    It asks for servers and proxies so that the tabs, which may still be calling them, close first.
    """
    with ExitStack() as stack:
        yield lambda url, **options: stack.enter_context(browsing.Tab(browser, url, **options))


@pytest.fixture(scope="module")
def editable(built, tmp_path_factory):
    """A server for tests that add subjects of their own. It takes fewer images than a batch has."""
    folder = shutil.copytree(built, tmp_path_factory.mktemp("editable") / "gallery")
    with ThreadServer(folder, max_images=20) as running:
        yield running


@pytest.fixture(scope="module")
def locked(built, tmp_path_factory):
    """The URL of a server with keys and a sample, behind a proxy's path prefix."""
    folder = tmp_path_factory.mktemp("locked")
    sample = folder / "sample.pgm"
    sample.write_bytes(drawn.encoded(drawn.face(4, 9), "PPM"))
    gallery = shutil.copytree(built, folder / "gallery")
    with (
        Server(gallery, f"--sample={sample}", api_key=KEY, read_key=READ_KEY) as running,
        browsing.proxy(running.port, "/team/faces") as url,
    ):
        yield url


@pytest.fixture(scope="module")
def photos(lfw, models, tmp_path_factory):
    """A server that knows three people by their photos."""
    folder = tmp_path_factory.mktemp("photos")
    for name in KNOWN:
        write(folder / name, {each.name: each.read_bytes() for each in shots(lfw, name)[1:4]})
    sparseface("build", folder, folder / "gallery", "--features", "photo", models=models)
    with ThreadServer(folder / "gallery", models=models) as running:
        yield running


@pytest.fixture(scope="session")
def scanned(lfw, models, tmp_path_factory):
    """A gallery that has scanned the photos of three people, and knows nobody."""
    folder = tmp_path_factory.mktemp("scanned")
    return albums.scan(albums.family(lfw, folder / "library"), folder / "gallery", models)


@pytest.fixture
def family(scanned, models, serve_app, tmp_path):
    """A server of that gallery, for one test to change."""
    return serve_app(albums.copy_of(scanned, tmp_path), models=models)
