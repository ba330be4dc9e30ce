"""Faults that show only when requests meet."""

import asyncio
import io
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

from sparseface import Gallery, UnavailableError
from sparseface_service import Settings, create_app
from sparseface_service.api import routes
from sparseface_service.compreface import operations
from sparseface_service.gate.admission import Admission
from tests import drawn
from tests.processes import mounted


def test_a_request_that_has_ended_can_hold_no_more_bytes():
    admission = Admission(Settings(max_queued_bytes=100))

    async def two_requests():
        async with admission.ticket(None) as ended:
            ended.hold(10)
        with pytest.raises(UnavailableError, match="ended"):
            ended.hold(50)
        async with admission.ticket(None) as later:
            later.hold(100)
            return later.bytes

    assert asyncio.run(two_requests()) == 100


def test_two_spellings_of_a_new_name_at_once_make_one_subject(folder, monkeypatch):
    spelled, both = operations.spelled, threading.Barrier(2)

    def together(*given):
        name = spelled(*given)
        with suppress(threading.BrokenBarrierError):
            both.wait(0.5)
        return name

    monkeypatch.setattr(operations, "spelled", together)
    with mounted(create_app(folder, Settings())) as http, ThreadPoolExecutor() as pool:
        add = partial(http.post, files={"file": drawn.png(7)})
        replies = pool.map(add, [f"/api/v1/recognition/faces?subject={each}" for each in "Zz"])
        assert len({each.json()["subject"] for each in replies}) == 1


def test_a_long_reply_is_written_in_pieces_to_the_same_bytes(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    with Gallery.create(tmp_path / "g", features="vectors") as gallery:
        for name in 'Zoë "1"', "b", "c":
            gallery.enroll(name, random.normal(size=(2, 16)))
    np.save(body := io.BytesIO(), np.vstack([random.normal(size=(40, 16)), np.zeros(16)]))
    with mounted(create_app(tmp_path / "g", Settings())) as http:
        whole = http.post("/v1/identify", content=body.getvalue())
        monkeypatch.setattr(routes, "_CANDIDATES_AT_ONCE", 0)
        assert http.post("/v1/identify", content=body.getvalue()).content == whole.content
    assert len(whole.json()["results"]) == 41


def test_a_key_that_only_reads_is_told_the_right_method(built):
    with mounted(create_app(built, Settings(read_key="reader"))) as http:
        reply = http.get("/v1/identify", headers={"x-api-key": "reader"})
    assert (reply.status_code, reply.headers["allow"]) == (405, "POST")
