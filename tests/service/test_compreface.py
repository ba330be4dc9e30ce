"""CompreFace's routes: through its own SDK, and as other clients call them."""

import base64
import json
import logging
import os
import shutil
import subprocess
import venv
from io import BytesIO
from itertools import product
from urllib.parse import quote
from uuid import UUID

import numpy as np
import pytest
from PIL import Image

from sparseface import Gallery
from sparseface.runtime.resources import Resources
from sparseface.vision import Finder
from sparseface_service import Settings, create_app
from tests import drawn
from tests.montage import frame, portraits
from tests.processes import ThreadServer, mounted

ROOT = "/api/v1/recognition"
KEY = {"x-api-key": "secret"}

# Evaluates one call to a line, in the SDK's own environment.
DRIVER = """
import json, sys
from compreface import CompreFace
site = CompreFace("http://127.0.0.1", sys.argv[1])
recognition = site.init_face_recognition("secret")
faces, subjects = recognition.get_face_collection(), recognition.get_subjects()
detection, verification = site.init_face_detection("secret"), site.init_face_verification("secret")
for line in sys.stdin:
    print(json.dumps(eval(line)), flush=True)
"""


@pytest.fixture(scope="module")
def sdk_python(tmp_path_factory):
    """The SDK pins a requests-toolbelt that cannot be imported beside urllib3 2."""
    folder = tmp_path_factory.mktemp("sdk")
    venv.create(folder, with_pip=True)
    command = [folder / "bin/pip", "install", "--quiet", "compreface-sdk==0.6.0", "urllib3<2"]
    if (ended := subprocess.run(command, capture_output=True, text=True)).returncode:
        pytest.skip(f"compreface-sdk could not be installed: {ended.stderr[-300:]}")
    return folder / "bin/python"


