import base64
import io
import json
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import drawn
from tests.mutation import damaged

ADA, BEN = drawn.png(0, 9), drawn.png(1, 9)
B64 = base64.b64encode(ADA).decode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def seen(response):
    assert response.status_code == 200, response.text
    return [
        (each["name"], each["error"]["code"] if each["error"] else each["faces"][0]["subject"])
        for each in response.json()["results"]
    ]


def test_the_shape_of_an_answer(server):
    reply = server.http.post(
        "/v1/identify?top=2", files=[("images", ("a.png", ADA)), ("images", ("b.jpg", ADA[:999]))]
    ).json()
    good, bad = reply["results"]
    assert reply.keys() == {"revision", "results"}
    assert good["faces"][0].keys() == {"box", "subject", "confidence", "sci", "atoms", "candidates"}
    assert [each.keys() for each in good["faces"][0]["candidates"]] == [
        {"subject", "confidence", "residual"}
    ] * 2
    assert bad == {
        "name": "b.jpg",
        "faces": [],
        "error": {
            "code": "truncated_image",
            "message": "b.jpg: the file is truncated; copy it again",
        },
    }


@pytest.mark.parametrize(
    "kind", ["image/png", "application/x-www-form-urlencoded", "application/octet-stream", ""]
)
def test_a_raw_body_is_taken_for_what_it_is(server, kind):
    members = {"x/1.png": ADA, "__MACOSX/x/._1.png": b"?", "notes.txt": b"hello", "../2.png": BEN}
    for body, expected in (
        (ADA, [("image-0", "ada")]),
        (json.dumps({"images": [B64]}), [("image-0", "ada")]),
        *((pack(members), [("x/1.png", "ada"), ("2.png", "ben")]) for pack in (zipped, tarred)),
    ):
        assert (
            seen(server.http.post("/v1/identify", content=body, headers={"Content-Type": kind}))
            == expected
        )


def test_multipart_with_awkward_names_an_archive_and_over_a_thousand_parts(server):
    names = ['a "b"; c.png', "é 东.png", "dir\\x.png", "100%.png"]
    parts = (
        [(name, ADA) for name in names] + [("z.zip", zipped({"1.png": BEN}))] + [("n", ADA)] * 1100
    )
    results = seen(server.http.post("/v1/identify", files=[("images", part) for part in parts]))
    assert results == [(name, "ada") for name in names] + [("1.png", "ben")] + [("n", "ada")] * 1100


def test_a_damaged_archive_among_other_parts_fails_alone(server):
    parts = [("images", ("cut.zip", zipped({"1.png": BEN})[:99])), ("images", ("a", ADA))]
    assert seen(server.http.post("/v1/identify?top=999999", files=parts)) == [
        ("cut.zip", "bad_archive"),
        ("a", "ada"),
    ]


def test_a_large_json_body(server):
    body = json.dumps({"images": [{"name": "😀", "data": B64 + " " * 2**25}]}, ensure_ascii=False)
    assert seen(server.http.post("/v1/identify", content=body.encode("utf-8-sig"))) == [
        ("😀", "ada")
    ]


def test_base64_as_people_send_it(server):
    forms = [
        f"data:image/png;base64,{B64}",
        base64.encodebytes(ADA).decode().replace("\n", "\r\n"),
        base64.urlsafe_b64encode(ADA).decode().rstrip("="),
    ]
    assert {
        subject for _, subject in seen(server.http.post("/v1/identify", json={"images": forms}))
    } == {"ada"}


def test_a_url_or_a_path_is_never_opened(server, people):
    wrong = [f"{server.url}/healthz?fetched", str(people / "ada/0.png")]
    before = server.log().count("/healthz")
    for request in (
        {"json": {"images": wrong}},
        {"files": [("images", (None, each)) for each in wrong]},
    ):
        url, path = (
            each["error"]["message"]
            for each in server.http.post("/v1/identify", **request).json()["results"]
        )
        assert ("it is a URL" in url, "it is a file's path" in path) == (True, True)
    assert server.log().count("/healthz") == before


@pytest.mark.parametrize(
    ("path", "sent", "status", "advice"),
    [
        ("identify", {"files": {"file": ADA}}, 422, "curl -F images=@"),
        ("identify", {"files": {"images": ADA}, "data": {"top": "1"}}, 422, "goes in the query"),
        ("identify", {}, 422, "holds no image"),
        ("identify", {"json": {"image": B64}}, 422, 'send JSON like {"images"'),
        ("identify", {"json": {"images": B64}}, 422, "valid list"),
        ("identify", {"content": '{"images": ['}, 400, "not JSON"),
        ("identify", {"content": '{"images": ' + "[" * 5000}, 400, "not JSON"),
        (
            "identify",
            {"content": ADA, "headers": {"Content-Type": "multipart/form-data"}},
            400,
            "no boundary",
        ),
        ("identify", {"content": zipped({"1.png": ADA})[:900]}, 400, "truncated"),
        ("identify?threshold=50", {"content": ADA}, 422, "threshold"),
        ("identify?threshold=nan", {"content": ADA}, 422, "threshold"),
        ("verify", {"content": ADA}, 422, "subject"),
        ("verify?subject=zed", {"content": ADA}, 404, "no subject 'zed'"),
        ("faces?subject=zed", {"content": b"<html>"}, 422, "it is HTML"),
        ("nothing", {}, 404, "/docs lists the routes"),
        ("gallery", {}, 405, "/docs lists the routes"),
    ],
)
def test_a_mistake_gets_advice(server, path, sent, status, advice):
    response = server.http.post(f"/v1/{path}", **sent)
    assert (response.status_code, response.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert advice in response.json()["detail"]


def test_pages_chain_by_next(server):
    for kind, count in ("subjects", 6), ("faces", 30):
        page, items = {"next": ""}, []
        while page["next"] is not None:
            page = server.http.get(f"/v1/{kind}", params={"limit": 3, "after": page["next"]}).json()
            items += page[kind]
        assert items == server.http.get(f"/v1/{kind}").json()[kind]
        assert len(items) == count


FORM = (
    b'--b\r\nContent-Disposition: form-data; name="images"; '
    b"filename*=UTF-8''a%ff.png\r\n\r\nP5 9 9 255 \r\n--b--\r\n"
)
JSON = (
    b'{"images": [{"name": "\\ud83d\\ude00", "data": "UDU=", "box": {"x": 1, "y": 1, '
    b'"width": 9, "height": 9}}, "\\ud800"]}'
)


@settings(max_examples=600)
@given(
    damaged([FORM, JSON, zipped({"a/1.png": b"x" * 40}), tarred({"1.png": b"x"})]),
    st.sampled_from(["multipart/form-data; boundary=b", "text/plain"]),
)
def test_no_body_gives_a_500(server, body, kind):
    assert (
        server.http.post("/v1/identify", content=body, headers={"Content-Type": kind}).status_code
        < 500
    )


@pytest.mark.slow
def test_schemathesis_finds_no_fault(folder, serve_app, tmp_path):
    promises = "status_code", "content_type", "response_schema"
    checks = ",".join(["not_a_server_error", *(f"{each}_conformance" for each in promises)])
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{serve_app(folder).url}/openapi.json",
    ]
    ended = subprocess.run(
        [*command, "--checks", checks, "--max-examples", "25", "--seed", "1"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stdout[-6000:]
