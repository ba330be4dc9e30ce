"""The files in deploy/, and what the image installs and trims. scripts/test-container runs the image."""

import json
import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from queue import Queue

import pytest
import tifffile
from paho.mqtt import client as mqtt

from sparseface.pictures import rasters
from sparseface.watching import config
from tests.conftest import ROOT

DEPLOY = ROOT / "deploy"
UNIT = (DEPLOY / "sparseface.service").read_text("utf-8")
PASSWORD = "a $ecret, with: #, % and \\n"
PATH = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"


def program(name):
    return shutil.which(name, path=PATH) or pytest.skip(f"needs {name}")


def script(name):
    return runpy.run_path(str(ROOT / "scripts/container" / name))


def filled_in_secrets():
    return (DEPLOY / "secrets.env.example").read_text("utf-8").replace("''", f"'{PASSWORD}'")


def test_the_example_needs_no_variable_but_those_of_the_secrets(monkeypatch):
    for line in shlex.split(filled_in_secrets(), comments=True):
        monkeypatch.setenv(*line.split("=", 1))
    watched = config.read(DEPLOY / "watch.toml", many=False)
    assert watched.cameras["door"].password.get_secret_value() == PASSWORD
    assert watched.mqtt.url.get_secret_value() == "mqtt://localhost:1883"


@pytest.mark.slow
def test_systemd_accepts_the_unit(tmp_path):
    """It checks that the command exists, so the unit is pointed at a program that does."""
    unit = tmp_path / "sparseface.service"
    unit.write_text(UNIT.replace("/opt/sparseface/bin/sparseface", sys.executable))
    command = [program("systemd-analyze"), "verify", unit]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert unit.name not in ended.stderr  # A misspelt key is only a warning.


@pytest.mark.slow
def test_compose_needs_secrets_and_publishes_on_loopback_alone(tmp_path):
    folder = shutil.copytree(DEPLOY, tmp_path / "deploy")
    compose = (
        [program("docker-compose")] if shutil.which("docker-compose") else ["docker", "compose"]
    )
    if subprocess.run(
        [program(compose[0]), *compose[1:], "version"], capture_output=True
    ).returncode:
        pytest.skip("needs Docker Compose")

    def resolved(secrets):
        (folder / ".env").write_text(secrets)
        command = [*compose, "config", "--format=json"]
        return subprocess.run(
            command, cwd=folder, env={"PATH": PATH}, capture_output=True, text=True
        )

    assert "set it in .env" in resolved((DEPLOY / "secrets.env.example").read_text()).stderr
    services = json.loads(resolved(filled_in_secrets()).stdout)["services"]
    assert services["sparseface"]["environment"]["MQTT_HOST"] in services
    for service in services.values():
        assert [port["host_ip"] for port in service["ports"]] == ["127.0.0.1"]
        assert service["environment"]["MQTT_PASSWORD"].replace("$$", "$") == PASSWORD
        mounts = [each for each in service["volumes"] if each["type"] == "bind"]
        assert all(each["read_only"] and Path(each["source"]).exists() for each in mounts)


@pytest.fixture
def broker(tmp_path):
    """The port of a Mosquitto that was started as Compose starts it, but on loopback."""
    program("mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    folder = shutil.copytree(DEPLOY / "mosquitto", tmp_path / "config")
    settings = (folder / "mosquitto.conf").read_text()
    # As root it would change to a user who cannot read this folder.
    settings = settings.replace("listener 1883", f"user root\nlistener {port} 127.0.0.1")
    (folder / "mosquitto.conf").write_text(settings)
    variables = {"PATH": PATH, "MQTT_PASSWORD": PASSWORD}
    with subprocess.Popen(["sh", folder / "start.sh"], cwd=tmp_path, env=variables) as process:
        try:
            while process.poll() is None:
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.02)
            yield port
        finally:
            process.terminate()


def is_let_in(port, user, password):
    client, answers = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), Queue()
    client.username_pw_set(user, password)
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.put(reason)
    client.connect("127.0.0.1", port)
    while answers.empty() and not client.loop():
        pass
    client.disconnect()
    return not answers.get_nowait().is_failure


@pytest.mark.slow
def test_the_broker_asks_for_the_password(broker, tmp_path):
    assert is_let_in(broker, "sparseface", PASSWORD)
    assert not is_let_in(broker, "sparseface", "another")
    assert not is_let_in(broker, None, None)
    assert PASSWORD not in (tmp_path / "passwords").read_text()


def test_the_images_requirements_include_those_of_nested_extras():
    names = {re.match(r"[\w-]+", each)[0] for each in script("requirements.py")["of_the_image"]()}
    assert {"av", "dlib-bin", "onnxruntime", "paho-mqtt", "psycopg", "watchfiles"} <= names
    assert "sparseface" not in names


def test_trimming_keeps_every_decoder_that_is_called():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("models/sparseface/**/*.py"))
    called = set(re.findall(r"from imagecodecs import (\w+)", source))
    called |= {tifffile.TIFF.DECOMPRESSORS[each].__name__ for each in rasters._COMPRESSIONS - {1}}
    assert {"jpegxl_decode", "lzw_decode"} <= called <= set(script("trim.py")["DECODERS"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's libraries")
@pytest.mark.slow
def test_a_library_loads_without_its_symbols(tmp_path):
    from markupsafe import _speedups

    without_symbols, library = script("trim.py")["without_symbols"], Path(_speedups.__file__)
    size = (tmp_path / library.name).write_bytes(without_symbols(library.read_bytes()))
    assert size < library.stat().st_size
    code = "import _speedups; print(_speedups._escape_inner('<'))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path) == b"&lt;\n"
    assert without_symbols(b"INPUT(libc.so.6)") == b"INPUT(libc.so.6)"
