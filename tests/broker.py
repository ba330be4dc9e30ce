"""A real Mosquitto on a loopback port, and a subscriber that collects what it hears."""

import getpass
import shutil
import socket
import subprocess
import threading
import time
import uuid
from contextlib import suppress
from typing import NamedTuple

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

_CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker "
    "-addext subjectAltName=IP:127.0.0.1 -keyout broker.key -out broker.pem"
)
_SECONDS = 30


def _program(name):
    return (
        shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"needs {name}")
    )


def _run(folder, name, *arguments):
    subprocess.run([_program(name), *arguments], cwd=folder, check=True, capture_output=True)


def self_signed(folder):
    """Make a certificate for 127.0.0.1. Return its file and its key's."""
    _run(folder, *_CERTIFICATE.split())
    return folder / "broker.pem", folder / "broker.key"


class Mosquitto:
    """A broker at `url`, for a `with` block. It keeps its port over a restart, and forgets all else.

    `login` is a user and a password. With `tls`, SSL_CERT_FILE may name its `certificate`.
    `settings` are more lines for its configuration.
    """

    def __init__(self, folder, *, login=None, tls=False, settings=()):
        self._program, self._folder = _program("mosquitto"), folder / f"mosquitto-{uuid.uuid4()}"
        self._folder.mkdir(parents=True)
        self._process, self._subscribers, self.login = None, [], login
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        self.certificate = self._folder / "broker.pem" if tls else None
        lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", *settings]
        lines += ["password_file passwords" if login else "allow_anonymous true"]
        lines += [f"listener {self.port} 127.0.0.1"]
        if login:
            _run(self._folder, "mosquitto_passwd", "-c", "-b", "passwords", *login)
        if tls:
            self_signed(self._folder)
            lines += ["certfile broker.pem", "keyfile broker.key"]
        (self._folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        for subscriber in self._subscribers:
            subscriber.close()

    def start(self):
        log = self._folder / "log"
        with log.open("a") as file:
            command = [self._program, "-c", "mosquitto.conf"]
            self._process = subprocess.Popen(command, cwd=self._folder, stdout=file, stderr=file)
        while self._process.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.01)
        pytest.fail(f"Mosquitto did not start: {log.read_text()}")

    def stop(self):
        """Kill it, as a power cut would."""
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.stop()
        self.start()

    def subscriber(self, topic="#"):
        """Return a `Subscriber` that is listening already. It is closed with the broker."""
        self._subscribers.append(Subscriber(self, topic))
        return self._subscribers[-1]

    def retained(self, topic="#"):
        """Return the retained payloads by their topics."""
        subscriber = Subscriber(self, topic)
        subscriber.close()
        return {each.topic: each.payload for each in subscriber.messages if each.retain}


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Subscriber:
    """Collects `messages` in order. It comes back by itself, soon after the broker does."""

    def __init__(self, broker, topic):
        self.messages, self._topic = [], topic
        self._echo, self._echoed = f"echo/{uuid.uuid4()}", threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_message = self._subscribe, self._collect
        client.reconnect_delay_set(0.05, 0.05)
        if broker.login:
            client.username_pw_set(*broker.login)
        if broker.certificate:
            client.tls_set(str(broker.certificate))
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        assert self._echoed.wait(_SECONDS), "the broker does not answer"

    def _subscribe(self, client, *_):
        client.subscribe([(self._topic, 0), (self._echo, 0)])
        client.publish(self._echo)

    def _collect(self, _client, _userdata, message):
        if message.topic == self._echo:
            self._echoed.set()
        elif not message.topic.startswith("echo/"):
            self.messages.append(Message(message.topic, message.payload, message.retain))

    def catch_up(self):
        """Return once all that the broker has passed on so far has arrived."""
        self._echoed.clear()
        self._client.publish(self._echo, qos=1)
        assert self._echoed.wait(_SECONDS), "the broker does not answer"

    def payloads(self, topic):
        """Return what has arrived on one topic."""
        return [each.payload for each in list(self.messages) if each.topic == topic]

    def publish(self, topic, payload, *, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(_SECONDS)

    def close(self):
        self._client.disconnect()
        with suppress(AttributeError):  # paho's thread may end while it is being joined.
            self._client.loop_stop()
        self._client._reset_sockets()  # paho leaves these to the garbage collector, which warns.
