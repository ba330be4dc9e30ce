"""A false-accept rate for one call, and tuning, work alike from Python, the routes and the command."""

import pytest

from sparseface import AccessError, Gallery, InvalidArgumentError
from sparseface_service import Client
from tests import drawn
from tests.models.embeddings import CENTRES, source
from tests.processes import sparseface


def test_a_rate_and_its_warning_travel(tmp_path, serve_app):
    gallery = Gallery.build(source(tmp_path / "v.npz", 30), tmp_path / "gallery")
    with gallery, Client(serve_app(tmp_path / "gallery").url) as client:
        for name, given in ("identify", ()), ("verify", ("3",)), ("compare", (CENTRES[3],)):
            for rate in None, 0.1, 1e-9:
                here, there = (
                    getattr(each, name)(*given, CENTRES[:5], false_accept=rate)
                    for each in (gallery, client)
                )
                assert (here, here.warning) == (there, there.warning)
                assert bool(here.warning) == (rate == 1e-9)
        with pytest.raises(InvalidArgumentError, match="false-accept rate"):
            client.identify(CENTRES[0], false_accept=0.9)


@pytest.mark.parametrize("rate", ["0", "0.9", "nan", "many"])
def test_a_wrong_rate_is_refused(server, rate):
    reply = server.http.post(f"/v1/identify?false_accept={rate}", content=drawn.png(0, 9))
    assert (reply.status_code // 100, "false_accept" in reply.json()["detail"]) == (4, True)


def test_the_command_warns_once(server, built, people):
    for place in built, server.url:
        for command in ("identify", place), ("verify", place, "ada"):
            ended = sparseface(*command, people / "ada", "--false-accept", "1e-9")
            assert ended.stderr.count("beyond the evidence") == 1


def test_tuning_through_a_server(folder, serve_app):
    server = serve_app(folder, api_key="w" * 20, read_key="r" * 20)
    assert (
        "0.1%" in sparseface("tune", server.url, "--false-accept", "0.001", api_key="w" * 20).stdout
    )
    with Client(server.url, "w" * 20) as client:
        assert (client.tune(features="pixels").features, client.tune().false_accept) == (
            "pixels",
            0.001,
        )
        for wrong, message in (
            ({"features": "x"}, "must be one of"),
            ({"network": "a.onnx"}, "no path"),
        ):
            with pytest.raises(InvalidArgumentError, match=message):
                client.tune(**wrong)
    with Client(server.url, "r" * 20) as client, pytest.raises(AccessError):
        client.tune()
