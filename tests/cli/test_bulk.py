"""`identify --ray` on real Rays, which the tests start on loopback; and `--out`."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from sparseface import Gallery
from tests import drawn
from tests.processes import COMMAND, environment, heed_ctrl_c, sparseface

pytestmark = [
    pytest.mark.skipif(not find_spec("ray"), reason="needs the ray extra"),
    pytest.mark.skipif(sys.platform != "linux", reason="finds Ray's processes in /proc"),
]

# Every Python process of a run starts with this. It notes who reads what, and stops any connection
# that would leave the machine. The first process to open trap.png stays there until it is killed.
WATCH = """
import os, sys, time

def note(kind):
    with open(os.path.join(os.environ["WATCHED"], "events"), "a") as file:
        file.write(f"{kind} {os.getpid()}\\n")

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        target = arguments[1] if event == "socket.connect" else arguments
        if isinstance(target, tuple) and target[0] not in (None, "127.0.0.1", "::1", "localhost"):
            note("outside")
            raise OSError("not on loopback")
    elif event == "open" and str(arguments[0]).endswith(".png"):
        note("probe")
        if str(arguments[0]).endswith("trap.png"):
            try:
                os.mkdir(os.path.join(os.environ["WATCHED"], "sprung"))
            except FileExistsError:
                return
            note("trapped")
            time.sleep(600)
    elif event == "open" and str(arguments[0]).endswith("dictionary.npy"):
        note("load")

sys.addaudithook(watch)
"""

HEAD = """
import sys
from sparseface_cli import cluster

with cluster.connected("local"):
    import ray
    print(ray.get_runtime_context().gcs_address, ray._private.worker._global_node.temp_dir, flush=True)
    sys.stdin.read()
"""

# Ray prints news at once from a thread of its own, and keeps any repeat of it until it shuts down.
NEWS = """
import time
from sparseface_cli import cluster

with cluster.connected("local"):
    from ray._private import utils, worker
    while not any(news.count for news in list(worker.stdout_deduplicator.recent.values())):
        utils.publish_error_to_driver("test", "A worker died", worker.global_worker.gcs_client)
        time.sleep(0.1)
    print("a result")
"""


class Watch:
    """The environment for watched processes, and what they did."""

    def __init__(self, folder):
        self._folder = folder
        (folder / "sitecustomize.py").write_text(WATCH)
        (folder / "events").touch()
        path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        self.variables = {"PYTHONPATH": path, "WATCHED": str(folder)}

    def pids(self, kind):
        events = [line.split() for line in (self._folder / "events").read_text().splitlines()]
        return [int(event[1]) for event in events if event[0] == kind]

    def alive(self):
        """The processes that were started with this environment, or by one that was."""
        found, mark = [], f"WATCHED={self._folder}\0".encode()
        for process in entries(Path("/proc")):
            with suppress(OSError):
                if process.name.isdigit() and mark in (process / "environ").read_bytes():
                    found.append(int(process.name))
        return found

    def listening(self):
        """The IPv4 ends of the addresses on which they listen, in /proc's hexadecimal."""
        held = set()
        for pid in self.alive():
            for descriptor in entries(Path(f"/proc/{pid}/fd")):
                with suppress(OSError):  # It was closed meanwhile, and the others still count.
                    held.add(str(descriptor.readlink()))
        return {
            row[1].partition(":")[0][-8:]
            for table in Path("/proc/net").glob("tcp*")
            for row in map(str.split, table.read_text().splitlines())
            if row[3] == "0A" and f"socket:[{row[9]}]" in held
        }

    @contextmanager
    def start(self, *command, cwd=None, **variables):
        with subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=cwd,
            # Otherwise a worker's new title overwrites the environment that /proc shows.
            env=environment({}) | self.variables | {"SPT_NOENV": "1"} | variables,
            start_new_session=True,
            preexec_fn=heed_ctrl_c,
        ) as process:
            try:
                yield process
            finally:
                process.terminate()
        assert not self.pids("outside")

    def trapped(self, process):
        wait_until(lambda: self.pids("trapped") or process.poll() is not None)
        assert self.pids("trapped"), process.communicate()
        return self.pids("trapped")[0]


def entries(folder):
    """Those of a folder in /proc, which goes when its process does."""
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def run(*arguments, stdin=b"", cwd=None, variables=(), **settings):
    """The exit status and both outputs of `identify`, as bytes."""
    ended = subprocess.run(
        [*COMMAND, "identify", *map(str, arguments)],
        input=stdin,
        capture_output=True,
        cwd=cwd,
        env=environment(settings) | dict(variables),
        timeout=600,
    )
    return ended.returncode, ended.stdout, ended.stderr


class Cluster:
    """A Ray that outlives the commands, and has another working directory than theirs."""

    def __init__(self, address, folder, variables):
        self.address, self.folder, self._variables = address, Path(folder), variables

    def run(self, *arguments, **options):
        return run(*arguments, "--ray", self.address, variables=self._variables, **options)

    def same(self, *arguments, **options):
        plain = run(*arguments, **options)
        assert self.run(*arguments, **options) == plain
        return plain


