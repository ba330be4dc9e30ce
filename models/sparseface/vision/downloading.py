"""Fetch model files from their publishers or from a mirror. Nothing else downloads."""

import bz2
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sparseface.errors import InvalidArgumentError, SparsefaceError, StorageError, UnavailableError
from sparseface.runtime.network import http_client
from sparseface.runtime.progress import Progress, silent
from sparseface.vision import catalogue
from sparseface.vision.model_files import ModelFile, ModelFiles, checksum

_HUGGING_FACE, _DLIB = "https://huggingface.co", "https://dlib.net/files"
_ABSENT, _WRONG = "not_on_site", "bad_checksum"


class Downloads(NamedTuple):
    """The names of the files that were fetched, and a `warning` if the default network's were not."""

    fetched: list[str]
    warning: str | None = None


def download(
    models: Path, network: str | None = None, mirror: str | None = None, progress: Progress = silent
) -> Downloads:
    """Fetch whichever of a network's files are missing or damaged.

    With no network named, that is the default one. A mirror is then asked for dlib's files too, and
    they are enough, so that an installation which has only those goes on working.
    """
    _check_url("--url", mirror)
    fetched = list[str]()

    def fetch(entry: catalogue.Entry) -> SparsefaceError | None:
        """Fetch a network's files. Return the error if one is unavailable; raise on a wrong checksum."""
        try:
            for model in entry.files:
                fetched.extend(_fetch_any(model, models, mirror, progress))
        except UnavailableError as error:
            return error
        return None

    failure = fetch(catalogue.SFACE if network is None else catalogue.asked_for(network))
    if network is None and mirror is not None:
        fetch(catalogue.DLIB)
    if failure and (network or not all(_is_whole(each, models) for each in catalogue.DLIB.files)):
        raise failure
    warning = f"only dlib's older network can be used, since {failure}" if failure else None
    return Downloads(fetched, warning)


def _check_url(name: str, url: str | None) -> None:
    if url is not None and not url.lower().startswith(("http://", "https://")):
        raise InvalidArgumentError(f"{name} must begin with https:// or http://, not {url!r}")


def _is_whole(model: ModelFiles, models: Path) -> bool:
    with suppress(SparsefaceError):
        return bool(model.read(models))
    return False


def _fetch_any(
    model: ModelFiles, models: Path, mirror: str | None, progress: Progress
) -> list[str]:
    """Fetch the best of these alternative files that the site has, unless the folder has one."""
    if _is_whole(model, models):
        return []
    failures = list[SparsefaceError]()
    for file in model.files:
        for url in _urls(file, mirror):
            try:
                _keep(models / file.name, partial(_fetch, model, file, url, progress))
                return [file.name]
            except SparsefaceError as error:
                if error.code not in {_ABSENT, _WRONG}:
                    raise
                failures.append(error)
    wrong = (each for each in failures if each.code == _WRONG)
    raise next(wrong, UnavailableError(str(failures[0]), "unreachable"))


def _keep(path: Path, fetch: Callable[[], bytes]) -> None:
    """Write a file whole or not at all. A folder that cannot be written fails before the download."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".download-", dir=path.parent) as name:
            (unfinished := Path(name) / path.name).write_bytes(fetch())
            unfinished.replace(path)
    except OSError as error:
        raise StorageError(f"{path} could not be written: {error.strerror}") from None


def _urls(file: ModelFile, mirror: str | None) -> list[str]:
    """List where a file may be. A hub may have lost the pinned revision, or mirror only `main`."""
    if file.source is None:
        return [f"{(mirror or _DLIB).rstrip('/')}/{file.name}.bz2"]
    if mirror is not None:
        return [f"{mirror.rstrip('/')}/{file.name}"]
    _check_url("HF_ENDPOINT", hub := os.environ.get("HF_ENDPOINT") or _HUGGING_FACE)
    repository, pinned = file.source
    base = f"{hub.rstrip('/')}/{repository}/resolve"
    return [f"{base}/{revision}/{file.name}" for revision in (pinned, "main")]


def _fetch(model: ModelFiles, file: ModelFile, url: str, progress: Progress) -> bytes:
    import httpx

    unpacker, content = bz2.BZ2Decompressor() if url.endswith(".bz2") else None, bytearray()
    most = max(each.size for each in model.files)
    shown, code = re.sub(r"//[^/]*@", "//", url, count=1), None  # without a mirror's password
    try:
        client = http_client(url, follow_redirects=True, timeout=60)
        with client, client.stream("GET", url) as response:
            if not response.is_success:
                code = _ABSENT if response.status_code in {403, 404} else None
                raise httpx.HTTPError(f"it answered {response.status_code}")
            for chunk in response.iter_bytes():
                room = most + 1 - len(content)
                content += unpacker.decompress(chunk, room) if unpacker else chunk
                progress(f"Fetching {model.title}", len(content), file.size)
                if len(content) > most or (unpacker and unpacker.eof):
                    break
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise UnavailableError(
            f"{shown} could not be fetched ({error}); try again, or name a mirror with --url",
            code or "unreachable",
        ) from None
    except OSError:  # It is not bzip2.
        content.clear()
    if not model.has_checksum(checksum(whole := bytes(content))):
        raise SparsefaceError(
            f"{shown} is not the expected file: its checksum differs, so it was not kept. "
            "Try again, or name another mirror with --url",
            _WRONG,
        )
    return whole
