"""`enroll --from-compreface`, against a local server that speaks CompreFace's protocol."""

import pytest

from sparseface import Gallery
from sparseface_cli import main
from sparseface_service import Client
from tests import drawn
from tests.compreface import KEY, compreface
from tests.montage import portraits
from tests.processes import sparseface


@pytest.fixture
def old(monkeypatch):
    monkeypatch.setenv("COMPREFACE_API_KEY", KEY)
    monkeypatch.setattr("sparseface_cli.compreface._PAUSES", [0, 0])
    examples = {
        f"{person}-{shot}": (name, drawn.png(person, shot))
        for person, name in enumerate(["Ada/../x", "Zoë \x1b[31m"])
        for shot in range(4)
    }
    with compreface(examples) as server:
        yield server


@pytest.fixture
def crops(tmp_path):
    Gallery.create(tmp_path / "new", features="pixels").close()
    return tmp_path / "new"


@pytest.fixture
def move(capsys):
    def run(gallery, url, status):
        with pytest.raises(SystemExit) as ended:
            main(["enroll", str(gallery), "--from-compreface", url])
        said = "".join(capsys.readouterr())
        assert (ended.value.code, KEY in said, "\x1b" in said) == (status, False, False), said
        return said

    return run


def counts(gallery):
    with gallery:
        return {subject.name: subject.faces for subject in gallery.subjects()}


WHOLE = {"Ada/../x": 4, "Zoë \x1b[31m": 4, "nobody yet": 0}


def test_it_copies_everything_through_paging_and_passing_failures(old, crops, move):
    old.shifts_at, old.faults = 3, {"subjects": [503, None], "faces/0-1/img": [429, None]}
    assert "Copied 8 examples." in move(crops, f"{old.url}/api/v1/", 0)
    assert counts(Gallery.open(crops)) == WHOLE


@pytest.mark.parametrize("can_sort", [True, False])
def test_pages_in_no_stable_order_lose_no_example(old, crops, move, can_sort):
    old.order = old.order if can_sort else None
    assert "Copied 8 examples." in move(crops, old.url, 0)
    assert (old.asked["faces"] == 3) == can_sort


def test_it_goes_on_where_it_stopped(old, crops, move):
    old.faults = {"faces/1-2/img": [None] * 3}
    assert "run this again" in move(crops, old.url, 1)
    assert "Copied 4 examples. The gallery had 4 already" in move(crops, old.url, 0)
    assert (old.asked["faces/0-0/img"], counts(Gallery.open(crops))) == (1, WHOLE)


def test_a_name_in_another_case_is_the_same_subject_and_a_picture_counts_once(old, crops, move):
    with Gallery.open(crops) as gallery:
        gallery.enroll("ADA/../X", drawn.png(0, 0))
    old.examples["twin"] = old.examples["1-1"]
    assert "Copied 7 examples. The gallery had 2 already" in move(crops, old.url, 0)
    assert "Copied 0 examples." in move(crops, old.url, 0)
    assert counts(Gallery.open(crops))["ADA/../X"] == 4


def test_it_lists_what_it_could_not_take(old, crops, move):
    old.examples |= {"unkept": ("cy", b""), "text": ("cy", b"hello"), "gone": ("cy", b"")}
    old.examples |= {"nameless": (" ", drawn.png(3))}
    old.faults = {"faces/gone/img": [500] * 3}
    said = move(crops, old.url, 1)
    for line in (
        "unkept: CompreFace has not kept",
        "cy: compreface/text",
        "gone: CompreFace answered 500",
    ):
        assert line in said
    assert "nameless: a subject's name" in said
    assert "4 could not be taken" in said
    assert counts(Gallery.open(crops)) == WHOLE | {"cy": 0}


def test_a_wrong_key_or_url_makes_nothing(old, tmp_path, move, monkeypatch):
    gallery = tmp_path / "new"
    assert "check the URL" in move(gallery, f"{old.url}/ui", 1)
    assert "takes a server's URL" in move(gallery, "localhost:8000", 2)
    old.faults = {"subjects": [302]}
    said = move(gallery, old.url.replace("//", "//me:password@"), 1)
    assert ("a redirect" in said, "password" in said, old.asked["/elsewhere"]) == (True, False, 0)
    monkeypatch.setenv("COMPREFACE_API_KEY", "wrong")
    assert "refuses the key" in move(gallery, old.url, 1)
    monkeypatch.delenv("COMPREFACE_API_KEY")
    assert "set COMPREFACE_API_KEY" in move(gallery, old.url, 2)
    assert not gallery.exists()


def test_into_a_server(old, crops, serve_app, move, monkeypatch):
    url = serve_app(crops.parent, many=True, api_key="owner").url + "/galleries/new"
    monkeypatch.setenv("SPARSEFACE_API_KEY", "owner")
    move(url, old.url, 0)
    assert counts(Client(url, "owner")) == WHOLE


def test_real_photos_move_and_clients_change_only_their_url(old, lfw, models, tmp_path, serve_app):
    enrolled, [_, (person, probe), _] = portraits(lfw, 3, "enrol"), portraits(lfw, 3)
    old.examples = {name: (name, drawn.encoded(photo, "JPEG")) for name, photo in enrolled}
    sparseface("enroll", tmp_path / "door", "--from-compreface", old.url, models=models)
    sparseface("galleries", "add-key", tmp_path, "door", "--write", "--key", KEY)
    reply = serve_app(tmp_path, many=True, api_key="owner", models=models).http.post(
        "/api/v1/recognition/recognize",
        files={"file": drawn.encoded(probe, "JPEG")},
        headers={"x-api-key": KEY},
    )
    assert reply.json()["result"][0]["subjects"][0]["subject"] == person
