"""A client that is generated from the OpenAPI document works."""

import importlib
import io
import pkgutil
import subprocess
import sys

import pytest

from sparseface import NotFoundError
from sparseface_service import Client
from tests import drawn


@pytest.mark.slow
def test_openapi_python_client_enrols_and_identifies(folder, serve_app, tmp_path, monkeypatch):
    pytest.importorskip("openapi_python_client")
    server = serve_app(folder)
    (tmp_path / "api.json").write_bytes(server.http.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []")
    options = "--path api.json --config config.yml --meta none --output-path made --fail-on-warning"
    command = [sys.executable, "-m", "openapi_python_client", "generate", *options.split()]
    subprocess.run(command, cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    made = importlib.import_module("made")
    for module in pkgutil.walk_packages(made.__path__, "made."):
        # Python 3.14 evaluates an annotation only when it is asked for.
        getattr(
            getattr(importlib.import_module(module.name), "sync", None), "__annotations__", None
        )

    def file(shot):
        return made.types.File(io.BytesIO(drawn.png(7, shot)), f"{shot}.png")

    with made.Client(server.url, httpx_args={"trust_env": False}) as client:
        form = made.models.EnrollFilesBody([file(shot) for shot in range(3)])
        [first, *_] = made.api.faces.enroll.sync(client=client, subject="new", body=form).results
        [result] = made.api.search.identify.sync(client=client, body=file(9), threshold=0).results
        assert result.faces[0].subject == "new"
        png = made.api.faces.face_image.sync(first.id, client=client).payload.read()
        assert png.startswith(b"\x89PNG")
        [subject] = made.api.subjects.list_subjects.sync(client=client, subject="new").subjects
        assert (subject.name, subject.faces) == ("new", 3)
    with Client(server.url) as own, pytest.raises(NotFoundError):
        own.subjects("ne")
