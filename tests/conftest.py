"""What all tests share: seeded property tests, the real faces, and CI's rule on skips."""

import os
import shutil
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sparseface import Gallery
from tests import drawn, model_copies, montage
from tests.postgresql import PostgreSQL, programs
from tests.processes import Server

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Some tests import ONNX Runtime themselves.

ROOT = Path(__file__).parents[1]


def pytest_collection_modifyitems(items):
    """The manual's examples are slow, and would otherwise run last, with one core idle."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"In CI nothing may be skipped: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the face sets in ../shared")
    return folder


@pytest.fixture(scope="session")
def yale(shared):
    return shared / "data/CroppedYale"


@pytest.fixture(scope="session")
def lfw(shared):
    return shared / "data/LFW"


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """A models folder with YuNet and SFace, both block-quantised, and with dlib's files."""
    names = model_copies.YUNET, model_copies.SFACE, *model_copies.DLIB
    if not (find_spec("dlib") and find_spec("onnxruntime") and all(map(model_copies.find, names))):
        pytest.skip("needs `scripts/setup dev`, for the photos extra and copies of the models")
    return model_copies.gather(tmp_path_factory.mktemp("models"), *names)


@pytest.fixture(scope="session")
def dlib_models(models, tmp_path_factory):
    """A models folder with dlib's files alone."""
    return model_copies.gather(tmp_path_factory.mktemp("dlib-models"), *model_copies.DLIB)


@pytest.fixture(scope="session", autouse=True)
def _no_models_of_the_users(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARSEFACE_MODELS", str(tmp_path_factory.mktemp("no-models")))
        patch.delenv("SPARSEFACE_DATABASE", raising=False)
        yield


@pytest.fixture(scope="session")
def photo_gallery(lfw, models, tmp_path_factory):
    """The 50 people of LFW's enrol/. Tests that change it take a copy."""
    path = tmp_path_factory.mktemp("photos") / "gallery"
    Gallery.build(lfw / "enrol", path, models=models).close()
    return path


@pytest.fixture(scope="session")
def people(tmp_path_factory):
    """A folder of six drawn people, with five faces each."""
    folder = tmp_path_factory.mktemp("people")
    for person, name in enumerate(drawn.NAMES):
        (folder / name).mkdir()
        for shot in range(5):
            (folder / name / f"{shot}.png").write_bytes(drawn.png(person, shot))
    return folder


@pytest.fixture(scope="session")
def built(people, tmp_path_factory):
    """Their gallery. Tests that change it take `folder`."""
    path = tmp_path_factory.mktemp("built") / "gallery"
    Gallery.build(people, path).close()
    return path


@pytest.fixture
def folder(built, tmp_path):
    return shutil.copytree(built, tmp_path / "gallery")


@pytest.fixture
def gallery(folder):
    with Gallery.open(folder) as opened:
        yield opened


@pytest.fixture(scope="session")
def postgresql():
    if not (programs() and find_spec("psycopg")):
        pytest.skip("needs PostgreSQL's initdb, and the postgres extra")
    with PostgreSQL() as running:
        yield running


@pytest.fixture
def database(postgresql):
    """The URL of an empty one."""
    return postgresql.new_database()


@pytest.fixture
def serve():
    """Starts real server processes, and stops them after the test."""
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(Server(*arguments, **options))


@pytest.fixture(scope="session")
def server(built, tmp_path_factory):
    """One server for the tests that leave its gallery as it is."""
    with Server(shutil.copytree(built, tmp_path_factory.mktemp("served") / "gallery")) as running:
        yield running


@pytest.fixture(scope="session")
def cast(lfw):
    """The names and photos of three people of `photo_gallery`, and then a stranger's photo."""
    stranger = montage.opened(sorted((lfw / "strangers").iterdir())[0])
    return [*montage.portraits(lfw, 3), (None, stranger)]
