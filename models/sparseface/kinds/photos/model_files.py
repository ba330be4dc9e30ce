"""The model files that photos need: check them, and download them. Nothing else downloads."""

import bz2
import hashlib
import tempfile
from pathlib import Path
from typing import NamedTuple

from sparseface.errors import InvalidArgumentError, SparsefaceError, StorageError, UnavailableError
from sparseface.runtime.progress import Progress, silent

SITE = "https://dlib.net/files"


class ModelFile(NamedTuple):
    """One of dlib's model files. Their author, Davis King, has put them in the public domain."""

    name: str
    size: int
    sha256: str

    def matches(self, content: bytes) -> bool:
        """Whether this is the file, to the bit."""
        return hashlib.sha256(content).hexdigest() == self.sha256

    def read(self, models: Path) -> bytes:
        """Read the file and check it. If that fails, the error gives the command that fetches it."""
        try:
            if self.matches(content := (models / self.name).read_bytes()):
                return content
            cause = "is damaged"
        except FileNotFoundError:
            cause = "is missing"
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        raise SparsefaceError(
            f"photos need two model files, and {models / self.name} {cause}. "
            "Run: sparseface download-models",
            "missing_models",
        )


LANDMARKS = ModelFile(
    "shape_predictor_5_face_landmarks.dat",
    9_150_489,
    "c4b1e9804792707d3a405c2c16a80a20269e6675021f64a41d30fffafbc41888",
)
RESNET = ModelFile(
    "dlib_face_recognition_resnet_model_v1.dat",
    22_466_066,
    "55533b28a95800a551ba546ba62fe69625c7e95a7061c338adffead08719da30",
)


def download(models: Path, site: str | None = None, progress: Progress = silent) -> list[str]:
    """Fetch whichever file is missing or damaged, and return their names."""
    site = SITE if site is None else site
    if not site.lower().startswith(("http://", "https://")):
        raise InvalidArgumentError(
            f"--url must be the URL of a folder, such as {SITE}, not {site!r}"
        )
    fetched = []
    for stage, file in ("Fetching the landmarks", LANDMARKS), ("Fetching the network", RESNET):
        path = models / file.name
        try:
            if path.is_file() and file.matches(path.read_bytes()):
                continue
            models.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".download-", dir=models) as name:
                partial = Path(name) / file.name
                partial.write_bytes(_fetch(file, site, stage, progress))
                partial.replace(path)
        except OSError as error:
            raise StorageError(f"{path} could not be written: {error.strerror}") from None
        fetched.append(file.name)
    return fetched


def _fetch(file: ModelFile, site: str, stage: str, progress: Progress) -> bytes:
    import httpx

    url = f"{site.rstrip('/')}/{file.name}.bz2"
    unpacker, content = bz2.BZ2Decompressor(), bytearray()
    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=60) as response:
            if not response.is_success:
                raise httpx.HTTPError(f"it answered {response.status_code}")
            for chunk in response.iter_bytes():
                content += unpacker.decompress(chunk, file.size + 1 - len(content))
                progress(stage, len(content), file.size)
                if unpacker.eof or len(content) > file.size:
                    break
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise UnavailableError(
            f"{url} could not be fetched ({error}); try again, or name a mirror with --url",
            "unreachable",
        ) from None
    except OSError:  # It is not bzip2.
        content.clear()
    if not file.matches(bytes(content)):
        raise SparsefaceError(
            f"{url} is not the expected file: its checksum differs, so it was not kept. "
            "Try again, or name another mirror with --url",
            "bad_checksum",
        )
    return bytes(content)
