"""Identifying pictures on the page, and naming the faces in them."""

from contextlib import ExitStack

import pytest
from PIL import ExifTags, Image
from playwright.sync_api import expect

from tests import drawn
from tests.service.page.common import (
    KNOWN,
    PHONE,
    SUBJECTS,
    counts,
    enrol,
    expect_box,
    expect_drawn,
    group,
    write,
    zipped,
)


def test_a_picked_image_is_named_and_explained_with_no_further_click(visit, server):
    probe = drawn.png(1, 9)
    reply = server.http.post("/v1/identify?explain=true&top=6", content=probe)
    [face] = reply.json()["results"][0]["faces"]
    tab = visit(server.url)
    tab.pick("Choose images", {"who.png": probe})
    expect(tab(".who h2")).to_have_text("ben")
    assert float(tab(".confidence b").inner_text()) == pytest.approx(face["confidence"], abs=0.011)
    expect(tab(".terms b")).to_have_text(
        [f"{term['weight']:.2f}".replace("-", "−") for term in face["code"][:6]]
    )
    expect_drawn(tab(".terms img").first)
    expect(tab(".residuals bdi")).to_have_text([each["subject"] for each in face["candidates"]])
    expect(tab(".residuals b")).to_have_text(
        [f"{each['residual']:.2f}" for each in face["candidates"]]
    )


def test_formats_that_a_browser_cannot_draw_are_shown(visit, server, tmp_path):
    files = {f"cy.{kind}": drawn.encoded(drawn.face(2, 9), kind) for kind in ("ppm", "tiff")}
    tab = visit(server.url)
    tab.drop(*write(tmp_path, files).iterdir())
    expect(tab(".who h2")).to_have_text(["cy", "cy"])
    for place in range(2):
        expect(tab(".stage img").nth(place)).to_have_js_property("naturalWidth", 64)


def test_heic_is_shown(visit, server, shared):
    tab = visit(server.url)
    tab.drop(shared / "inputs/images/phone.heic")
    expect_drawn(tab(".stage img"))


def test_a_jpeg_is_shown_while_it_is_identified(visit, server):
    tab = visit(server.url)
    with tab.delaying("POST /v1/identify"):
        tab.paste("who.jpg", drawn.encoded(drawn.face(1, 9), "JPEG"))
        expect_drawn(tab(".stage img"))
        expect(tab(".remark p")).to_have_text("Identifying…")
    expect(tab(".who h2")).to_have_text("ben")


def test_a_bad_file_fails_alone(visit, server):
    tab = visit(server.url, failing=[400])
    files = {"cut.png": drawn.png(0)[:200], "a.tgz": b"\x1f\x8b\x08", "b.zip": b"PK\x03\x04"}
    tab.pick("Choose images", files | {"good.png": drawn.png(3, 9)})
    expect(tab(".who h2")).to_have_text("dee")
    expect(tab(".remark")).to_contain_text(["truncated", "is damaged", "is damaged"])


def test_a_zip_of_hundreds_is_all_identified_but_drawn_a_page_at_a_time(visit, server, tmp_path):
    files = {f"probes/{shot}.png": drawn.png(shot % 6, shot % 5) for shot in range(300)}
    files |= {"__MACOSX/probes/._0.png": b"shadow", "probes/Zoë.png": b"nothing"}
    tab = visit(server.url)
    tab.drop(zipped(tmp_path / "many.zip", files))
    expect(tab("#feed .bar .chips button")).to_have_text(["301 images", "Named 300", "Failed 1"])
    assert tab(".card").count() == 8
    tab(".card").last.scroll_into_view_if_needed()
    expect(tab(".who h2").nth(15)).to_have_text("dee")
    tab.button("Failed 1").click()
    expect(tab(".card figcaption")).to_have_text("many.zip/probes/Zoë.png")
    tab.button("Clear").click()
    expect(tab(".card")).to_have_count(0)


def test_a_pasted_stranger_is_enrolled_in_one_step(visit, editable):
    tab = visit(editable.url)
    tab.paste("image.png", drawn.png(20))
    expect(tab(".who h2")).to_have_text("Unknown")
    tab.enter("Name for this face", "Grace")
    expect(tab(".who h2")).to_have_text("Grace")
    expect(tab(".who h2")).to_be_focused()
    assert counts(editable)["Grace"] == 1


