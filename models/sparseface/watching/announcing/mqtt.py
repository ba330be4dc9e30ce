"""Announce events to an MQTT 5 broker, and keep Home Assistant's entities up to date there.

An event goes with QoS 2 in a session that outlasts the connection. If that drops, paho and the
broker finish the same exchange later, so nothing is doubled. All else is sent anew on connecting.
"""

import logging
import secrets
import ssl
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from sparseface.watching import config
from sparseface.watching.announcing import discovery, remotes, retained
from sparseface.watching.events import Event, UndeliveredError

log = logging.getLogger("sparseface")

# Events wait this long after an outage, since a broker that has restarted has lost its subscribers.
# Home Assistant tries to come back every 10 seconds.
RETURN_SECONDS = 12.0
DISCOVERY_SECONDS = 1.0  # Home Assistant needs this long to subscribe to a new entity's topics.
ANSWER_SECONDS = 5.0
RETRY_SECONDS = 1, 5  # the first and the longest pause between tries to connect

_KEEPALIVE_SECONDS = 20  # It must exceed RETURN_SECONDS, for which paho's thread may be held.
_SESSION_SECONDS = 24 * 3600
_NOT_OUR_OWN = SubscribeOptions(qos=0, noLocal=True)
_ADVICE = {
    "Bad user name or password": "check the user and the password",
    "Not authorized": "check the user and the password",
    "Unsupported protocol version": "use a broker that speaks MQTT 5",
}


class _Sent(NamedTuple):
    key: tuple[str | None, str, str]
    receipt: paho.MQTTMessageInfo


