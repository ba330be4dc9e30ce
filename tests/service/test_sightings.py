"""The routes of sightings, and the clients, which must answer as `Gallery` does."""

import asyncio
import shutil
from datetime import date
from pathlib import Path

import pytest

from sparseface import AccessError, Box, Gallery, SparsefaceError
from sparseface_service import AsyncClient, Client
from tests.models.places import Place
from tests.models.sightings.seen import assert_sound, ids_of, see, who
from tests.processes import ThreadServer

ODD_NAME = "Zoë & 东/+"


@pytest.fixture(scope="module")
def photos(lfw):
    """Five of one person."""
    return sorted((lfw / "enrol/Ann_Veneman").iterdir())


@pytest.fixture(scope="module")
def original(photos, models, tmp_path_factory):
    """Two scanned photos of a stranger, two subjects who are seen together, and another stranger."""
    path = tmp_path_factory.mktemp("seen") / "gallery"
    with Gallery.create(path, models=models) as gallery:
        gallery.scan(photos[:2])
        gallery.review(see(gallery, 0, 0, 0), subject="Ada")
        gallery.review(see(gallery, 1, 1, 1), subject=ODD_NAME)
        see(gallery, (0, 1), (0, 2), 2, 2, time="2019-07-04T12:00:00+02:00")
    return path


@pytest.fixture(scope="module")
def running(original, models, tmp_path_factory):
    """A server of many galleries, whose "home" no test changes."""
    folder = tmp_path_factory.mktemp("many")
    shutil.copytree(original, folder / "home")
    with ThreadServer(folder, many=True, api_key="owner", read_key="viewer", models=models) as own:
        own.http.headers["authorization"] = "Bearer owner"
        yield own


@pytest.fixture(scope="module")
def local(original, models):
    with Gallery.open(original, models=models) as gallery:
        yield gallery


@pytest.fixture(scope="module")
def viewer(running):
    with Client(f"{running.url}/galleries/home", "viewer") as client:
        yield client


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    database = request.getfixturevalue("database") if request.param == "postgresql" else None
    return Place(tmp_path / "gallery", database)


def outcome(gallery, method, *arguments, **options):
    try:
        result = getattr(gallery, method)(*arguments, **options)
    except SparsefaceError as error:
        return type(error), error.code, str(error)
    return type(result), result, getattr(result, "next", None)


def test_a_client_reads_what_the_gallery_does(viewer, local, photos):
    [scanned, _], [uploaded] = local.sightings(source=photos[0].parent), local.sightings(limit=1)
    for method, arguments, options in [
        ("sightings", [], {}),
        ("sightings", [ODD_NAME], {"state": "confirmed", "limit": 2}),
        ("sightings", [], {"after": local.sightings(limit=2).next, "source": "door"}),
        ("sightings", [], {"since": "2019-07-04T12:00:00+02:00", "until": date(2019, 7, 5)}),
        ("sightings", [], {"stranger": scanned.stranger, "source": photos[0].parent}),
        ("sightings", [], {"least_sure_first": True, "limit": 10**6}),
        ("strangers", [], {"limit": 1}),
        ("photos", [], {"until": 2019}),
        ("photos", [["Ada", ODD_NAME]], {}),
        ("photos", ["Ada"], {"limit": 1}),
        ("photo", [scanned.photo], {}),
        ("photo_picture", [scanned.photo, 40], {}),
        ("sighting_image", [scanned.id], {}),
        ("sighting_picture", [scanned.id], {}),
        ("look_up", [photos[2]], {}),
        ("look_up", [photos[2].read_bytes(), 1], {}),
    ]:
        expected = outcome(local, method, *arguments, **options)
        assert outcome(viewer, method, *arguments, **options) == expected
        assert expected[1]
        assert not issubclass(expected[0], SparsefaceError)
    assert outcome(viewer, "sighting_picture", uploaded.id)[1] == "no_picture"


WRONG = [
    ("sightings", ["Nobody"], {}),
    ("sightings", [], {"state": "sure"}),
    ("sightings", [], {"since": "soon"}),
    ("sightings", [], {"after": "x"}),
    ("sightings", [], {"stranger": "x"}),
    ("strangers", [], {"limit": 0}),
    ("photos", [["Ada", "Nobody"]], {}),
    *((method, [id], {}) for method in ("photo", "sighting_image") for id in ("x", "../x", "", 7)),
    ("photo_picture", ["photo-1", 0], {}),
    ("look_up", [b"no image"], {}),
    ("look_up", [Path("missing.jpg")], {}),
    ("look_up", [[b"one", b"two"]], {}),
    ("review", [["x"]], {}),
    ("review", [["x"]], {"ignore": True}),
    ("review", [], {"stranger": "stranger-99", "subject": "Cy"}),
    ("forget", [], {}),
    ("forget", [["x"]], {}),
    ("forget", [], {"before": "soon"}),
    ("add_sighting", ["photo-99", Box(0, 0, 50, 50)], {}),
    ("add_sighting", ["photo-1", (0, 0, 50, 50)], {}),
    ("add_sighting", ["photo-1", Box(900, 0, 50, 50)], {}),
    ("identify", [b""], {"source": "door"}),
]