def test_a_named_face_may_be_enrolled_as_someone_else(visit, editable):
    enrol(editable, "Pat", drawn.png(19))
    tab = visit(editable.url)
    tab.paste("twin.png", drawn.png(19, 1))
    tab.button("Someone else?").click()
    tab.page.keyboard.type("Pat’s twin\n")
    tab.button("Leave it").click()
    tab.expect_notice("Enrolled as")
    assert counts(editable)["Pat’s twin"] == counts(editable)["Pat"] == 1


def test_a_filter_chosen_during_a_batch_lists_all_and_its_counts_follow(visit, editable):
    files = {f"{place}.png": drawn.png(place % 6, place) for place in range(20)}
    files |= {f"{place}.png": drawn.png(24, place) for place in (0, *range(13, 20))}
    tab = visit(editable.url)
    with ExitStack() as second_batch:
        hold = second_batch.callback
        with tab.delaying("POST /v1/identify") as wait_for_the_first_batch:
            tab.pick("Choose images", files)
            wait_for_the_first_batch()
            tab.page.route("**/v1/identify*", lambda route: hold(route.continue_), times=1)
        expect(tab("#feed .bar .chips button").last).to_have_text("Unknown 1")
        tab.button("Unknown 1").click()
        expect(tab(".card")).to_have_count(1)
    expect(tab.button("Unknown 8")).to_be_visible()
    tab(".card").last.scroll_into_view_if_needed()
    expect(tab(".card")).to_have_count(8)
    tab(".naming input").first.fill("Ivy")
    tab.page.keyboard.press("Enter")
    expect(tab("#feed .bar .chips button")).to_have_text(["20 images", "Named 20", "Unknown 0"])
    expect(tab(".who h2")).to_have_text(["Ivy"] * 8)


def test_an_empty_gallery_is_guided_to_its_first_face(visit, serve, tmp_path):
    tab = visit(serve(tmp_path / "new", "--create", "--features", "pixels").url)
    expect(tab("h1")).to_have_text("Enrol the first face")
    tab.pick("Choose images", {"me.png": drawn.png(0)})
    expect(tab(".who")).to_contain_text("Give this face a name")
    tab.enter("Name for this face", "ada")
    expect(tab(".who h2")).to_have_text("ada")
    expect(tab("h1")).to_have_text("Who is this?")
    expect(tab(".size")).to_have_text("1 subject · 1 face")


@pytest.mark.parametrize("format", ["JPEG", "WEBP"])
def test_boxes_land_on_the_faces_of_a_photo_that_exif_turns(visit, photos, lfw, format):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    sideways = group(lfw, *KNOWN).resize((2100, 700)).transpose(Image.Transpose.ROTATE_90)
    tab = visit(photos.url)
    tab.pick("Choose images", {"group": drawn.encoded(sideways, format, exif=exif)})
    for place, name in enumerate(KNOWN):
        expect_box(tab, name, (place + 0.5) / 3)
    assert tab(".stage img").evaluate(
        "(img) => img.naturalWidth / img.naturalHeight"
    ) == pytest.approx(3, abs=0.01)
    tab(f".box:has-text('{KNOWN[2]}')").click()
    expect(tab(".who h2")).to_have_text(KNOWN[2])


