"""Browsing scanned photos on the page, looking up a face, and the viewer."""

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.service.page import albums
from tests.service.page.albums import ANDRE, COLIN, PHOTOS, name_largest, sightings, verdicts
from tests.service.page.common import PHONE, expect_box, expect_drawn


def test_photos_are_chosen_by_people_and_years(visit, family):
    name_largest(family, "Colin")
    name_largest(family, "Jen & Co", 3)
    tab = visit(family.url + PHOTOS, failing=[404])
    expect(tab(".photo")).to_have_count(14)
    tab.button("Colin").click()
    expect(tab(".photo")).to_have_count(8)
    expect(tab.button("Colin")).to_be_focused()
    tab.page.get_by_label("Year", exact=True).select_option("2018")
    expect(tab(".photo")).to_have_count(4)
    tab.page.get_by_label("Last year").select_option("2019")
    expect(tab(".photo")).to_have_count(6)
    tab.enter("Add a person", "jen & co")
    expect(tab(".photo")).to_have_count(2)
    tab.page.reload()
    expect(tab(".photo .box")).to_have_count(4)
    expect(tab(".photo").first).to_contain_text("\u2068Colin\u2069, \u2068Jen & Co\u2069?")
    tab.page.get_by_label("Year", exact=True).select_option("2022")
    expect(tab("#photos .nothing")).to_have_text("No photo shows them all together.")
    tab.page.go_back()
    expect(tab(".photo")).to_have_count(2)
    tab.page.goto(f"{family.url}{PHOTOS}&who=Gone")
    expect(tab("#photos .nothing")).to_contain_text("no such subject")
    tab.button("Show all").click()
    expect(tab(".photo")).to_have_count(14)


def test_a_dropped_face_shows_where_it_has_been_seen(visit, family, lfw):
    tab = visit(family.url + PHOTOS, failing=[400], **PHONE)
    expect(tab(".photo").first).to_be_visible()
    tab.drop(albums.portraits(lfw, ANDRE)[-1])
    expect(tab(".look-up h2")).to_contain_text("Seen 4 times")
    expect(tab(".photo .box.chosen")).to_have_count(4)
    assert not tab.overflows()
    tab.pick("Find a face", {"notes.jpg": b"no picture"})
    expect(tab(".look-up h2")).to_contain_text("not an image")
    tab.button("Back to the photos").click()
    expect(tab(".photo").first).to_contain_text("2022")


def test_a_face_opens_in_its_photo_and_is_named_there(visit, family):
    tab = visit(family.url)
    tab(".face").first.hover()
    tab(".face .opener").first.click()
    expect(tab("#viewer header")).to_contain_text("8 Jun 2020 07.jpg")
    tab.enter("Name", "Colin")
    expect(tab("#viewer h2")).to_contain_text("Colin")
    expect_box(tab, "Colin", 0.25)
    tab("#viewer .box.unknown").click()
    tab.page.keyboard.press("i")
    expect_box(tab, "Ignored", 0.75)
    tab.button("Undo").click()
    expect_box(tab, "Unknown", 0.75)
    tab.page.keyboard.press("ArrowRight")
    expect(tab("#viewer header")).to_contain_text("06.jpg")
    expect(tab("#viewer h2")).to_have_text("\u2068Colin\u2069?")
    tab.page.keyboard.press("c")
    expect(tab("#viewer h2")).to_have_text("\u2068Colin\u2069")
    assert verdicts(family)["confirmed", "Colin"] == 2
    tab.link("All their photos").click()
    expect(tab(".photo")).to_have_count(8)
    expect(tab(".offer")).to_contain_text("Confirmed 1 face")


@pytest.mark.parametrize("way", ["pointer", "keys"])
def test_a_missed_face_is_boxed_by_hand(visit, family, way):
    [missed, *_] = sightings(family, since="2020", until="2020")
    family.http.post("/v1/forget", json={"sightings": [missed["id"]]})
    tab = visit(f"{family.url}{PHOTOS}&since=2020&until=2020", failing=[409])
    tab(".photo").first.click()
    expect(tab("#viewer .box")).to_have_count(1)

    def box_it():
        tab.button("Box a missed face").click()
        stage, box = tab(".stage").bounding_box(), missed["box"]
        if way == "keys":
            sideways = "ArrowLeft" if box["x"] < albums.SIDE else "ArrowRight"
            for key in [sideways] * 27 + ["ArrowUp"] * 22 + ["Shift+ArrowDown"] * 12 + ["Enter"]:
                tab.page.keyboard.press(key)
            return
        scale = stage["width"] / (2 * albums.SIDE)
        left, top = stage["x"] + scale * box["x"], stage["y"] + scale * box["y"]
        tab.page.mouse.move(left + scale * box["width"], top + scale * box["height"])
        tab.page.mouse.down()
        tab.page.mouse.move(left, top)
        tab.page.mouse.up()
        tab.button("Add the face").click()

    box_it()
    expect(tab("#viewer input")).to_be_focused()
    tab.enter("Name", "Missed")
    expect(tab("#viewer .box.chosen")).to_contain_text("Missed")
    expect_box(tab, "Missed", 0.25 if missed["box"]["x"] < albums.SIDE else 0.75)
    box_it()
    expect(tab("#viewer .error")).to_have_text("That face has a box already.")
    for _ in range(2):
        tab.page.keyboard.press("Escape")
    expect(tab("#viewer")).to_have_count(0)
    expect(tab(".photo").first).to_contain_text("Missed")


def test_a_video_shows_a_frame_and_a_picture_that_is_away_its_portrait(
    visit, serve_app, lfw, models, tmp_path
):
    films = pytest.importorskip("tests.films")
    [first, second, third, *_] = albums.portraits(lfw, COLIN)
    albums.montage(tmp_path / "library/away.jpg", [first], 0, 2001)
    with Image.open(second) as photo:
        films.film(tmp_path / "library/party.mp4", [photo.resize((256, 256))] * 8)
    server = serve_app(
        albums.scan(tmp_path / "library", tmp_path / "gallery", models), models=models
    )
    (tmp_path / "library/away.jpg").unlink()
    upload = [("images", ("sent.jpg", third.read_bytes()))]
    server.http.post("/v1/identify?remember=true", files=upload).raise_for_status()

    tab = visit(server.url + PHOTOS, failing=[404])
    for name in "away.jpg", "sent.jpg":
        expect_drawn(tab(f".photo[title='{name}'] .missing img"))
        tab(f".photo[title='{name}']").click()
        expect(tab("#viewer .missing")).to_contain_text("The whole picture cannot be shown")
        expect_drawn(tab("#viewer .missing img"))
        expect(tab.button("Box a missed face")).to_have_count(0)
        tab.button("Close").click()
    tab(".photo:has(.badge:visible)").click()
    expect_drawn(tab("#viewer .stage img"))
    expect(tab("#viewer .chips button").first).to_contain_text("0:00")
    expect(tab.button("Box a missed face")).to_have_count(0)