def test_and_fails_as_it_does(running, local):
    with Client(f"{running.url}/galleries/home", "owner") as client:
        for method, arguments, options in WRONG:
            expected = outcome(local, method, *arguments, **options)
            assert outcome(client, method, *arguments, **options) == expected
            assert issubclass(expected[0], SparsefaceError)


def test_a_key_that_may_only_read_changes_nothing(viewer, local, photos):
    [seen] = viewer.sightings(limit=1)
    for method, arguments, options in [
        ("identify", [photos[2]], {"remember": True}),
        ("review", [[seen.id]], {"ignore": True}),
        ("forget", [[seen.id]], {}),
        ("add_sighting", [seen.photo, Box(0, 0, 50, 50)], {}),
    ]:
        assert outcome(viewer, method, *arguments, **options)[:2] == (AccessError, "forbidden")
    assert viewer.identify(photos[2])[0].faces[0].sighting is None
    assert viewer.sightings() == local.sightings()


def test_one_of_many_galleries_remembers_with_its_own_keys(running, photos):
    running.http.put("/v1/galleries/new").raise_for_status()
    reader, writer = (
        running.http.post("/v1/galleries/new/keys", json={"write": write}).json()["key"]
        for write in (False, True)
    )
    with Client(f"{running.url}/galleries/new", reader) as client:
        assert outcome(client, "identify", photos[0], remember=True)[0] is AccessError
    with Client(f"{running.url}/galleries/new", writer) as client:
        [result] = client.identify(photos[0], remember=True, source="door")
        assert [(s.id, s.source) for s in client.sightings()] == [
            (result.faces[0].sighting, "door")
        ]
    with Client(f"{running.url}/galleries/home", writer) as client:
        assert outcome(client, "sightings")[0] is AccessError


def test_the_asynchronous_client_changes_a_gallery(place, original, models, photos, serve_app):
    async def use(url):
        async with AsyncClient(url) as client:
            results = await asyncio.gather(*(client.identify(p, remember=True) for p in photos[2:]))
            new, [group, *_] = [r.faces[0].sighting for [r] in results], await client.strangers()
            done = await client.review(stranger=group.id, subject="Cy", leave_out=iter(new[:1]))
            assert (len(done.sightings), len(await client.sightings("Cy"))) == (4, 4)
            added = await client.add_sighting("photo-1", Box(0, 0, 40, 40))
            assert await client.forget([added.id]) == 1
            assert await client.forget(source="door", before=date(2020, 1, 1)) == 6
            return new

    with Gallery.open(original, models=models) as gallery:
        gallery.export(archive := place.folder.with_suffix(".zip"))
    place.build(archive, models=models).close()
    settings = {"database": place.database} if place.database else {}
    new = asyncio.run(use(serve_app(place.folder, models=models, **settings).url))
    with place.open(models=models) as gallery:
        assert who(gallery, new) == [("unknown", None), *[("confirmed", "Cy")] * 2]
        assert_sound(gallery)


def test_the_replies_as_they_are_on_the_wire(running, local):
    http, home, [seen] = running.http, "/galleries/home", local.sightings(limit=1)
    page = http.get(f"{home}/v1/sightings?limit=1&since=2019-07-04T12:00:00+02:00").json()
    assert (page["sightings"][0]["id"], page["next"]) == (seen.id, local.sightings(limit=1).next)
    assert set(page["sightings"][0]) == {
        *("id", "source", "name", "time", "start", "end", "box", "quality"),
        *("state", "subject", "confidence", "stranger", "photo"),
    }
    headers = http.get(f"{home}/v1/sightings/{seen.id}/image").headers
    assert (headers["content-type"], headers["cache-control"]) == ("image/jpeg", "no-store")
    assert http.get(f"{home}/page/sightings").json()["years"] == [2019]
    for path, body in [
        ("forget", None),
        ("forget", {"stranger": None}),
        ("forget", {"source": "door", "befor": "2000"}),
        ("review", {"sightings": seen.id, "ignore": True}),
        ("sightings", {"photo": "photo-1", "box": {"x": 0, "y": 0, "width": 0, "height": 9}}),
        ("sightings/look-up", None),
    ]:
        reply = http.post(f"{home}/v1/{path}", json=body)
        assert reply.json()["code"] in {"invalid_argument", "bad_box", "no_images"}, path
    assert ids_of(local.sightings()) == [
        s["id"] for s in http.get(f"{home}/v1/sightings").json()["sightings"]
    ]


def test_a_server_of_crops_says_so(server):
    for reply in (
        server.http.get("/v1/strangers"),
        server.http.post("/v1/identify?remember=1", content=b"x"),
    ):
        assert (reply.status_code, reply.json()["code"]) == (422, "needs_photos")