@pytest.fixture
def watch(tmp_path_factory):
    return Watch(tmp_path_factory.mktemp("watch"))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    watch = Watch(tmp_path_factory.mktemp("watch"))
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.urandom(32).hex()}
    with watch.start(sys.executable, "-c", HEAD, cwd="/", **token) as head:
        line = head.stdout.readline().decode()
        assert line.startswith("127.0.0.1:"), head.communicate()
        yield Cluster(*line.split(), watch.variables | token)
        head.communicate(timeout=300)


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Faces enough for five shares, strangers among them, with the trap in the fourth."""
    folder = tmp_path_factory.mktemp("crowd")
    faces = [drawn.png(number % 8, 5 + number) for number in range(41)]
    for number in range(1200):
        name = f"{number}-trap.png" if number == 900 else f"{number}.png"
        (folder / name).write_bytes(b"" if number == 300 else faces[number % 41])
    return folder


def test_a_killed_worker_changes_nothing(watch, built, crowd):
    arguments = [built, crowd, "--json", "--explain", "--top", 2, "--threshold", 0.3]
    with watch.start(*COMMAND, "identify", *arguments, "--ray", "local") as command:
        victim = watch.trapped(command)
        assert victim in watch.alive()
        assert Path(f"/proc/{victim}/cmdline").read_bytes().startswith(b"ray::MapWorker")
        os.kill(victim, signal.SIGKILL)
        output, errors = command.communicate(timeout=600)
    assert (command.returncode, output, errors) == run(*arguments)
    assert (command.returncode, output.count(b"\n")) == (1, 1200)

    workers, loads = set(watch.pids("probe")), watch.pids("load")
    assert len(watch.pids("probe")) > 1200  # The victim's share was read again.
    assert command.pid not in workers
    # The command loads the gallery once too, and that may take more than one opening of the file.
    once = loads.count(command.pid)
    assert {loads.count(pid) for pid in workers - {victim}} == {once} != {0}
    assert loads.count(victim) in {0, once}  # It reads its first share before it loads.
    wait_until(lambda: not watch.alive())


def test_ctrl_c_leaves_nothing_behind(watch, built, crowd, tmp_path):
    out = tmp_path / "out.parquet"
    arguments = ["identify", built, crowd, "--ray", "local", "--out", out]
    with (
        tempfile.TemporaryDirectory() as scratch,  # tmp_path is too long for Ray's sockets.
        watch.start(*COMMAND, *arguments, RAY_TMPDIR=scratch) as command,
    ):
        watch.trapped(command)
        assert watch.listening() == {"0100007F"}  # 127.0.0.1
        assert any(Path(scratch).iterdir())
        os.killpg(command.pid, signal.SIGINT)
        _, errors = command.communicate(timeout=600)
        assert not any(Path(scratch).iterdir())
    assert command.returncode == 130
    assert b"Traceback" not in errors
    assert not out.exists()
    wait_until(lambda: not watch.alive())


def test_the_clusters_news_stays_out_of_the_results(watch):
    with watch.start(sys.executable, "-c", NEWS) as process:
        assert process.communicate(timeout=300) == (b"a result\n", b"")


def test_every_kind_of_path(cluster, built, people, tmp_path):
    shutil.copytree(built, tmp_path / "g")
    odd = shutil.copytree(people / "ada", tmp_path / "odd")
    latin = os.fsdecode(b"caf\xe9.png")
    (odd / latin).write_bytes(drawn.png(1, 9))
    (odd / "cut.png").write_bytes(drawn.png(1)[:200])
    (odd / "dangling.png").symlink_to("nowhere")
    (odd / "notes.txt").write_text("hello")
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    shutil.make_archive(tmp_path / "all", "gztar", people)
    with zipfile.ZipFile(tmp_path / "twins.zip", "w") as twins:
        twins.writestr("notes.txt", "hello")
        twins.writestr("a.png", drawn.png(2, 9))
        twins.writestr("./a.png", drawn.png(3, 9))
    paths = ["odd/", f"odd/{latin}", "gone.png", "gone.zip", "empty", "cut.zip", "twins.zip"]
    paths += ["all.tar.gz", people / "ben", "/dev/stdin", "x" * 300, "http://127.0.0.1/a.png"]
    status, output, errors = cluster.same(
        "g", *paths, "--explain", cwd=tmp_path, stdin=drawn.png(4, 9)
    )
    assert (status, errors.count(b"error: ")) == (1, 8)
    assert b"/dev/stdin\teve" in output


def test_vectors_in_a_database(cluster, database, tmp_path):
    random = np.random.default_rng(0)
    vectors = random.normal(size=(10, 32)).repeat(4, 0) + random.normal(0, 0.2, (40, 32))
    np.savez(tmp_path / "v.npz", vectors=vectors, subjects=np.arange(10).repeat(4).astype(str))
    np.save(tmp_path / "probes.npy", vectors.repeat(60, 0) + random.normal(0, 0.2, (2400, 32)))
    Gallery.build(tmp_path / "v.npz", tmp_path / "g", database=database).close()
    status, output, _ = cluster.same(
        tmp_path / "g", tmp_path / "probes.npy", "--csv", "--database", database
    )
    assert (status, output.count(b"\n")) == (0, 2401)
    logs = [file for file in cluster.folder.rglob("*") if file.is_file()]
    assert logs
    assert not [file for file in logs if b"s3cret" in file.read_bytes()]


def test_photos_to_parquet(cluster, photo_gallery, lfw, models, tmp_path):
    import pyarrow.parquet as pq

    photos = sorted((lfw / "probe").rglob("*.jpg"))[:3]
    (tmp_path / "no one.png").write_bytes(drawn.encoded(np.eye(200, dtype=np.uint8) * 255))
    arguments = [photo_gallery, *photos, tmp_path / "no one.png"]
    assert run(*arguments, "--out", tmp_path / "plain", models=models) == (0, b"", b"")
    assert cluster.run(*arguments, "--out", tmp_path / "ray", models=models) == (0, b"", b"")
    rows = pq.read_table(tmp_path / "ray").to_pylist()
    assert rows == pq.read_table(tmp_path / "plain").to_pylist()
    assert (rows[0]["subject"], rows[0]["width"] > 0) == (photos[0].parent.name, True)
    assert (rows[0]["score"] > 0.8, rows[0]["quality"] > 0.5) == (True, True)
    assert (rows[-1]["image"], rows[-1]["face"], rows[-1]["error"]) == (3, None, None)


@pytest.mark.parametrize(
    ("hidden", "advice"), [("gallery", b"there is no gallery in"), ("people", b"cannot read")]
)
def test_what_a_worker_cannot_see_stops_the_run(cluster, folder, people, hidden, advice):
    shutil.copytree(people, folder.with_name("people"))
    # This path means another folder to each process, as a local disk's does to each node.
    paths = [f"/proc/self/cwd/{name}" if name == hidden else name for name in ("gallery", "people")]
    status, output, errors = cluster.run(*paths, cwd=folder.parent)
    assert (status, output, errors.count(b"\n")) == (1, b"", 1)
    assert advice in errors
    assert b"every node needs" in errors


def test_a_worker_that_fits_no_node_is_not_waited_for(cluster, built, people):
    status, _, errors = cluster.run(built, people, threads=10_000)
    assert (status, errors.count(b"\n"), b"lower SPARSEFACE_THREADS" in errors) == (1, 1, True)


def test_parquet_holds_what_json_does(built, people, tmp_path):
    import pyarrow.parquet as pq

    arguments, out = ["identify", built, people / "ada", "gone.png", "--explain"], tmp_path / "out"
    lines = sparseface(*arguments, "--json", status=1).stdout.splitlines()
    *found, gone = map(json.loads, lines)
    ended = sparseface(*arguments, "--out", out, status=1)
    assert (ended.stdout, ended.stderr) == ("", f"error: {gone['error']['message']}\n")
    table = pq.read_table(out)
    assert " ".join(table.column_names) == (
        "name subject confidence x y width height error error_code image face sci atoms "
        "candidates code score quality aligned reconstruction"
    )
    *rows, last = table.to_pylist()
    for place, (row, result) in enumerate(zip(rows, found, strict=True)):
        expected = result["faces"][0] | {"name": result["name"], "image": place, "face": 0}
        assert expected.items() <= (row | {"box": None}).items()
    assert (last["error"], last["error_code"]) == (gone["error"]["message"], "unreadable_image")

    before = out.read_bytes()
    assert "exists already" in sparseface(*arguments, "--out", out, status=1).stderr
    assert out.read_bytes() == before


@pytest.mark.parametrize(
    ("line", "status", "advice"),
    [
        ("{tmp}/none x.png --ray local --out {tmp}/out", 1, "there is no gallery in"),
        ("http://{closed} x.png --ray local", 2, "needs the gallery's folder"),
        ("{gallery} x.png --ray {closed} --csv", 1, "Ray cannot be reached at"),
        ("{gallery} x.png --ray ray://{closed}", 2, "HOST:PORT"),
        ("{gallery} x.png --ray local --out {tmp}/no/out", 1, "could not be written"),
        ("{gallery} x.png --out {tmp}/out --json", 2, "neither --json nor --csv"),
    ],
)
def test_a_mistake_gets_one_line(spawn, built, tmp_path, line, status, advice):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        words = line.format(
            tmp=tmp_path, gallery=built, closed=f"127.0.0.1:{closed.getsockname()[1]}"
        )
        ended = spawn("identify", *words.split(), status=status)
    assert (ended.stdout, ended.stderr.count("\n")) == ("", 1)
    assert advice in ended.stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_without_the_extra(built):
    code = "import sys, sparseface_cli; sys.modules.update(ray=None, pyarrow=None); sparseface_cli.main()"
    for option in "--ray", "--out":
        ended = subprocess.run(
            [sys.executable, "-c", code, "identify", built, "x.png", option, "local"],
            capture_output=True,
            text=True,
        )
        assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
        assert "pip install -e '.[ray]'" in ended.stderr


@pytest.mark.slow
def test_help_does_not_wait_for_ray():
    code = "import sys, sparseface_cli; assert not {'ray', 'pyarrow', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