class Broker:
    """A `Destination` that connects for ever in the background. Any thread may call it.

    `on_connect` and the callbacks of `subscribe` run in the connection's thread, so must be quick.
    """

    name = "mqtt"

    def __init__(self, config: config.Mqtt, on_connect: Callable[[], None]) -> None:
        self._config, self._on_connect = config, on_connect
        self._topics = discovery.Topics(config.prefix, config.discovery_prefix)
        self._retained = retained.Retained(self._topics, self._retain)
        self._listeners: list[tuple[str, Callable[[bytes], None]]] = []
        self._changed = threading.Condition()  # It guards all that follows, and `_retained`.
        self._is_connected = self._is_closed = self._has_warned_of_refusal = False
        self._failure: str | None = None
        self._held_until, self._qos = 0.0, 2
        self._unacknowledged: _Sent | None = None
        self._last_delivered: tuple[str | None, str, str] | None = None
        with self._changed:
            self._client = self._connect()

    def wants(self, event: Event) -> bool:
        """Every event goes to the broker."""
        return True

    def deliver(self, event: Event) -> None:
        """Publish the face and the event. Called again for the same event, it only goes on waiting."""
        key, visit = (event.gallery, event.sighting.id, event.type), event.sighting
        level = discovery.level_of(visit.source)
        with self._changed:
            if key == self._last_delivered:
                return
            self._wait_until_ready()
            if (sent := self._unacknowledged) is None or sent.key != key:
                if event.portrait:
                    self._send(self._topics.camera(level, "face"), event.portrait)
                message = discovery.encoded(event.to_json())
                receipt = self._send(self._topics.camera(level, "event"), message)
                sent = self._unacknowledged = _Sent(key, receipt)
        sent.receipt.wait_for_publish(ANSWER_SECONDS)
        with self._changed:
            if not sent.receipt.is_published():
                raise UndeliveredError("the broker has not acknowledged it")
            self._unacknowledged, self._last_delivered = None, key
            self._retained.show_visit(event)
            if event.type == "stranger" and retained.is_recent(visit.time) and self._is_connected:
                # With QoS 0 it is never sent late.
                self._client.publish(self._topics.camera(level, "stranger"), b"ON")

    def show_camera(self, gallery: str | None, name: str, is_online: bool | None) -> None:
        """Show a camera that this replica watches. One of Frigate's has no status, so takes None."""
        with self._changed:
            if self._retained.show_camera(gallery, name, is_online):
                self._hold(DISCOVERY_SECONDS)

    def show_subjects(self, gallery: str | None, last_seen: retained.LastSeen) -> None:
        """Show all of a gallery's subjects, with the camera and time of each one's latest visit."""
        with self._changed:
            self._retained.show_subjects(gallery, last_seen)

    def keep_only(
        self, cameras: Collection[str], galleries: Collection[str | None] | None = None
    ) -> None:
        """Delete our other cameras, but not Frigate's, and the subjects of any other galleries."""
        with self._changed:
            self._retained.keep_only(cameras, galleries)

    def subscribe(self, topic: str, on_message: Callable[[bytes], None]) -> None:
        """Pass on each new message of a topic from now on, over all connections."""
        with self._changed:
            self._listeners.append((topic, on_message))
            if self._is_connected:
                self._client.subscribe(topic)

    def close(self) -> None:
        """Say that we are offline, and hang up."""
        with self._changed:
            self._retained.go_offline()
            self._is_closed, self._is_connected = True, False
            self._changed.notify_all()
            self._client.disconnect(properties=_session(PacketTypes.DISCONNECT, 0))
        with suppress(AttributeError):  # paho's thread may end while it is being joined.
            self._client.loop_stop()

    def _connect(self) -> paho.Client:
        client = _Client(self._lost)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_message, client.on_publish = self._heard, self._acknowledged
        client.reconnect_delay_set(*RETRY_SECONDS)
        client.will_set(self._topics.status, retained.OFFLINE, qos=1, retain=True)
        if login := remotes.login_of(self._config):
            client.username_pw_set(*login)
        try:
            url = urlsplit(remotes.address_of(self._config))
        except ValueError:
            self._lost("its url is not valid; correct it")
            return client
        if is_secure := url.scheme == "mqtts":
            tls = remotes.tls_for(self._config)
            tls.sslsocket_class = _TlsSocket
            client.tls_set_context(tls)
        client.connect_async(
            url.hostname or "",
            url.port or (8883 if is_secure else 1883),
            _KEEPALIVE_SECONDS,
            clean_start=False,
            properties=_session(PacketTypes.CONNECT, _SESSION_SECONDS),
        )
        client.loop_start()
        return client

    def _connected(
        self, client: paho.Client, _: Any, flags: paho.ConnectFlags, reason: ReasonCode, offer: Any
    ) -> None:
        if reason.is_failure:
            advice = _ADVICE.get(str(reason), "see its log")
            self._lost(f"it answers {str(reason).lower()!r}; {advice}")
            return
        with self._changed:
            sent = self._unacknowledged
            is_unfinished = sent is not None and not sent.receipt.is_published()
            if is_unfinished and not flags.session_present and not self._is_closed:
                # The broker has forgotten the exchange, and paho would resume it all the same.
                client.disconnect(properties=_session(PacketTypes.DISCONNECT, 0))
                self._unacknowledged, self._client = None, self._connect()
                return
            self._hold(RETURN_SECONDS if self._failure else DISCOVERY_SECONDS)
            if is_unfinished:  # paho sends it as soon as we return.
                self._changed.wait_for(lambda: self._is_closed, RETURN_SECONDS)
            if self._is_closed:
                client.disconnect()
                return
            if self._failure:
                log.info("The MQTT broker is back")
            self._is_connected, self._failure = True, None
            self._qos = getattr(offer, "MaximumQoS", 2)
            for topic in *self._retained.subscriptions, self._topics.birth:
                client.subscribe(topic, options=_NOT_OUR_OWN)
            for topic, _ in self._listeners:
                client.subscribe(topic)
            self._retained.publish_all()
            self._changed.notify_all()
        _call(self._on_connect)

    def _disconnected(self, client: paho.Client, *_: Any) -> None:
        with self._changed:
            if client is self._client and (self._is_connected or not self._failure):
                cause = "the connection was lost" if self._is_connected else remotes.cause_of(None)
                self._lost(cause)

    def _lost(self, cause: str) -> None:
        with self._changed:
            if cause != self._failure and not self._is_closed:
                log.warning("The MQTT broker cannot be reached, and is tried again: %s", cause)
            self._is_connected, self._failure = False, cause
            self._changed.notify_all()

    def _heard(self, _client: paho.Client, _: Any, message: paho.MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload)
        with self._changed:
            listeners = [
                call for each, call in self._listeners if paho.topic_matches_sub(each, topic)
            ]
            if topic == self._topics.birth and payload == retained.ONLINE and not message.retain:
                self._retained.publish_all()
                self._hold(DISCOVERY_SECONDS)
            elif any(paho.topic_matches_sub(each, topic) for each in self._retained.subscriptions):
                self._retained.hear(topic, payload, is_replayed=message.retain)
        for listener in () if message.retain else listeners:
            _call(listener, payload)

    def _acknowledged(self, _client: Any, _data: Any, _id: int, reason: ReasonCode, _: Any) -> None:
        # paho holds the lock that `publish` needs, so taking ours here could deadlock.
        if reason.is_failure and not self._has_warned_of_refusal:
            self._has_warned_of_refusal = True
            log.warning(
                "The MQTT broker discards our messages (%s); let this user read and write %s/#",
                reason,
                self._topics.prefix,
            )

    def _hold(self, seconds: float) -> None:
        self._held_until = max(self._held_until, time.monotonic() + seconds)

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + RETURN_SECONDS + ANSWER_SECONDS
        while not (self._is_closed or self._failure) and (now := time.monotonic()) < deadline:
            if self._is_connected and now >= self._held_until:
                return
            self._changed.wait((self._held_until if self._is_connected else deadline) - now)
        cause = (
            "the server is stopping" if self._is_closed else self._failure or "it does not answer"
        )
        raise UndeliveredError(f"the broker cannot be reached: {cause}")

    def _send(self, topic: str, payload: bytes) -> paho.MQTTMessageInfo:
        receipt = self._client.publish(topic, payload, self._qos)
        if self._qos:  # If the connection has just dropped, paho reports it but keeps the message.
            receipt.rc = MQTTErrorCode.MQTT_ERR_SUCCESS
        return receipt

    def _retain(self, topic: str, payload: bytes) -> None:
        if self._is_connected:
            # The answer to our status tells whether the broker lets this user write.
            qos = min(self._qos, 1) if topic == self._topics.status else 0
            self._client.publish(topic, payload, qos, retain=True)