@pytest.mark.parametrize(
    ("corners", "on_a_phone"),
    [
        # A phone has no room for a label over, under or between these two rows of faces.
        ([(350 + 150 * (place % 6), 70 + 180 * (place // 6)) for place in range(12)], 0),
        ([(150 + 400 * place, 100) for place in range(3)], 3),
    ],
)
def test_no_label_hides_a_face_or_a_label_or_leaves_the_picture(visit, server, corners, on_a_phone):
    def rectangles(selector):
        return tab(selector).evaluate_all("(all) => all.map((e) => e.getBoundingClientRect())")

    def overlap(one, other):
        return all(
            min(one[end], other[end]) - max(one[start], other[start]) > 1
            for start, end in (("left", "right"), ("top", "bottom"))
        )

    face = {"subject": "Catherine_Zeta-Jones", "confidence": 0.9, "candidates": []}
    faces = [face | {"box": {"x": x, "y": y, "width": 100, "height": 100}} for x, y in corners]
    reply = {"revision": 1, "results": [{"name": "crowd.jpg", "error": None, "faces": faces}]}
    tab = visit(server.url)
    tab.page.route("**/v1/identify*", lambda route: route.fulfill(json=reply))
    tab.paste("crowd.jpg", drawn.encoded(Image.new("RGB", (1200, 350)), "JPEG"))
    expect(tab(".box")).to_have_count(len(faces))
    for width, shown in {1280: len(faces), 700: len(faces), 360: on_a_phone}.items():
        tab.page.set_viewport_size({"width": width, "height": 740})
        tab.wait_for_paint()
        [stage], labels, boxes = map(rectangles, [".stage", ".label", ".box"])
        assert (len(labels), len(boxes)) == (shown, len(faces)), width
        expect(tab(".label bdi")).to_have_text([face["subject"]] * shown)
        expect(tab(".chips bdi")).to_have_text([face["subject"]] * len(faces))
        for place, label in enumerate(labels):
            assert not any(overlap(label, other) for other in labels[:place] + boxes)
            assert stage["left"] <= label["left"] < label["right"] <= stage["right"]
            assert stage["top"] <= label["top"] < label["bottom"] <= stage["bottom"]


def test_a_name_wraps_between_its_words(visit, photos):
    tab = visit(photos.url + SUBJECTS, **PHONE)
    lines = tab(".tile bdi:has-text('Jennifer_Aniston')").evaluate("""(name) =>
        [...name.childNodes].filter((node) => node.data).map((word) => {
            const range = new Range();
            range.selectNode(word);
            return range.getClientRects().length;
        })""")
    assert lines == [1, 1]


def test_one_face_of_a_group_is_enrolled_by_its_box(visit, photos, lfw):
    tab = visit(photos.url)
    tab.paste("pair.jpg", drawn.encoded(group(lfw, KNOWN[0], "Hamid_Karzai"), "JPEG"))
    tab(".card .chips button:has-text('Unknown')").click()
    tab.enter("Name for this face", "Hamid")
    expect(tab(".who h2")).to_have_text("Hamid")
    expect_box(tab, "Hamid", 0.75)
    expect_box(tab, KNOWN[0], 0.25)


def test_a_group_is_named_faster_than_the_server_replies(visit, photos, lfw):
    tab = visit(photos.url)
    tab.paste("pair.jpg", drawn.encoded(group(lfw, "Fidel_Castro", "Britney_Spears"), "JPEG"))
    chips, field = tab(".card .chips bdi"), tab.page.get_by_label("Name for this face")
    expect(chips).to_have_text(["Unknown", "Unknown"])
    with tab.delaying("POST /v1/identify") as wait_for_the_answer:
        with tab.delaying("POST /page/faces"):
            tab.enter("Name for this face", "First")
            expect(tab.button("Enrolling…")).to_be_visible()
            chips.last.click()
            field.fill("Second")
        wait_for_the_answer()
        chips.last.click()
        expect(field).to_have_value("Second")
        size = tab(".size").inner_text()
        field.press("Enter")
        expect(tab(".size")).not_to_have_text(size)
    expect(chips).to_have_text(["First", "Second"])


def test_a_poor_face_is_enrolled_and_is_said_to_be_poor(visit, photos, lfw):
    poor = drawn.encoded(group(lfw, "Hugo_Chavez").resize((50, 50)).convert("L").resize((250, 250)))
    tab = visit(photos.url)
    tab.paste("door.png", poor)
    expect(tab(".card")).to_contain_text("The face is of poor quality.")
    tab.page.goto(f"{photos.url}#subject={KNOWN[1]}")
    tab.pick("Add faces", {"door.png": poor})
    expect(tab("dialog h2")).to_have_text("Enrolled 1 face of 1 subject")
    expect(tab(".failures li")).to_contain_text(["poor quality, so it counts for less"])


def test_an_answer_shows_the_aligned_face_beside_its_reconstruction(visit, server):
    tab = visit(f"{server.url}/")
    tab.paste("a.png", drawn.png(2, 9))
    expect(tab(".pair img")).to_have_count(2)
    for picture in tab(".pair img").all():
        expect(picture).to_have_js_property("naturalWidth", 64)