@pytest.fixture(scope="module")
def running(models, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compreface") / "gallery"
    Gallery.create(folder, models=models).close()
    with ThreadServer(folder, api_key="secret", read_key="reader", models=models) as server:
        server.http.headers.update(KEY)
        yield server


@pytest.fixture
def http(running):
    running.http.delete(f"{ROOT}/subjects").raise_for_status()
    return running.http


@pytest.fixture
def sdk(sdk_python, running, http):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sdk_python, "-c", DRIVER, str(running.port)], **pipes) as process:

        def call(function, *arguments):
            plain = [each if isinstance(each, dict | bytes) else str(each) for each in arguments]
            print(f"{function}(*{plain!r})", file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call


@pytest.fixture(scope="module")
def photos(lfw, tmp_path_factory):
    """Two people's photos to enrol, and one of both in which the second is the larger."""
    folder = tmp_path_factory.mktemp("photos")
    for name, (_, photo) in zip(["ada", "ben"], portraits(lfw, 2, "enrol"), strict=True):
        photo.save(folder / f"{name}.jpg", quality=95)
    (_, ada), (_, ben) = portraits(lfw, 2)
    frame((700, 400), [(ada, 50, 50, 1), (ben, 350, 30, 1.25)])[0].save(folder / "both.png")
    shutil.copyfile(folder / "ada.jpg", folder / "ada-again.jpg")
    frame((700, 400), [(ada.crop((0, 0, 250, 40)), 50, 50, 1)])[0].save(folder / "nobody.png")
    return folder


def refusal(response):
    assert set(response.json()) == {"message", "code"}
    return response.status_code, response.json()["code"]


def test_the_sdk_recognises_detects_and_verifies(sdk, photos):
    ada, _ = (sdk("faces.add", photos / f"{name}.jpg", name) for name in ("ada", "ben"))
    assert (ada["subject"], str(UUID(ada["image_id"]))) == ("ada", ada["image_id"])
    both = photos / "both.png"
    reply = sdk(
        "recognition.recognize",
        both,
        {"prediction_count": 2, "face_plugins": "age,gender", "status": True},
    )
    assert "plugins_versions" in reply
    assert [[each["subject"] for each in face["subjects"]] for face in reply["result"]] == [
        ["ben", "ada"],
        ["ada", "ben"],
    ]
    first, second = reply["result"][0]["subjects"]
    assert first["similarity"] > 0.6 > 0.5 > second["similarity"]
    box = reply["result"][0]["box"]
    assert 350 < box["x_min"] < 506 < box["x_max"] < 700
    assert box["y_min"] < 190 < box["y_max"]
    assert 0.8 <= box["probability"] <= 1

    boxes = [{"box": face["box"]} for face in reply["result"]]
    assert sdk("detection.detect", both)["result"] == boxes
    assert sdk("detection.detect", both, {"limit": 1})["result"] == boxes[:1]
    verified = sdk("faces.verify", both, ada["image_id"])["result"]
    assert [(face["subject"], face["similarity"] > 0.5) for face in verified] == [
        ("ada", False),
        ("ada", True),
    ]
    [pair] = sdk("verification.verify", photos / "ada.jpg", both)["result"]
    assert pair["source_image_face"]["box"]["x_max"] <= 250
    assert [face["similarity"] > 0.5 for face in pair["face_matches"]] == [False, True]

    refused = sdk("faces.add", both, "cy")
    assert (refused["code"], "box" in refused["message"]) == (31, False)
    assert sdk("verification.verify", both, both)["code"] == 31
    for call in "recognition.recognize", "detection.detect":
        assert sdk(call, photos / "nobody.png")["code"] == 28
    assert sdk("faces.add", photos / "nobody.png", "cy")["code"] == 28


def test_the_sdk_keeps_subjects_and_faces(sdk, photos):
    assert sdk("subjects.add", "Zoë King") == {"subject": "Zoë King"}
    assert sdk("subjects.add", "Zoë King")["code"] == 43
    ids = {
        name: sdk("faces.add", photos / f"{name}.jpg", name)["image_id"]
        for name in ("ada", "ben", "ada-again")
    }
    assert sdk("subjects.update", "ben", "Zoë King") == {"updated": True}
    assert sdk("subjects.update", "ada-again", "ada") == {"updated": True}
    assert sdk("subjects.update", "ada", "Ada") == {"updated": True}
    assert sdk("subjects.update", "ben", "x")["code"] == 42
    assert sdk("subjects.list") == {"subjects": ["Ada", "Zoë King"]}
    assert sdk("faces.list")["faces"] == [
        {"image_id": ids["ada"], "subject": "Ada"},
        {"image_id": ids["ben"], "subject": "Zoë King"},
    ]
    [ben, _] = sdk("recognition.recognize", photos / "both.png")["result"]
    assert ben["subjects"][0]["subject"] == "Zoë King"
    assert sdk("faces.delete", ids["ben"]) == {"image_id": ids["ben"], "subject": "Zoë King"}
    assert sdk("faces.delete", ids["ben"])["code"] == 44
    assert [sdk("faces.delete_all", name) for name in ("nobody", "Ada")] == [
        {"deleted": 0},
        {"deleted": 1},
    ]
    assert sdk("subjects.add", "Ada") == {"subject": "Ada"}  # It went with its faces.
    assert sdk("subjects.delete", "Ada") == {"subject": "Ada"}
    assert sdk("subjects.delete_all") == {"deleted": 1}


def test_as_camera_tools_call_it(http, photos):
    file = {"file": base64.b64encode((photos / "ada.jpg").read_bytes()).decode()}
    assert http.post(f"{ROOT}/faces/?subject=ada", json=file).status_code == 201
    query = "face_plugins=undefined&det_prob_threshold=0.8&limit=&status=undefined"
    stranger = {"file": ("", (photos / "ben.jpg").read_bytes())}
    [face] = http.post(f"{ROOT}/recognize/?{query}", files=stranger).json()["result"]
    assert face["subjects"][0]["subject"] == "ada"
    assert face["subjects"][0]["similarity"] < 0.5
    [face] = http.post(f"{ROOT}/recognize?detect_faces=false", json=file).json()["result"]
    assert face["box"] == face["box"] | {"x_min": 0, "y_min": 0, "x_max": 250, "y_max": 250}
    assert refusal(http.post(f"{ROOT}/recognize?det_prob_threshold=1", json=file)) == (400, 28)


def test_crops_and_pages(serve_app, tmp_path):
    Gallery.create(tmp_path / "gallery").close()
    http = serve_app(tmp_path / "gallery").http
    for shot in range(5):
        http.post(
            f"{ROOT}/faces?subject={'ab'[shot % 2]}", files={"file": drawn.png(shot % 2, shot)}
        )
    page = http.get(f"{ROOT}/faces?page=1&size=2&subject=a").json()
    [example] = page.pop("faces")
    assert page == {"page_number": 1, "page_size": 2, "total_pages": 2, "total_elements": 3}
    image = http.get(f"{ROOT}/faces/{example['image_id']}/img").content
    [face] = http.post(f"{ROOT}/recognize", files={"file": image}).json()["result"]
    assert (face["box"]["x_max"], face["box"]["y_max"], face["subjects"][0]["subject"]) == (
        64,
        80,
        "a",
    )
    assert http.delete(f"{ROOT}/faces").json() == {"deleted": 5}
    assert http.get(f"{ROOT}/subjects/").json() == {"subjects": []}


@pytest.mark.parametrize("name", ["/", "a/b", "a/", "100% #1?"])
def test_a_name_in_the_path_means_that_subject_alone(http, name):
    for each in name, "a":
        http.post(f"{ROOT}/subjects", json={"subject": each}).raise_for_status()
    assert http.delete(f"{ROOT}/subjects/{quote(name, safe='')}").json() == {"subject": name}
    assert http.delete(f"{ROOT}/subjects/a/").json() == {"subject": "a"}


def test_a_reply_spells_a_name_as_the_lists_do(http, photos):
    given, listed = quote("Zoe\N{COMBINING DIAERESIS}"), "Zoë"
    file = {"file": (photos / "ada.jpg").read_bytes()}
    added = http.post(f"{ROOT}/faces?subject={given}", files=file)
    assert added.json()["subject"] == listed
    assert http.get(f"{ROOT}/subjects").json() == {"subjects": [listed]}
    assert http.delete(f"{ROOT}/subjects/{given}").json() == {"subject": listed}


def test_errors(http):
    crop, reader = {"file": drawn.png(0)}, {"x-api-key": "reader"}
    for key, expected in ("", (400, 20)), ("wrong", (404, 10)):
        refused = http.get(f"{ROOT}/subjects", headers={"x-api-key": key})
        assert refusal(refused) == expected
        assert "x-api-key" in refused.json()["message"]
    assert refusal(http.delete(f"{ROOT}/subjects", headers=reader)) == (403, 0)
    assert refusal(http.delete(f"{ROOT}/faces/x/verify", headers=reader)) == (403, 0)
    assert http.post(f"{ROOT}/recognize?detect_faces=false", files=crop, headers=reader).is_success
    assert refusal(http.post(f"{ROOT}/recognize", files={"file": b"<html>"})) == (400, 21)
    assert refusal(http.post(f"{ROOT}/recognize", files={"image": b"x"})) == (400, 34)
    assert refusal(http.post(f"{ROOT}/recognize?limit=many", files=crop)) == (400, 36)
    assert refusal(http.post(f"{ROOT}/faces", files=crop)) == (400, 33)
    assert refusal(http.get(f"{ROOT}/faces/nothing/img")) == (404, 44)
    assert refusal(http.get("/api/v1/app/1")) == (404, 0)


@pytest.fixture
def crops(folder, serve_app):
    return serve_app(folder).http


def test_nothing_empty_or_mistyped_widens_what_is_erased(crops):
    before = crops.get("/v1/gallery").json()
    blank = ["", "=", "=%20", "=%09", "=+", "=ada&subject=", "=&subject=ada", "=ada&subject=ben"]
    paths = [
        f"{kind}?subject{value}" for kind in ("faces", "faces/", "subjects") for value in blank
    ]
    paths += ["faces/", "subjects/", "subjects//", "subjects/%20", "subjects?subject=ada"]
    paths += ["faces?subjects=ada", "faces?image_id="]
    for path in paths:
        assert refusal(crops.delete(f"{ROOT}/{path}"))[0] == 400, path
    for kind, body in product(
        ["faces", "subjects"],
        [
            {"data": {"subject": ""}},
            {"data": {"name": "ada"}},
            {"files": {"subject": (None, " ")}},
            {"json": {"subject": "ada"}},
            {"json": []},
        ],
    ):
        assert refusal(crops.request("DELETE", f"{ROOT}/{kind}", **body))[0] == 400, body
    assert refusal(crops.get(f"{ROOT}/faces?subject=")) == (400, 33)
    for path in "subjects", "subjects?subject=", "subjects?subject=%20", "faces/", "faces/%20":
        assert crops.delete(f"/v1/{path}").status_code in {404, 422}, path
    assert crops.get("/v1/gallery").json() == before


def test_names_in_any_case_and_in_forms(crops):
    def add(name, shot):
        files = {"file": drawn.png(0, shot), "subject": (None, name)}
        return crops.post(f"{ROOT}/faces", files=files).json()["subject"]

    def count(name):
        return crops.get(f"{ROOT}/faces", params={"subject": name}).json()["total_elements"]

    assert (add("ADA", 7), add("Zoë", 8), add("ZOË", 9), add("zoe", 9)) == (
        "ada",
        "Zoë",
        "Zoë",
        "zoe",
    )
    assert refusal(crops.post(f"{ROOT}/subjects", json={"subject": "Ben"})) == (400, 43)
    assert crops.post(f"{ROOT}/subjects", data={"subject": "Éa b"}).json() == {"subject": "Éa b"}
    crops.put(f"{ROOT}/subjects/CY", json={"subject": "Cy"}).raise_for_status()
    crops.put(f"{ROOT}/subjects/DEE", json={"subject": "EVE"}).raise_for_status()
    assert crops.delete(f"{ROOT}/subjects/FLO").json() == {"subject": "flo"}
    assert crops.request("DELETE", f"{ROOT}/faces", data={"subject": "BEN"}).json() == {
        "deleted": 5
    }
    listed = crops.get(f"{ROOT}/subjects").json()["subjects"]
    assert (listed, count("Eve")) == (["Cy", "Zoë", "ada", "eve", "zoe", "Éa b"], 10)

    crops.post("/v1/faces?subject=Ada", content=drawn.png(30)).raise_for_status()
    assert (count("ada"), count("Ada")) == (6, 1)
    assert refusal(crops.delete(f"{ROOT}/subjects/ADA")) == (400, 36)


def test_head_options_and_other_origins(http, server):
    listed, head = http.get(f"{ROOT}/subjects"), http.head(f"{ROOT}/subjects")
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == listed.headers["content-length"]
    keyless = {"x-api-key": ""}
    options = http.options(f"{ROOT}/subjects", headers=keyless)
    assert (options.status_code, options.headers["allow"]) == (200, "GET,HEAD,POST,DELETE,OPTIONS")
    assert http.head(f"{ROOT}/subjects", headers=keyless).status_code == 400
    assert refusal(http.options(f"{ROOT}/nothing")) == (404, 0)

    origin = {"Origin": "https://site.example"}
    asking = origin | keyless | {"Access-Control-Request-Method": "POST"}
    asking["Access-Control-Request-Headers"] = "x-api-key"

    def allowed(reply):
        return reply.status_code, reply.headers.get("access-control-allow-origin")

    assert allowed(http.options(f"{ROOT}/recognize", headers=asking)) == (200, "*")
    assert allowed(http.get(f"{ROOT}/subjects", headers=origin)) == (200, "*")
    assert allowed(http.get(f"{ROOT}/subjects", headers=origin | keyless)) == (400, "*")
    assert allowed(http.options("/v1/identify", headers=asking)) == (401, None)
    assert allowed(server.http.options(f"{ROOT}/recognize", headers=asking)) == (403, None)
    assert allowed(server.http.get(f"{ROOT}/subjects", headers=origin)) == (403, None)


# The SDK's collections change their own URL, so each call takes a new one.
JAVASCRIPT = """
import { CompreFace } from "@exadel/compreface-js-sdk";
const site = new CompreFace("http://127.0.0.1", process.argv[2]);
const service = site.initFaceRecognitionService("secret");
const [faces, subjects] = [() => service.getFaceCollection(), () => service.getSubjects()];
const options = { det_prob_threshold: 0.5, face_plugins: "age,gender,landmarks", status: true };
const ada = await faces().add("./ada.jpg", "ada", options);
const ben = await faces().add("./ben.jpg", "ben");
const replies = {
  ada,
  recognised: await service.recognize("./both.png", options),
  verified: await faces().verify("./both.png", ben.image_id, options),
  detected: await site.initFaceDetectionService("secret").detect("./both.png", options),
  compared: await site.initFaceVerificationService("secret").verify("./ada.jpg", "./both.png", options),
  added: await subjects().add("cy"),
  renamed: await subjects().rename("cy", "dee"),
  subjects: await subjects().list(),
  deleted: await faces().delete_multiple_images([ada.image_id, "unknown"]),
  left: await faces().list(),
  cleared: await subjects().deleteAll(),
};
console.log(JSON.stringify(replies));
"""


def test_the_javascript_sdk(running, http, photos, tmp_path):
    if not (npm := shutil.which("npm")):
        pytest.skip("needs node and npm")
    folder = shutil.copytree(photos, tmp_path / "client")
    install = [npm, "install", "--prefix=.", "--ignore-scripts", "--no-audit"]
    install.append("@exadel/compreface-js-sdk@1.0.0")
    if (ended := subprocess.run(install, cwd=folder, capture_output=True, text=True)).returncode:
        pytest.skip(f"the JavaScript SDK could not be installed: {ended.stderr[-300:]}")
    (folder / "client.mjs").write_text(JAVASCRIPT)
    command, direct = ["node", "client.mjs", str(running.port)], os.environ | {"no_proxy": "*"}
    ended = subprocess.run(command, cwd=folder, env=direct, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr[:2000]
    replies = json.loads(ended.stdout.splitlines()[-1])
    assert (replies["ada"]["subject"], replies["deleted"]) == ("ada", [replies["ada"]])
    recognised = replies["recognised"]["result"]
    assert [face["subjects"][0]["subject"] for face in recognised] == ["ben", "ada"]
    matches = replies["compared"]["result"][0]["face_matches"]
    for faces in recognised, matches, replies["verified"]["result"], replies["detected"]["result"]:
        assert [len(face["landmarks"]) for face in faces] == [5, 5]
        assert faces[0]["execution_time"]["detector"] > 0
    assert matches[1]["similarity"] > 0.6 > matches[0]["similarity"]
    assert replies["subjects"] == {"subjects": ["ada", "ben", "dee"]}
    assert [face["subject"] for face in replies["left"]["faces"]] == ["ben"]
    assert replies["cleared"] == {"deleted": 3}


def add(http, photos, name):
    files = {"file": (photos / f"{name}.jpg").read_bytes()}
    return http.post(f"{ROOT}/faces?subject={name}", files=files).json()["image_id"]


def test_options_in_the_form_and_the_status_of_a_verification(http, photos):
    add(http, photos, "ada")
    both, form = (photos / "both.png").read_bytes(), {"limit": "1", "status": "true"}
    for query, count in ("", 1), ("?limit=2", 2):
        reply = http.post(f"{ROOT}/recognize{query}", files={"file": both}, data=form).json()
        assert (len(reply["result"]), "plugins_versions" in reply) == (count, True)
    wrong = http.post(f"{ROOT}/recognize", files={"file": both}, data={"limit": "-1"})
    assert refusal(wrong) == (400, 36)
    files = {"source_image": (photos / "ada.jpg").read_bytes(), "target_image": both}
    [result] = http.post("/api/v1/verification/verify", files=files, data=form).json()["result"]
    assert (len(result["face_matches"]), "detector" in result["plugins_versions"]) == (1, True)


def test_plugins_and_the_routes_for_embeddings(http, photos):
    ada, _ = add(http, photos, "ada"), add(http, photos, "ben")
    files = {"file": (photos / "both.png").read_bytes()}
    query = "face_plugins=calculator,landmarks,age,gender,mask,pose&status=true&prediction_count=2"
    reply = http.post(f"{ROOT}/recognize?{query}", files=files).json()
    assert set(reply["plugins_versions"]) == {"detector", "calculator", "landmarks"}
    for face in (faces := reply["result"]):
        assert set(face) == {"box", "subjects", "embedding", "landmarks", "execution_time"}
        assert face["execution_time"].keys() == reply["plugins_versions"].keys()
        box = face["box"]
        for x, y in face["landmarks"]:
            assert (box["x_min"] < x < box["x_max"], box["y_min"] < y < box["y_max"]) == (
                True,
                True,
            )
    rows = [face["embedding"] for face in faces]
    detected = http.post("/api/v1/detection/detect?face_plugins=calculator", files=files).json()
    assert [face["embedding"] for face in detected["result"]] == rows

    def post(path, **body):
        return http.post(path, json=body, headers={"x-api-key": "reader"})

    again = post(f"{ROOT}/embeddings/recognize?prediction_count=2", embeddings=rows).json()[
        "result"
    ]
    assert [each["embedding"] for each in again] == rows
    for each, face in zip(again, faces, strict=True):
        assert each["similarities"] == [pytest.approx(one, abs=1e-3) for one in face["subjects"]]
    verified = post(f"{ROOT}/embeddings/faces/{ada}/verify", embeddings=rows).json()["result"]
    pair = "/api/v1/verification/embeddings/verify"
    for result in verified, post(pair, source=rows[1], targets=rows).json()["result"]:
        assert result[0]["similarity"] > 0.6 > result[1]["similarity"]
        assert [each["embedding"] for each in result] == rows[::-1]
    for wrong in [], [[]], [[1.0] * 512], [[0.0] * len(rows[0])], [["x"]], [rows[0], [1e300] * 128]:
        assert refusal(post(f"{ROOT}/embeddings/recognize", embeddings=wrong)) == (400, 36)
        assert refusal(post(pair, source=rows[0], targets=wrong)) == (400, 36)
    assert refusal(post(f"{ROOT}/embeddings/recognize", embeddings=[[1, 2]] * 1100))[0] == 413
    assert refusal(post(f"{ROOT}/embeddings/faces/1/verify", embeddings=rows)) == (404, 44)


def test_a_gallery_of_crops_takes_its_own_embeddings_and_needs_no_detector(server):
    files = {"file": drawn.png(1, 9)}
    reply = server.http.post(f"{ROOT}/recognize?face_plugins=calculator,landmarks", files=files)
    [face] = reply.json()["result"]
    assert set(face) == {"box", "subjects", "embedding"}
    noise = np.random.default_rng(0).normal(size=len(face["embedding"])).tolist()
    body = {"embeddings": [face["embedding"], noise]}
    ben, nobody = server.http.post(f"{ROOT}/embeddings/recognize", json=body).json()["result"]
    assert ben["similarities"] == [pytest.approx(face["subjects"][0], abs=1e-3)]
    assert nobody["similarities"][0]["similarity"] < 0.5


def test_deleting_a_list_of_ids(http, photos):
    ada, ben = add(http, photos, "ada"), add(http, photos, "ben")
    path = f"{ROOT}/faces/delete"
    assert refusal(http.post(path, json=[ada], headers={"x-api-key": "reader"}))[0] == 403
    assert refusal(http.post(path, json={"ids": [ada]})) == (400, 36)
    assert http.post(path, json=[]).json() == []
    ids = [*map(str, range(2000)), ada.upper(), ada, "\0"]
    assert http.post(path, json=ids).json() == [{"image_id": ada, "subject": "ada"}]
    assert [face["image_id"] for face in http.get(f"{ROOT}/faces").json()["faces"]] == [ben]


def test_the_key_of_a_static_image_reaches_no_log(folder, gallery, caplog):
    id, key = gallery.faces()[0].id, "a/long?secret"
    with mounted(create_app(folder, Settings(api_key=key))) as http:
        logging.getLogger("uvicorn.access").addHandler(caplog.handler)
        with caplog.at_level("INFO", "uvicorn.access"), caplog.at_level("INFO", "sparseface"):
            right = f"/api/v1/static/{quote(key, safe='')}"
            image = http.get(f"{right}/images/{id}")
            assert refusal(http.get(f"/api/v1/static/another-secret/images/{id}")) == (404, 10)
            assert refusal(http.get(f"{right}/images/1")) == (404, 44)
            assert refusal(http.get(right)) == (404, 0)
        logging.getLogger("uvicorn.access").removeHandler(caplog.handler)
    assert Image.open(BytesIO(image.content)).format == "PNG"
    assert f"/static/-/images/{id}" in caplog.text
    assert "secret" not in caplog.text


def test_plugins_find_and_embed_each_face_once(photo_gallery, models, photos, monkeypatch):
    calls = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(name) or original(*a, **k))

    with mounted(create_app(photo_gallery, Settings(models=models))) as http:
        http.get("/v1/gallery")
        pipeline = Finder(None, Resources(models=models))._pipeline
        count(type(pipeline.detector), "find")
        count(type(pipeline.network), "embed")
        files = {"file": (photos / "both.png").read_bytes()}
        reply = http.post(f"{ROOT}/recognize?face_plugins=calculator,landmarks", files=files).json()
    assert [(len(each["embedding"]), len(each["landmarks"])) for each in reply["result"]] == [
        (128, 5)
    ] * 2
    assert calls == ["find", "embed", "embed"]