class _Client(paho.Client):
    """A client that reports why a connection failed, and whose thread no such failure ends."""

    def __init__(self, on_failure: Callable[[str], None]) -> None:
        # Replicas share a broker, which would throw out one of two clients with the same id.
        id = f"sparseface{secrets.token_hex(6)}"
        super().__init__(CallbackAPIVersion.VERSION2, id, protocol=paho.MQTTv5)
        self._on_failure = on_failure

    def reconnect(self) -> MQTTErrorCode:
        try:
            return super().reconnect()
        except (OSError, UnicodeError) as error:
            self._on_failure(remotes.cause_of(error))
            raise OSError from None

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        try:
            return super().loop_read(max_packets)
        except Exception as error:  # paho's parser raises all kinds when the reply is not MQTT.
            self._on_failure(
                f"its answer cannot be read ({type(error).__name__}); check the url's port"
            )
            return MQTTErrorCode.MQTT_ERR_PROTOCOL

    def loop_forever(
        self, timeout: float = 1, retry_first_connection: bool = False
    ) -> MQTTErrorCode:
        try:
            return super().loop_forever(timeout, retry_first_connection)
        finally:
            self._reset_sockets()  # paho leaves them to the garbage collector.


class _TlsSocket(ssl.SSLSocket):
    """A socket that closes when its handshake fails, as paho would leave it open."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _session(packet: int, seconds: int) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = seconds
    return properties


def _call(callback: Callable[..., None], *arguments: bytes) -> None:
    try:
        callback(*arguments)
    except Exception:
        log.exception("A message from the MQTT broker could not be handled")
