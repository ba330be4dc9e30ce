"""What the server tells the page about a drop, and that it agrees with `build`."""

import base64
import json
import tarfile
from collections import Counter

import pytest

from sparseface import Gallery
from sparseface.sources import open_source
from tests import drawn

PNG = drawn.png(0)


def plan_of(server, files):
    """Do as drop.js does. `files` maps paths to contents."""
    known = [{"path": name.split("/"), "content": content} for name, content in files.items()]
    while True:
        described = [
            {
                "path": each["path"],
                "size": len(each["content"]),
                "start": base64.b64encode(each["content"][: each.get("bytes", 300)]).decode(),
                "is_packed": "guessed" in each,
                "guessed": each.get("guessed", []),
            }
            for each in known
        ]
        plan = server.http.post("/page/plan", json={"files": described}).raise_for_status().json()
        if "layouts" in plan:
            return plan
        for place in plan["wanted"]:
            known[place]["bytes"] = None
        for place in sorted(plan["archives"], reverse=True):
            known[place : place + 1] = _unpacked(server, known[place])


def _unpacked(server, archive):
    reply = server.http.post("/page/unpacked", content=archive["content"]).raise_for_status()
    end = int(reply.headers["X-Index-Bytes"])
    for member in json.loads(reply.content[:end]):
        content = reply.content[end : (end := end + member["size"])]
        yield member | {"path": archive["path"] + member["path"], "content": content}


def on_disk(*paths):
    return {
        str(file.relative_to(path.parent)): file.read_bytes()
        for path in paths
        for file in (path, *path.rglob("*"))
        if file.is_file()
    }


def sizes(layout):
    return {group["name"]: len(group["files"]) for group in layout["groups"]}


def as_built(source):
    with open_source(source) as listing:
        return Counter(entry.subject for entry in listing.entries)


@pytest.mark.parametrize(
    "name", ["mac.zip", "windows.zip", "ar-names", "flat", "labels.csv", "labels-excel.csv"]
)
def test_a_source_gives_the_subjects_that_build_gives(server, shared, name):
    source = shared / "inputs/sources" / name
    beside = [source.with_name("flat")] if source.suffix == ".csv" else []
    plan = plan_of(server, on_disk(source, *beside))
    assert sizes(plan["layouts"][0]) == as_built(source)
    assert plan["doubt"] is None


@pytest.mark.parametrize("is_packed", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        "Ada_1.jpg Ben_1.jpg",
        "Ada_1.jpg Ada_2.jpg Ben_1.jpg old/Ben_2.jpg",
        "wrap/Ada/1.jxl wrap/Ben/2019/no-extension wrap/loose.png wrap/@eaDir/1.png",
        "Ada/a.JPG Ada/a.NEF Ada/b.png.bak Ben/c.CR2",
        "Ada/1.png Ada/2.png",
        "people/Ada_1.png people/Ben_1.png",
    ],
)
def test_a_folder_or_a_tar_gives_the_subjects_that_build_gives(server, tmp_path, names, is_packed):
    source = tmp_path / "team"
    for name in names.split():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(PNG)
    if is_packed:
        with tarfile.open(tmp_path / "team.tar.gz", "w:gz") as archive:
            archive.add(source, ".")
        source = tmp_path / "team.tar.gz"
    plan = plan_of(server, on_disk(source))
    first = plan["layouts"][0]
    assert sizes(first) == as_built(source)
    said = sum(sizes(first).values()) + len(first["left_out"]) + len(plan["left_out"])
    assert said == len([name for name in names.split() if "@" not in name])


def test_an_export_gives_its_subjects_and_its_kind(server, built, tmp_path):
    with Gallery.open(built) as gallery:
        gallery.export(tmp_path / "export.zip")
    plan = plan_of(server, on_disk(tmp_path / "export.zip"))
    assert sizes(plan["layouts"][0]) == as_built(tmp_path / "export.zip")
    assert (plan["layouts"][0]["holds"], plan["left_out"]) == ("crops", [])


def test_what_build_refuses_is_a_doubt(server):
    names = [f"set/{split}/{name}/1.png" for split in ("train", "test") for name in ("A", "B")]
    plan = plan_of(server, dict.fromkeys(names, PNG))
    assert "may not be people" in plan["doubt"]
    assert {"A": 2, "B": 2} in map(sizes, plan["layouts"])


def test_a_list_reaches_only_the_files_of_its_drop(server, tmp_path):
    (tmp_path / "own.png").write_bytes(PNG)
    rows = f"a.png,Ada\n{tmp_path}/own.png,Ben\n".encode()
    layout = plan_of(server, {"list.csv": rows, "a.png": PNG})["layouts"][0]
    assert sizes(layout) == {"Ada": 1}
    assert [each["name"] for each in layout["left_out"]] == ["list.csv, line 2"]


def test_other_spellings_are_marked(server):
    names = "ADA", "ben", "Laura Bush", "Laura_Bush"
    groups = plan_of(server, {f"x/{name}/1.png": PNG for name in names})["layouts"][0]["groups"]
    assert {each["name"]: (each["is_enrolled"], each["same_as"]) for each in groups} == {
        "ADA": (False, "ada"),
        "ben": (True, None),
        "Laura Bush": (False, None),
        "Laura_Bush": (False, "Laura Bush"),
    }


def test_a_withdrawal_spares_what_others_added(serve_app, folder):
    http = serve_app(folder).http

    def enrol(subject, shot):
        reply = http.post("/v1/faces", params={"subject": subject}, content=drawn.png(30, shot))
        return reply.json()["results"][0]["id"]

    ids = [enrol("ada", 0), enrol("gone", 1), enrol("kept", 2), "never there"]
    enrol("kept", 3)
    asked = {"faces": ids, "subjects": ["gone", "kept", "never there"]}
    assert http.post("/page/withdrawal", json=asked).json() == {"faces": 3}
    names = {each["name"] for each in http.get("/v1/subjects").json()["subjects"]}
    assert names == {*drawn.NAMES, "kept"}
