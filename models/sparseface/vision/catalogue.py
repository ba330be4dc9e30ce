"""The catalogue of embedding networks: their names, their model files and any priors."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from sparseface.errors import GalleryError, InvalidArgumentError
from sparseface.vision import model_files
from sparseface.vision.model_files import LANDMARKS, RESNET, YUNET, ModelFiles


class Prior(NamedTuple):
    """How strangers score under a network that has no background, as measured in advance on LFW."""

    origin: float  # a cosine that is plainly a stranger's; its confidence is 0.02
    gap: float  # One stranger in a hundred comes this near to a cosine of 1 with a given face.
    narrowing: float  # With n faces to resemble, the gap is n to this power times smaller.
    tightest: float  # Evidence from the user's own faces may shrink the gap to this share at most.


class Entry(NamedTuple):
    """A network. `name` is its name in an `EmbeddingRecord`, and `option` its name for `--network`.

    `files` are the detector's and then the network's. If the norm of its embeddings shows quality,
    `norms` are the norms for an unrecognisable face and for a good one.
    """

    name: str
    option: str
    files: tuple[ModelFiles, ...]
    norms: tuple[float, float] | None = None
    ridge: float = 3.0
    prior: Prior | None = None


# The norms were measured on LFW.
SFACE = Entry("sface", "sface", (YUNET, model_files.SFACE), norms=(7.0, 12.5))
AURAFACE = Entry("auraface", "auraface", (YUNET, model_files.AURAFACE))
# A background made dlib's network find fewer people, so it has a prior in place of one.
_DLIB_PRIOR = Prior(origin=0.88, gap=0.08, narrowing=0.073, tightest=0.9)
DLIB = Entry("dlib-resnet-v1", "dlib", (LANDMARKS, RESNET), ridge=1.0, prior=_DLIB_PRIOR)
_PUBLISHED = SFACE, AURAFACE, DLIB


def is_file(network: str) -> bool:
    """Whether a network's name is that of a user's own ONNX file."""
    return network.lower().endswith(".onnx")


def find(network: str) -> Entry | None:
    """Look up a network by its name or its option. A user's own file needs only the detector."""
    if is_file(network):
        return Entry(network, network, (YUNET,))
    return next((each for each in _PUBLISHED if network in {each.name, each.option}), None)


def recorded(network: str) -> Entry:
    """Look up the network that an `EmbeddingRecord` names. Raise if this release does not have it."""
    if not (entry := find(network)):
        raise GalleryError(
            f"the gallery's faces were embedded by {network}, which this release does not "
            "have. Upgrade it, or embed them again with: sparseface tune GALLERY --features photo",
            "other_network",
        )
    return entry


def asked_for(network: object) -> Entry:
    """Look up the network that a caller has named."""
    name = os.fspath(network) if isinstance(network, os.PathLike) else network
    if not isinstance(name, str) or not (entry := find(name)):
        options = ", ".join(each.option for each in _PUBLISHED)
        raise InvalidArgumentError(
            f"network must be one of {options}, or the path of an .onnx file, not {name!r}"
        )
    return entry


def with_checksum(sha256: str) -> Entry | None:
    """Recognise a published network's file, whatever it is called."""
    return next((each for each in (SFACE, AURAFACE) if each.files[-1].has_checksum(sha256)), None)


def is_installed(entry: Entry) -> bool:
    """Whether the Python packages that run a network are installed."""
    return all(find_spec(package) for package in packages(entry))


def packages(entry: Entry) -> tuple[str, ...]:
    """Name the packages that run a network."""
    return ("dlib",) if entry is DLIB else ("onnx", "onnxruntime")


def default(models: Path) -> Entry:
    """Return the default network: SFace, unless only dlib's is installed and downloaded."""

    def is_ready(entry: Entry) -> bool:
        return is_installed(entry) and all(model.is_in(models) for model in entry.files)

    return DLIB if not is_ready(SFACE) and is_ready(DLIB) else SFACE
