"""Build the image, and check all that docs/container.md says of it."""

import argparse
import base64
import bz2
import functools
import http.server
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import httpx
from PIL import Image

from container import launch, samples
from container.engines import PORT, Buildah, Container, Docker, Engine
from container.requirements import ROOT

KEY = "a-key-for-this-test"
NOBODY = "54321:54321"  # It has no passwd entry and no home.
LFW = ROOT.parent / "shared/data/LFW"

_COMPILERS = "cc c++ gcc g++ clang as ld make"
_BOX = {"x": 0, "y": 8, "width": 64, "height": 64}
_FILMS = {
    "h264.mp4": "libx264",
    "hevc.mkv": "libx265",
    "vp9.webm": "libvpx-vp9",
    "mjpeg.avi": "mjpeg",
}

drawn = import_module("tests.drawn")  # By name, since the tests have no types to check.
films = import_module("tests.films")
model_copies = import_module("tests.model_copies")


def check(claim: str, holds: object, evidence: object = "") -> None:
    """Print a claim, or stop at it."""
    if not holds:
        sys.exit(f"FAILED: {claim}\n{evidence}")
    print(f"ok  {claim}", flush=True)


def run(command: list[str], status: int = 0) -> str:
    """All that a command prints. It must end with this status, and with no traceback."""
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600)
    printed = ended.stdout + ended.stderr
    if ended.returncode != status or "Traceback" in printed:
        sys.exit(f"FAILED: status {ended.returncode}, not {status}, from {command}\n{printed}")
    return printed


