"""Name our MQTT topics, and describe cameras and subjects to Home Assistant.

No name is put into a template or an id. Templates are constants, and ids are digests.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any, get_args
from urllib.parse import quote

from sparseface.watching.events import EventType

STRANGER_SECONDS = 30  # how long the stranger sensor stays on

_LONGEST_STATE, _LONGEST_NAME = 255, 100
_RESERVED_STATES = {"None", "unknown", "unavailable", "stranger"}
# A broker hangs up on a topic with a wildcard, a control character or a noncharacter.
_NOT_IN_A_LEVEL = re.compile(
    r"[/+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef"
    + "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
    + "]"
)


def encoded(message: object) -> bytes:
    """Return a message as JSON in UTF-8."""
    return json.dumps(message, ensure_ascii=False).encode(errors="backslashreplace")


def as_state(name: str) -> str:
    """Return a name as a sensor's state: short enough, and in quotes if it would mean something else."""
    name = name.strip()
    return f'"{name}"' if name in _RESERVED_STATES else _shortened(name, _LONGEST_STATE)


def level_of(camera: str) -> str:
    """Return a camera's name as one level of a topic."""
    return _NOT_IN_A_LEVEL.sub(lambda found: quote(found[0], "", errors="surrogatepass"), camera)


def subject_id(gallery: str | None, name: str) -> str:
    """Return what stands for a subject in topics. It begins with `gallery_id`."""
    return gallery_id(gallery) + _digest(name, 16)


def gallery_id(gallery: str | None) -> str:
    """Return the start of the ids of a gallery's subjects."""
    return f"{_digest(gallery or '', 8)}_"


@dataclass(frozen=True)
class Topics:
    """The topics under our `prefix` and Home Assistant's. A camera is given by its `level_of`."""

    prefix: str
    discovery_prefix: str

    @property
    def status(self) -> str:
        """Where the server is online or offline."""
        return f"{self.prefix}/status"

    @property
    def birth(self) -> str:
        """Where Home Assistant says that it has started."""
        return f"{self.discovery_prefix}/status"

    @property
    def node(self) -> str:
        """What tells our devices from those of a server with another prefix."""
        return f"sparseface_{_digest(self.prefix, 8)}"

    def camera(self, level: str, what: str) -> str:
        """Return one of a camera's topics."""
        return f"{self.prefix}/{level}/{what}"

    def subject(self, id: str) -> str:
        """Return the topic of a subject's latest visit."""
        return f"{self.prefix}/subjects/{id}"

    def config(self, device: str) -> str:
        """Return the topic that describes a device."""
        return f"{self.discovery_prefix}/device/{self.node}/{device}/config"

    def camera_config(self, level: str) -> str:
        """Return the topic that describes a camera."""
        return self.config(f"camera_{_digest(level, 16)}")

    def subject_config(self, id: str) -> str:
        """Return the topic that describes a subject."""
        return self.config(f"subject_{id}")

    def subject_in(self, config_topic: str) -> str | None:
        """Return the id of the subject that a topic describes, if it describes one."""
        kind, _, id = config_topic.split("/")[-2].partition("_")
        return id if kind == "subject" else None

    def own_camera_in(self, config: bytes) -> str | None:
        """Return the level of the camera that a message describes, if it has a status of its own."""
        try:
            status = json.loads(config)["components"]["stranger"]["availability"][1]["topic"]
            level = str(status.split("/")[-2])
        except (ValueError, LookupError, TypeError, AttributeError):
            return None
        return level if level == level_of(level) else None


def camera_device(topics: Topics, gallery: str | None, name: str, *, has_status: bool) -> bytes:
    """Describe a camera's four entities."""
    level = level_of(name)
    statuses = [topics.status, topics.camera(level, "status")] if has_status else [topics.status]
    entities: dict[str, dict[str, Any]] = {
        "visit": {
            "platform": "event",
            "name": "Visit",
            "state_topic": topics.camera(level, "event"),
            "event_types": get_args(EventType),
        },
        "last": _sensor("Last person", topics.camera(level, "last"), "state", has_attributes=True),
        "stranger": {
            "platform": "binary_sensor",
            "name": "Stranger",
            "state_topic": topics.camera(level, "stranger"),
            "off_delay": STRANGER_SECONDS,
            # Only this one needs the camera. The others must take late events while it is down.
            "availability": [{"topic": each} for each in statuses],
            "availability_mode": "all",
        },
        "face": {
            "platform": "image",
            "name": "Face",
            "image_topic": topics.camera(level, "face"),
            "content_type": "image/jpeg",
        },
    }
    return _device(topics, topics.camera_config(level), "Camera", gallery, name, entities)


def subject_device(topics: Topics, gallery: str | None, name: str) -> bytes:
    """Describe the two entities that say where and when a subject was last seen."""
    id = subject_id(gallery, name)
    entities = {
        "where": _sensor("Last camera", topics.subject(id), "state", has_attributes=True),
        "when": _sensor("Last seen", topics.subject(id), "time") | {"device_class": "timestamp"},
    }
    return _device(topics, topics.subject_config(id), "Subject", gallery, name, entities)


def _sensor(name: str, topic: str, key: str, *, has_attributes: bool = False) -> dict[str, Any]:
    """Describe a sensor of one key in a JSON message. Deleting the message clears the sensor."""
    template = "{{ value_json." + key + " if value else None }}"
    sensor = {"platform": "sensor", "name": name, "state_topic": topic, "value_template": template}
    attributes = {"json_attributes_topic": topic, "json_attributes_template": "{{ value or '{}' }}"}
    return sensor | attributes if has_attributes else sensor


def _device(
    topics: Topics,
    config_topic: str,
    model: str,
    gallery: str | None,
    name: str,
    entities: dict[str, dict[str, Any]],
) -> bytes:
    id = "_".join(config_topic.split("/")[-3:-1])
    name = _shortened(name, _LONGEST_NAME) + (f" ({gallery})" if gallery else "")
    components = {
        key: {"unique_id": f"{id}_{key}", "availability": [{"topic": topics.status}]} | entity
        for key, entity in entities.items()
    }
    device = {"identifiers": [id], "name": name, "manufacturer": "sparseface", "model": model}
    return encoded({"device": device, "origin": {"name": "sparseface"}, "components": components})


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _digest(text: str, length: int) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:length]
