"""What all tests share: seeded property tests, the real faces, servers, and `--fast`."""

import io
import logging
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
from tests.processes import Server, ThreadServer, in_a_process, logging_to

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


# A test is slow if it uses one of these, directly or through another fixture, unless marked fast.
SLOW_FIXTURES = {
    "browser",
    "cluster",  # Ray
    "firefox",
    "packed",  # compressed copies of the networks
    "postgresql",
    "sdk_python",
    "serve",
    "shared",  # the real faces
    "spawn",
    "watch",  # Ray
}
FAST_FILES = pytest.StashKey[set[Path]]()


def pytest_addoption(parser):
    parser.addoption("--fast", action="store_true", help="leave out the tests that are slow")
    parser.addoption("--firefox", action="store_true", help="also test the page in Firefox")


def _needs(item):
    """A test's fixtures. One that tries both databases asks late, so its parameter counts too."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else []
    return {
        *item.fixturenames,
        *({"postgresql"} & {each for each in parameters if type(each) is str}),
    }


@pytest.hookimpl(tryfirst=True)  # `-m slow` must see the marks.
def pytest_collection_modifyitems(config, items):
    # The manual's examples are slow, and would otherwise run last, with one core idle.
    items.sort(key=lambda item: item.path.name != "test_docs.py")
    for item in items:
        is_slow = item.path.name == "test_docs.py" or SLOW_FIXTURES & _needs(item)
        if is_slow and not item.get_closest_marker("fast"):
            item.add_marker("slow")
    slow = {item for item in items if any(map(item.get_closest_marker, ["slow", "timing"]))}
    config.stash[FAST_FILES] = {item.path for item in items if item not in slow}

    left_out = slow if config.getoption("fast") else set()
    if config.args_source != config.ArgsSource.TESTPATHS or config.getoption("lf", False):
        left_out |= {item for item in items if "fast_files" in item.fixturenames}
    if not config.getoption("firefox"):
        left_out |= {item for item in items if "firefox" in item.fixturenames}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture
def fast_files(pytestconfig):
    """The files that have a fast test. A test of this is left out unless all files are collected."""
    return pytestconfig.stash[FAST_FILES]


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


@pytest.fixture(autouse=True)
def _no_traceback_in_the_log():
    """Fail a test in which a server's thread, or anything else, logs a traceback."""
    tracebacks = logging.StreamHandler(log := io.StringIO())
    tracebacks.addFilter(lambda record: "Traceback" in tracebacks.format(record))
    with logging_to(tracebacks):
        yield
    assert not log.getvalue(), log.getvalue()[:8000]


def _starter(kind):
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(kind(*arguments, **options))


@pytest.fixture
def serve_app():
    """Starts the server's app in threads of this process, and stops them after the test."""
    yield from _starter(ThreadServer)


@pytest.fixture
def serve():
    """Starts real processes of `sparseface serve`, and stops them after the test."""
    yield from _starter(Server)


@pytest.fixture
def spawn():
    """Runs the command as a real process."""
    return in_a_process


@pytest.fixture(scope="session")
def server(built, tmp_path_factory):
    """One server, in this process, for the tests that leave its gallery as it is."""
    folder = shutil.copytree(built, tmp_path_factory.mktemp("served") / "gallery")
    with ThreadServer(folder) as running:
        yield running


@pytest.fixture(scope="session")
def cast(lfw):
    """The names and photos of three people of `photo_gallery`, and then a stranger's photo."""
    stranger = montage.opened(sorted((lfw / "strangers").iterdir())[0])
    return [*montage.portraits(lfw, 3), (None, stranger)]
