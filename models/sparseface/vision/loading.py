"""Load a network and its detector, once in a process.

They come with an extra, so they are imported here, and only when they are used.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sparseface.errors import InvalidArgumentError, SparsefaceError
from sparseface.pictures.decoding import Pixels
from sparseface.runtime import extras, memory
from sparseface.runtime.resources import Resources
from sparseface.vision import catalogue, model_files
from sparseface.vision.catalogue import Entry
from sparseface.vision.model_files import checksum
from sparseface.vision.parts import Detector, Location, Network
from sparseface.vision.spaces import EmbeddingRecord

Part = TypeVar("Part")

_lock = threading.RLock()
_parts: dict[tuple[object, ...], Any] = {}


class Pipeline(NamedTuple):
    """A network, the detector whose landmarks it aligns faces by, and the record that identifies it."""

    detector: Detector
    network: Network
    embedding: EmbeddingRecord


def asked_for(network: object, models: Path) -> Pipeline:
    """Load the network that a caller has named."""
    entry = catalogue.asked_for(network)
    if not catalogue.is_file(entry.name):
        return _published(entry, models)
    try:
        content = (path := Path(entry.name).expanduser().absolute()).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InvalidArgumentError(f"the network {entry.name} cannot be read: {cause}") from None
    detector, sha256 = _detector(entry, models), checksum(content)
    known = catalogue.with_checksum(sha256)
    loaded = _once(partial(_arcface, content, known or entry), sha256)
    name = known.name if known else path.name
    return Pipeline(detector, loaded, _record(name, loaded) | {"sha256": sha256, "path": str(path)})


def recorded(embedding: EmbeddingRecord | None, models: Path) -> Pipeline:
    """Load the network that a record names, or the default. An error says how to get what is missing."""
    if embedding is None:
        return _published(catalogue.default(models), models)
    entry = catalogue.recorded(embedding["network"])
    if "path" not in embedding:
        return _published(entry, models)._replace(embedding=embedding)
    detector = _detector(entry, models)
    network = _once(lambda: _arcface(_own_file(embedding, models), entry), embedding["sha256"])
    return Pipeline(detector, network, embedding)


def anew(embedding: EmbeddingRecord, models: Path) -> EmbeddingRecord:
    """Load the network that a record names, and return a fresh record for the file that is now in use."""
    if "path" not in embedding:
        return _published(catalogue.recorded(embedding["network"]), models).embedding
    return {**embedding, "dimensions": recorded(embedding, models).network.dimensions}


def any_detector(models: Path) -> Detector:
    """Load the default network's detector."""
    return _detector(catalogue.default(models), models)


def can_detect(models: Path) -> bool:
    """Whether `large_faces` has a detector."""
    return _has_yunet(models) or catalogue.is_installed(catalogue.DLIB)


def large_faces(pixels: Pixels, resources: Resources) -> list[Location]:
    """Find the larger faces in a picture. Without YuNet, dlib's detector needs no model file."""
    if _has_yunet(resources.models):
        detector = _detector(catalogue.SFACE, resources.models)
        return detector.find(pixels, resources.threads, every=False)
    if not catalogue.is_installed(catalogue.DLIB):
        return []
    from sparseface.vision.detectors.hog import Hog

    return Hog.find(pixels, resources.threads, every=False)


def _has_yunet(models: Path) -> bool:
    with suppress(SparsefaceError):
        return bool(catalogue.default(models) is catalogue.SFACE and any_detector(models))
    return False


def _once(load: Callable[[], Part], *key: object) -> Part:
    if key not in _parts:
        with _lock:
            if key not in _parts:
                _parts[key] = load()
                memory.release()
    return _parts[key]  # type: ignore[no-any-return]


def _record(name: str, network: Network) -> dict[str, Any]:
    return {"network": name, "dimensions": network.dimensions}


def _published(entry: Entry, models: Path) -> Pipeline:
    detector = _detector(entry, models)

    def load() -> Pipeline:
        content = entry.files[-1].read(models)
        if entry is catalogue.DLIB:  # It has only ever had one file, so its name is enough.
            from sparseface.vision.networks.dlib_network import DlibNetwork

            return Pipeline(detector, resnet := DlibNetwork(content), _record(entry.name, resnet))
        network = _once(partial(_arcface, content, entry), sha256 := checksum(content))
        return Pipeline(detector, network, _record(entry.name, network) | {"sha256": sha256})

    return _once(load, entry.name, models)


def _detector(entry: Entry, models: Path) -> Detector:
    then = " && sparseface download-models"
    for package in catalogue.packages(entry):
        extras.require(package, "photos", "finding faces in photos", then)

    def load() -> Detector:
        if entry is catalogue.DLIB:
            from sparseface.vision.detectors.hog import Hog

            return Hog(models)
        from sparseface.vision.detectors.yunet import YuNet

        return YuNet(model_files.YUNET.read(models))

    return _once(load, entry.files[0].title, models)


def _arcface(content: bytes, entry: Entry) -> Network:
    from sparseface.vision.networks.arcface import ArcFaceNetwork

    return ArcFaceNetwork(content, entry.name, entry.norms)


def _own_file(embedding: EmbeddingRecord, models: Path) -> bytes:
    """Read a user's own network from its recorded path or the models folder, and check its checksum."""
    path, fault = Path(embedding["path"]), "is missing"
    for place in path, models / embedding["path"].replace("\\", "/").rpartition("/")[2]:
        with suppress(OSError):
            if place.is_file():
                if checksum(content := place.read_bytes()) == embedding["sha256"]:
                    return content
                path, fault = place, "is another file: its checksum differs"
    raise SparsefaceError(
        f"the gallery's network, {path}, {fault}. Put the file that the gallery was made with in "
        f"{models}, or embed the faces again with: sparseface tune GALLERY --network NETWORK",
        "missing_models",
    )