class _Files(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def mirror(folder: Path) -> Iterator[str]:
    """Serve the model files on loopback, with dlib's packed as its site has them."""
    for name in model_copies.YUNET, model_copies.SFACE, *model_copies.DLIB:
        if not (copy := model_copies.find(name)):
            sys.exit("this needs `scripts/setup dev`, for its copies of the model files")
        if name in model_copies.DLIB:
            (folder / f"{name}.bz2").write_bytes(bz2.compress(copy.read_bytes(), 1))
        else:
            shutil.copyfile(copy, folder / name)
    handler = functools.partial(_Files, directory=str(folder))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


class Checks:
    """Each public method checks one way to use the image."""

    def __init__(self, engine: Engine, scratch: Path) -> None:
        self._engine, self._scratch = engine, scratch

    def _folder(self) -> Path:
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        folder.chmod(0o777)
        return folder

    def _shell(self, container: Container, script: str, status: int = 0) -> str:
        return run(self._engine.run(replace(container, entrypoint="sh"), "-c", script), status)

    def _empty(self, container: Container) -> None:
        """Only a container's user can delete what it has written."""
        self._shell(container, "rm -rf /gallery/*")

    def _strictest(self, image: str, **mounts: Path) -> Container:
        inside = {"/gallery": self._folder()} | {f"/{name}": path for name, path in mounts.items()}
        return Container(image, NOBODY, inside, read_only=True)

    @contextmanager
    def _served(self, what: str, container: Container, *arguments: str) -> Iterator[httpx.Client]:
        variables = {"SPARSEFACE_API_KEY": KEY, "NUMBA_DEBUG_CACHE": "1"} | container.variables
        command = self._engine.run(replace(container, variables=variables), *arguments, serves=True)
        log, start = self._scratch / "server.log", time.perf_counter()
        with (
            log.open("w") as file,
            subprocess.Popen(command, stdout=file, stderr=file) as server,
            httpx.Client(
                base_url=f"http://127.0.0.1:{PORT}",
                headers={"X-API-Key": KEY},
                timeout=120,
                trust_env=False,
            ) as client,
        ):
            try:
                while not _is_ready(client):
                    if server.poll() is not None or time.perf_counter() > start + 300:
                        sys.exit(f"FAILED: {what} did not get ready\n{log.read_text()}")
                    time.sleep(0.05)
                print(f"    ready in {time.perf_counter() - start:.1f} s: {what}", flush=True)
                yield client
            finally:
                server.terminate()
        printed = log.read_text()
        saved = [line for line in printed.splitlines() if "data saved" in line]
        check("it compiled nothing", "data loaded" in printed and not saved, saved or printed)
        check("SIGTERM ends it cleanly", not (server.returncode or "Traceback" in printed), printed)

    def contents(self, image: str) -> None:
        """What the image holds and declares."""
        plain = Container(image)
        size = self._shell(replace(plain, user="0:0"), "du -sxm / /opt/sparseface /models -l")
        print(f"    MiB unpacked: {', '.join(' '.join(row.split()) for row in size.splitlines())}")
        check("its user is not root", int(self._shell(plain, "id -u")) != 0)
        found = self._shell(plain, f"for each in {_COMPILERS}; do command -v $each; done; true")
        check("it has no compiler", not found, found)
        check("the gallery is a volume", "/gallery" in self._engine.config(image)["Volumes"])
        check("it has PostgreSQL's driver", not self._shell(plain, "python -c 'import psycopg'"))
        watching = self._shell(plain, "python -c 'import av, paho.mqtt.client, watchfiles'")
        check("it has what watching needs", not watching, watching)
        zoned = replace(plain, variables={"TZ": "Asia/Tokyo"})
        zone = self._shell(zoned, "python -c 'import time; print(time.strftime(\"%z\"))'")
        check("TZ sets its time zone", zone.strip() == "+0900", zone)
        refusal = run(self._engine.run(plain), status=2)
        check("with no key it gives the -e line", "-e SPARSEFACE_API_KEY=" in refusal, refusal)

    def defaults(self, image: str) -> None:
        """The image's own user and command, on an empty volume."""
        container = Container(image, mounts={"/gallery": self._folder()})
        _, *health = self._engine.config(image)["Healthcheck"]["Test"]
        alone = self._engine.run(replace(container, entrypoint=health[0]), *health[1:])
        ended = subprocess.run(alone, capture_output=True)
        check("the health check fails with no server", ended.returncode == 1, ended.stderr)
        with self._served("the first start, on an empty volume", container) as client:
            run(self._engine.beside_server(container, *health))
            check("the health check passes", True)
            check("it serves the page", "<html" in client.get("/").text)
            keyless = client.get("/v1/gallery", headers={"X-API-Key": ""})
            check("it asks for the key", keyless.status_code == 401, keyless.text)
            for person, name in enumerate(drawn.NAMES):
                _post(client, f"/v1/faces?subject={name}", [drawn.png(person, i) for i in range(5)])
        with self._served("a later start", container) as client:
            _check_crops(client)
            _check_formats(client)
        self._empty(container)

    def crops(self, image: str) -> None:
        """Build, serve and remove, as a stranger to the image, with a read-only root and no /tmp."""
        people = self._folder()
        for person, name in enumerate(drawn.NAMES):
            (people / name).mkdir()
            for shot in range(5):
                (people / name / f"{shot}.png").write_bytes(drawn.png(person, shot))
        container = self._strictest(image, people=people)
        check("the root is read-only", "Read-only" in self._shell(container, "touch /tmp/a", 1))
        run(self._engine.run(container, "build", "/people", "/gallery"))
        check("any user can build", (container.mounts["/gallery"] / "gallery.db").exists())
        for target in launch.runnable():
            chosen = replace(container, variables={"NUMBA_CPU_NAME": target.name})
            with self._served(f"any user, a read-only root, {target.name}", chosen) as client:
                _check_crops(client)
        with self._served("any user, a read-only root", container) as client:
            # SQLite needs a temporary file only for a gallery that is larger than its page cache.
            _post(client, "/v1/faces?subject=many", [_noise() for _ in range(150)])
            _post(client, "/v1/faces?subject=gone", [drawn.png(7)])
            client.delete("/v1/subjects?subject=gone").raise_for_status()
        file = container.mounts["/gallery"] / "gallery.db"
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as database:
            marks = database.execute("SELECT erased_at, scrubbed_at FROM gallery").fetchone()
        rewritten = 0 < marks[0] == marks[1] and file.stat().st_size > 2**22
        check("a removal rewrites the database", rewritten, marks)
        self._empty(container)

    def several(self, image: str) -> None:
        """Several galleries on one volume, each with a key of its own."""
        container = self._strictest(image)
        command = "serve", "/gallery", "--many", "--host", "0.0.0.0"
        with self._served("several galleries", container, *command) as client:
            client.put("/v1/galleries/shop").raise_for_status()
            key = client.post("/v1/galleries/shop/keys", json={"write": True}).json()["key"]
            client.headers["X-API-Key"] = key
            _post(client, "/galleries/shop/v1/faces?subject=ada", [drawn.png(0)])
            subjects = client.get("/api/v1/recognition/subjects").json()
            check("a key chooses its gallery", subjects == {"subjects": ["ada"]}, subjects)
            check("it opens no other", client.get("/v1/galleries").status_code == 401)
        self._empty(container)

    def photos(self, image: str) -> None:
        """Real photos where the sets are at hand, and else drawn faces with their boxes."""
        people = self._folder()
        container = self._strictest(image, people=people)
        if LFW.is_dir():
            names = _copy_people(people)
            run(self._engine.run(container, "build", "/people", "/gallery"))
            with self._served("photos, any user, a read-only root", container) as client:
                probes = [min((LFW / "probe" / name).iterdir()).read_bytes() for name in names]
                _check_photos(client, _post(client, "/v1/identify?threshold=0", probes), names)
        else:
            command = *self._engine.config(image)["Cmd"], "--features", "photo"
            with self._served("photos, any user, a read-only root", container, *command) as client:
                _check_drawn_photos(client)
        self._empty(container)

    def dlib(self, image: str) -> None:
        """A gallery on dlib's network, of drawn faces with their boxes."""
        container = self._strictest(image)
        command = *self._engine.config(image)["Cmd"], "--features", "photo", "--network", "dlib"
        with self._served("dlib's network", container, *command) as client:
            _check_drawn_photos(client)
        self._empty(container)

    def video(self, image: str) -> None:
        """A film in each common codec. Only real photos have a face that the detector must find."""
        people, videos = self._folder(), self._folder()
        container = self._strictest(image, people=people, videos=videos)
        if LFW.is_dir():
            names = _copy_people(people)[:1]
            run(self._engine.run(container, "build", "/people", "/gallery"))
            with Image.open(min((LFW / "probe" / names[0]).iterdir())) as photo:
                picture = films.scene((photo, 200))
        else:
            command = *self._engine.config(image)["Cmd"], "--features", "photo"
            with self._served("a gallery for video", container, *command) as client:
                _check_drawn_photos(client)
            names, picture = [], films.scene()
        for file, codec in _FILMS.items():
            films.film(videos / file, [picture] * 10, codec=codec)
            arguments = "appearances", "/gallery", f"/videos/{file}", "--json"
            printed = run(self._engine.run(container, *arguments))
            found = [json.loads(line) for line in printed.splitlines() if line.startswith("{")]
            check(f"it reads video: {file}", [each["subject"] for each in found] == names, printed)
        self._empty(container)

    def without_models(self, image: str) -> None:
        """The image that `MODELS=no` gives."""
        container = self._strictest(image)
        check("MODELS=no leaves the models out", not self._shell(container, "ls -A /models"))
        command = *self._engine.config(image)["Cmd"], "--features", "photo"
        keyed = replace(container, variables={"SPARSEFACE_API_KEY": KEY})
        refusal = run(self._engine.run(keyed, *command), status=1)
        check("photos then say what to run", "sparseface download-models" in refusal, refusal)
        self._empty(container)


def _is_ready(client: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return client.get("/readyz").is_success
    return False


def _copy_people(folder: Path) -> list[str]:
    names = sorted(each.name for each in (LFW / "enrol").iterdir())[:6]
    for name in names:
        shutil.copytree(LFW / "enrol" / name, folder / name)
    return names


def _noise() -> bytes:
    return bytes(drawn.encoded(Image.frombytes("L", (192, 240), os.urandom(192 * 240))))


def _post(
    client: httpx.Client, route: str, images: list[bytes], box: dict[str, int] | None = None
) -> list[Any]:
    entries = [{"data": base64.b64encode(image).decode(), "box": box} for image in images]
    reply = client.post(route, json={"images": entries})
    if not reply.is_success or any(result["error"] for result in reply.json()["results"]):
        sys.exit(f"FAILED: POST {route}\n{reply.text}")
    return list(reply.json()["results"])


def _check_crops(client: httpx.Client) -> None:
    results = _post(client, "/v1/identify", [drawn.png(i, 9) for i in range(len(drawn.NAMES))])
    named = [result["faces"][0]["subject"] for result in results]
    check("it names the crops that are POSTed", named == drawn.NAMES, results)


def _check_formats(client: httpx.Client) -> None:
    files = samples.in_every_format(drawn.face(0, 9))
    results = _post(client, "/v1/identify", list(files.values()))
    named = {form: each["faces"][0]["subject"] for form, each in zip(files, results, strict=True)}
    check(f"it reads {len(files)} forms of image", set(named.values()) == {drawn.NAMES[0]}, named)


def _check_drawn_photos(client: httpx.Client) -> None:
    faces = [drawn.png(i) for i in range(len(drawn.NAMES))]
    for name, face in zip(drawn.NAMES, faces, strict=True):
        _post(client, f"/v1/faces?subject={name}", [face], _BOX)
    _check_photos(client, _post(client, "/v1/identify?threshold=0", faces, _BOX), drawn.NAMES)


def _check_photos(client: httpx.Client, results: list[Any], names: list[str]) -> None:
    faces = [result["faces"][0] for result in results]
    boxed = client.get("/v1/gallery").json()["features"] == "photo" and faces[0]["box"]
    named = [face["subject"] for face in faces]
    check("it names the photos that are POSTed", boxed and named == names, results)


def _engine(base: str | None, scratch: Path) -> Engine:
    if Docker.is_running():
        return Docker(base)
    if not (shutil.which("buildah") and (base or shutil.which("debootstrap"))) or os.geteuid():
        sys.exit("this needs a Docker engine, or else root with buildah, debootstrap and iproute2")
    return Buildah(base, scratch)


def main() -> None:
    """Stop at the first claim that does not hold."""
    parser = argparse.ArgumentParser("scripts/test-container", description=__doc__)
    parser.add_argument("--base", help="else Docker takes the default, and buildah makes a Debian")
    base = parser.parse_args().base
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up then too.
    os.umask(0o022)  # The containers' users read what is written here.
    with (
        tempfile.TemporaryDirectory(prefix="sparseface-", ignore_cleanup_errors=True) as folder,
        closing(engine := _engine(base, Path(folder))),
    ):
        print(f"Building with {type(engine).__name__}, which takes some minutes.", flush=True)
        with mirror(Path(folder)) as url:
            start = time.perf_counter()
            full = engine.build("full", {"MODELS_URL": url})
            print(f"    built in {time.perf_counter() - start:.0f} s", flush=True)
        bare = engine.build("bare", {"MODELS": "no"})
        engine.isolate()
        checks = Checks(engine, Path(folder))
        checks.contents(full)
        checks.defaults(full)
        checks.crops(full)
        checks.several(full)
        checks.photos(full)
        checks.dlib(full)
        checks.video(full)
        checks.without_models(bare)
    print("The container passed.")


if __name__ == "__main__":
    main()
