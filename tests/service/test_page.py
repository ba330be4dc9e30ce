"""The web page, in real Chromium, against real servers."""

import re
import shutil
import zipfile
from contextlib import ExitStack

import numpy as np
import pytest
from fastapi import FastAPI
from PIL import ExifTags, Image
from playwright.sync_api import expect

from sparseface import Gallery
from sparseface_service import create_app
from tests import drawn
from tests.processes import Server, ThreadServer, eventually, mounted, sparseface
from tests.service import browsing

SUBJECTS = "#view=subjects"
KEY, READ_KEY = "sésame-鍵", "only-looking"
KNOWN = ["Colin_Powell", "Jennifer_Aniston", "Andre_Agassi"]
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return tmp_path_factory.mktemp("camera") / "film.mjpeg"


@pytest.fixture(scope="module")
def browser(film):
    """Not for the session: Playwright keeps an event loop running in this thread."""
    with browsing.chromium(film) as running:
        yield running


@pytest.fixture
def behind_proxy(serve_app):
    """Gives the URL at which a server appears under a path prefix."""
    with ExitStack() as stack:
        yield lambda server: stack.enter_context(browsing.proxy(server.port, "/team/faces"))


@pytest.fixture
def visit(browser, serve_app, behind_proxy):
    """Opens tabs. An error in one, or a request to any other address, fails the test.

    It asks for servers and proxies so that the tabs, which may still be calling them, close first.
    """
    with ExitStack() as stack:
        yield lambda url, **options: stack.enter_context(browsing.Tab(browser, url, **options))


@pytest.fixture(scope="module")
def editable(built, tmp_path_factory):
    """A server for tests that add subjects of their own. It takes fewer images than a batch has."""
    folder = shutil.copytree(built, tmp_path_factory.mktemp("editable") / "gallery")
    with ThreadServer(folder, max_images=20) as running:
        yield running


@pytest.fixture(scope="module")
def locked(built, tmp_path_factory):
    """The URL of a server with keys and a sample, behind a proxy's path prefix."""
    folder = tmp_path_factory.mktemp("locked")
    sample = folder / "sample.pgm"
    sample.write_bytes(drawn.encoded(drawn.face(4, 9), "PPM"))
    gallery = shutil.copytree(built, folder / "gallery")
    with (
        Server(gallery, f"--sample={sample}", api_key=KEY, read_key=READ_KEY) as running,
        browsing.proxy(running.port, "/team/faces") as url,
    ):
        yield url


def counts(server):
    return {
        each["name"]: each["faces"] for each in server.http.get("/v1/subjects").json()["subjects"]
    }


def enrol(server, subject, *images):
    files = [("images", (f"{place}.png", image)) for place, image in enumerate(images)]
    server.http.post("/v1/faces", params={"subject": subject}, files=files).raise_for_status()


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for place, (name, content) in enumerate(files.items()):
            archive.writestr(name, content, [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED][place % 2])
    return path


def expect_drawn(image):
    expect(image).not_to_have_js_property("naturalWidth", 0)


# Identifying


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
    tab = visit(server.url)
    files = {"cut.png": drawn.png(0)[:200], "a.tgz": b"\x1f\x8b\x08", "b.zip": b"PK\x03\x04"}
    tab.pick("Choose images", files | {"good.png": drawn.png(3, 9)})
    expect(tab(".who h2")).to_have_text("dee")
    expect(tab(".remark")).to_contain_text(["truncated", "no archive but", "cannot open this zip"])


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
    expect(tab(".card figcaption")).to_have_text("many/probes/Zoë.png")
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
    tab.expect_notice("Enrolled as")
    assert counts(editable)["Pat’s twin"] == 1


def test_an_empty_gallery_is_guided_to_its_first_face(visit, serve, tmp_path):
    tab = visit(serve(tmp_path / "new", "--create", "--features", "pixels").url)
    expect(tab("h1")).to_have_text("Enrol the first face")
    tab.pick("Choose images", {"me.png": drawn.png(0)})
    expect(tab(".who")).to_contain_text("Give this face a name")
    tab.enter("Name for this face", "ada")
    expect(tab(".who h2")).to_have_text("ada")
    expect(tab("h1")).to_have_text("Who is this?")
    expect(tab(".size")).to_have_text("1 subject · 1 face")


def test_the_camera_identifies_live_enrols_and_is_released(visit, editable, film):
    frame = Image.new("RGB", (640, 480), "grey")
    frame.paste(Image.fromarray(drawn.face(21)).resize((230, 288)), (205, 96))
    frame.save(film, "JPEG", quality=95)
    tab = visit(editable.url, permissions=["camera"])
    tab.button("Use the camera").click()
    expect(tab(".box")).to_contain_text("Unknown")
    tab.page.get_by_label("Name for this face").fill("Hedy")
    expect(tab("video")).to_have_js_property("paused", True)
    tab.page.keyboard.press("Enter")
    expect(tab(".box")).to_contain_text("Hedy")
    expect(tab("video")).to_have_js_property("paused", False)
    track = tab("video").evaluate_handle("(video) => video.srcObject.getTracks()[0]")
    tab.button("Close camera").click()
    assert track.evaluate("(track) => track.readyState") == "ended"
    assert counts(editable)["Hedy"] == 1


def test_a_blocked_camera_is_explained(visit, server):
    tab = visit(server.url, permissions=[])
    tab.button("Use the camera").click()
    tab.expect_notice("camera")
    expect(tab("video")).to_have_count(0)


# Photos


@pytest.fixture(scope="module")
def photos(lfw, models, tmp_path_factory):
    """A server that knows three people by their photos."""
    folder = tmp_path_factory.mktemp("photos")
    for name in KNOWN:
        write(folder / name, {each.name: each.read_bytes() for each in shots(lfw, name)[1:4]})
    sparseface("build", folder, folder / "gallery", "--features", "photo", models=models)
    with ThreadServer(folder / "gallery", models=models) as running:
        yield running


def shots(lfw, name):
    return sorted((lfw / "enrol" / name).iterdir())


def group(lfw, *names):
    """The first photo of each, side by side. LFW has each face in the middle."""
    picture = Image.new("RGB", (250 * len(names), 250))
    for place, name in enumerate(names):
        with Image.open(shots(lfw, name)[0]) as photo:
            picture.paste(photo.resize((250, 250)), (250 * place, 0))
    return picture


def expect_box(tab, label, across):
    """The box with this label surrounds the point so far across the picture, half-way down."""
    box, stage = tab(f".box:has-text('{label}')").bounding_box(), tab(".stage").bounding_box()
    assert box["x"] < stage["x"] + across * stage["width"] < box["x"] + box["width"]
    assert box["y"] < stage["y"] + stage["height"] / 2 < box["y"] + box["height"]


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
        with tab.delaying("POST /v1/faces"):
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


def test_photos_of_nobody_or_of_several_are_refused_in_plain_words(visit, photos, lfw):
    wall = {"wall.png": drawn.encoded(Image.linear_gradient("L"))}
    tab = visit(photos.url, failing=[422])
    tab.pick("Choose images", wall)
    expect(tab(".remark")).to_have_text("No face was found.", use_inner_text=True)
    tab.page.goto(f"{photos.url}#subject={KNOWN[0]}")
    twins = drawn.encoded(group(lfw, KNOWN[0], KNOWN[0]), "JPEG")  # Neither face is dominant.
    tab.pick("Add faces", wall | {"twins.jpg": twins})
    expect(tab("dialog h2")).to_have_text("Nothing was enrolled")
    expect(tab(".failures li")).to_contain_text(["No face was found", "several people"])


def test_the_camera_boxes_each_face_as_in_a_mirror(visit, photos, lfw, film):
    group(lfw, *KNOWN[:2]).resize((960, 480)).save(film, "JPEG")
    tab = visit(photos.url, permissions=["camera"])
    tab.button("Use the camera").click()
    expect(tab(".box")).to_have_count(2)
    tab.page.get_by_label("Name for this face").fill("to hold the view")
    expect(tab("video")).to_have_js_property("paused", True)
    expect_box(tab, KNOWN[0], 0.75)
    expect_box(tab, KNOWN[1], 0.25)
    track = tab("video").evaluate_handle("(video) => video.srcObject.getTracks()[0]")
    tab.link("Subjects").click()
    expect(tab("h1")).to_have_text("Subjects")
    assert track.evaluate("(track) => track.readyState") == "ended"


# Subjects


def test_the_summary_has_the_size_and_the_expected_rates(visit, server):
    expected = server.http.get("/v1/gallery").json()["expected"]
    rates = [1 - expected["accuracy"], 1 - expected["found"], expected["false_accept"]]
    tab = visit(server.url + SUBJECTS)
    expect(tab("#summary dd")).to_have_text(["6", "30", *(f"{rate:.1%}" for rate in rates)])


@pytest.mark.parametrize(
    ("person", "name"),
    [
        (30, "<img src=x onerror=alert(1)><b>&amp;"),
        (31, "../a/b?c=%2F+#d&view=x"),
        (32, "שרה כהן"),
        (33, "W" * 500),
    ],
    ids=["markup", "path", "hebrew", "long"],
)
def test_any_name_is_plain_text_from_enrolment_to_deletion(visit, editable, person, name):
    tab = visit(editable.url, **PHONE)
    tab.paste("probe.png", drawn.png(person))
    tab.enter("Name for this face", name)
    expect(tab(".who h2")).to_have_text(name)
    expect(tab(".residuals bdi").first).to_have_text(name)
    assert not tab.overflows()
    tab.link("Subjects").click()
    tab.enter("Search subjects", name)
    expect(tab(".tile bdi")).to_have_text([name])
    tab(".tile").click()
    expect(tab("#subject h1")).to_have_text(name)
    tab.page.reload()
    expect_drawn(tab(".tile img"))
    assert not tab.overflows()
    tab.button("Delete").click()
    expect(tab("dialog .subject")).to_have_text(name)
    tab.button("Delete").click()
    expect(tab("h1")).to_have_text("Subjects")
    assert name not in counts(editable)


def test_a_gallery_of_vectors_is_browsed_a_page_at_a_time_with_no_pictures(
    visit, serve_app, tmp_path
):
    vectors = np.random.default_rng(0).normal(size=(150, 32))
    np.savez(tmp_path / "v.npz", vectors=vectors, subjects=[f"p{each:03}" for each in range(150)])
    Gallery.build(tmp_path / "v.npz", tmp_path / "gallery").close()
    tab = visit(serve_app(tmp_path / "gallery").url)
    expect(tab("h1")).to_have_text("This gallery holds vectors")
    tab.link("browse its subjects").click()
    expect(tab(".tile")).to_have_count(60)
    expect(tab("main .actions")).to_have_count(0)
    for last in 59, 119:
        tab(".tile").nth(last).scroll_into_view_if_needed()
    tab(".tile:has-text('p149')").click()
    expect(tab("main .actions button")).to_have_text(["Rename", "Delete"])
    # As on a busy machine, the page hears of Back only after the browser has dealt with it.
    tab.page.evaluate("""addEventListener("hashchange", (event) => {
        event.stopImmediatePropagation();
        setTimeout(() => dispatchEvent(new HashChangeEvent("hashchange")), 300);
    }, { capture: true, once: true })""")
    tab.page.go_back()
    expect(tab(".tile:has-text('p149')")).to_be_in_viewport()
    assert not any(url.endswith("/image") for url in tab.requests)


def test_a_subject_is_added_given_faces_renamed_and_pruned(visit, editable):
    tab = visit(editable.url + SUBJECTS, failing=[409])
    tab.pick("Add a subject", {"a.png": drawn.png(22)})
    tab.enter("Subject’s name", "Ida")
    tab(".tile:has-text('Ida')").click()
    tab.pick("Add faces", {"b.png": drawn.png(22, 1), "c.png": drawn.png(22, 2)})
    expect(tab("#subject .tile")).to_have_text(["a.png", "b.png", "c.png"])

    tab.button("Rename").click()
    tab.enter("New name", "ada")
    expect(tab("dialog .error")).to_contain_text("ada")
    tab.enter("New name", "Ida B.")
    expect(tab("h1")).to_have_text("Ida B.")

    tab.button("Delete the face b.png").click()
    tab.button("Delete").click()
    expect(tab(".tile")).to_have_text(["a.png", "c.png"])
    expect(tab.button("Delete the face c.png")).to_be_focused()
    assert counts(editable)["Ida B."] == 2


def test_the_keyboard_alone_will_do_and_enter_does_not_delete(visit, editable):
    enrol(editable, "Joan", drawn.png(23))
    tab = visit(editable.url)
    keyboard = tab.page.keyboard

    def tab_to(control):
        expect(control).to_be_visible()
        for _ in range(10):
            keyboard.press("Tab")
            if control.evaluate("(control) => control.matches(':focus-visible')"):
                return
        pytest.fail(f"Tab does not reach {control}")

    tab_to(tab.link("Subjects"))
    keyboard.press("Enter")
    tab_to(tab("input"))
    keyboard.insert_text("JO")
    expect(tab(".tile")).to_have_count(1)
    with tab.delaying("GET /page/subjects"):  # The list is redrawn under the focus.
        keyboard.type("A")
        tab_to(tab(".tile"))
    tab.wait_for_paint()
    keyboard.press("Enter")
    tab_to(tab.button("Delete"))
    keyboard.press("Enter")
    expect(tab.button("Cancel")).to_be_focused()
    keyboard.press("Enter")
    expect(tab.button("Delete")).to_be_focused()
    assert "Joan" in counts(editable)
    keyboard.press("Enter")
    tab_to(tab.button("Delete"))
    keyboard.press("Enter")
    expect(tab("h1")).to_have_text("Subjects")
    expect(tab("h1")).to_be_focused()
    assert "Joan" not in counts(editable)


def test_a_deletion_that_is_sent_shows_though_its_dialog_is_closed(visit, editable):
    enrol(editable, "Quin", drawn.png(18))
    tab = visit(f"{editable.url}#subject=Quin")
    tab.button("Delete").click()
    with tab.delaying("DELETE /v1/subjects"):
        tab.button("Delete").click()
        tab.button("Cancel").click()
        tab.wait_for_paint()
    expect(tab("h1")).to_have_text("Subjects")


def test_a_late_reply_does_not_bring_back_the_gallery_as_it_was(visit, editable):
    tab = visit(editable.url)
    before = tab(".size").inner_text()
    with tab.delaying("GET /v1/gallery") as wait_for_the_reply:
        tab.link("Subjects").click()
        wait_for_the_reply()
        enrol(editable, "Rae", drawn.png(17))
        tab.link("Identify").click()
        expect(tab(".size")).not_to_have_text(before)
    tab.wait_for_paint()
    assert tab(".size").inner_text() != before


def test_a_dropped_folder_is_enrolled_and_its_failures_listed(visit, editable, tmp_path):
    files = {f"Kay/{shot}.png": drawn.png(24, shot) for shot in range(130)}
    files |= {"Lin/2019/a.png": drawn.png(25), "Lin/bad.png": b"?", "loose.png": drawn.png(26)}
    files |= dict.fromkeys([".DS_Store", "Kay/Thumbs.db", "Kay/._0.png", "notes.txt"], b"stray")
    files |= {"Lin/2019/b.JPG": drawn.encoded(drawn.face(25, 1), "JPEG")}
    files |= dict.fromkeys(["Lin/2019/b.NEF", "Lin/alone.CR2"], b"?")  # The first is b.JPG's twin.
    write(tmp_path / "export/people", files)
    tab = visit(editable.url, failing=[413])
    tab.drop(tmp_path / "export")
    expect(tab(".choice:has(:checked)")).to_contain_text("2 subjects")
    tab.button("Enrol").click()
    expect(tab("dialog h2")).to_have_text("Enrolled 132 faces of 2 subjects")
    expect(tab("dialog progress")).to_have_js_property("value", 135)
    expect(tab(".failures bdi")).to_have_text(
        ["export/people/Lin/alone.CR2", "export/people/Lin/bad.png", "export/people/loose.png"]
    )
    assert counts(editable).items() >= {"Kay": 130, "Lin": 2}.items()

    tab = visit(f"{editable.url}#subject=Kay", **PHONE)
    expect(tab(".heading p")).to_have_text("130 faces")
    expect_drawn(tab(".tile img").first)
    assert tab(".tile").count() == 60
    assert sum(url.endswith("/image") for url in tab.requests) < 30
    for last in 59, 119, 129:
        tab(".tile").nth(last).scroll_into_view_if_needed()
    expect_drawn(tab(".tile").last.locator("img"))


def test_a_picked_folder_of_one_person_suggests_their_name(visit, editable, tmp_path):
    files = {"IMG_1.png": drawn.png(27), "IMG_2.png": drawn.png(27, 1), ".DS_Store": b"stray"}
    tab = visit(editable.url + SUBJECTS)
    tab.pick("Enrol a folder", write(tmp_path / "Mae", files))
    expect(tab.page.get_by_label("Subject’s name")).to_have_value("Mae")
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 2 faces of 1 subject.")
    assert counts(editable)["Mae"] == 2


def test_a_zip_may_be_enrolled_by_its_files_names(visit, editable, tmp_path):
    files = {"Nan_1.png": drawn.png(28), "Nan_2.png": drawn.png(28, 1), "Oz.png": drawn.png(29)}
    tab = visit(editable.url + SUBJECTS)
    tab.drop(zipped(tmp_path / "team.zip", files))
    tab.page.get_by_label("Each file is named for its subject").check()
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 3 faces of 2 subjects.")
    assert counts(editable).items() >= {"Nan": 2, "Oz": 1}.items()


# Keys, proxies and trouble


def test_the_key_is_asked_for_and_all_works_under_a_path_prefix(visit, locked):
    tab = visit(locked, failing=[401])
    expect(tab("dialog h2")).to_contain_text("needs a key")
    tab.page.keyboard.press("Escape")
    tab.enter("Key", "guess")
    expect(tab("dialog .error")).to_contain_text("wrong")
    tab.enter("Key", KEY)
    expect_drawn(tab("#samples img"))
    tab.page.reload()
    tab.button("sample").click()
    expect(tab(".who h2")).to_have_text("eve")
    tab.link("eve").click()
    expect(tab.button("Rename")).to_be_visible()
    expect(tab(".tile img")).to_have_count(5)
    for image in tab(".tile img").all():
        expect_drawn(image)
    tab.page.wait_for_function("() => blobUrls.size === 0")
    assert tab.page.evaluate("[Object.values(sessionStorage), localStorage.length]") == [[KEY], 0]
    assert not any("same" in url for url in tab.requests)
    tab.button("Forget key").click()
    expect(tab("dialog h2")).to_contain_text("needs a key")
    assert tab.page.evaluate("sessionStorage.length") == 0


def test_a_read_only_key_hides_editing(visit, locked):
    tab = visit(locked, failing=[401])
    tab.enter("Key", READ_KEY)
    tab.paste("stranger.png", drawn.png(20))
    expect(tab(".who h2")).to_have_text("Unknown")
    expect(tab("main input")).to_have_count(0)
    tab.link("Subjects").click()
    expect(tab(".tile")).to_have_count(6)
    expect(tab("main button")).to_have_count(0)
    tab(".tile").first.click()
    expect(tab(".tile")).to_have_count(5)
    expect(tab("main button")).to_have_count(0)


def test_a_server_that_is_down_or_busy_is_explained_and_tried_again(visit, server):
    tab = visit(server.url, failing=[503, "ERR_CONNECTION_REFUSED"])
    expect(tab("h1")).to_have_text("Who is this?")
    tab.page.route("**/page/state", lambda route: route.abort("connectionrefused"))
    tab.page.reload()
    expect(tab("#trouble")).to_contain_text("cannot be reached")
    tab.page.unroute("**/page/state")
    tab.button("Try again").click()

    busy = {"code": "busy", "detail": "too many requests"}
    tab.page.route("**/v1/identify*", lambda route: route.fulfill(status=503, json=busy))
    tab.pick("Choose images", {"who.png": drawn.png(5, 9)})
    expect(tab(".remark")).to_contain_text("not available just now (too many requests)")
    tab.page.unroute("**/v1/identify*")
    tab.button("Try again").click()
    expect(tab(".who h2")).to_have_text("flo")

    for link, tiles in ("flo", 5), ("Subjects", 6):
        tab.page.route("**/*", lambda route: route.abort("connectionrefused"))
        tab.link(link).click()
        expect(tab("#trouble")).to_contain_text("cannot be reached")
        tab.page.unroute("**/*")
        tab.page.keyboard.press("Enter")
        expect(tab(".tile")).to_have_count(tiles)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_colours_follow_the_system_and_can_be_read(visit, server, scheme):
    def luminance(selector, style):
        colour = tab(selector).evaluate(f"(element) => getComputedStyle(element).{style}")
        red, green, blue = ((int(each) / 255) ** 2.2 for each in re.findall(r"\d+", colour))
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05

    tab = visit(server.url, color_scheme=scheme)
    assert (luminance("html", "backgroundColor") < 0.5) == (scheme == "dark")
    for text, ground in (".invitation p", ".invitation"), (".primary", ".primary"):
        pair = luminance(text, "color"), luminance(ground, "backgroundColor")
        assert max(pair) / min(pair) > 4.5


@pytest.mark.parametrize("place", ["mounted", "behind a proxy"])
def test_the_page_and_the_routes_page_work_under_a_prefix(browser, folder, server, place):
    with ExitStack() as stack:
        if place == "mounted":
            (host := FastAPI()).mount("/team/faces", create_app(folder))
            url = f"{stack.enter_context(mounted(host)).base_url}/team/faces/"
        else:
            url = stack.enter_context(browsing.proxy(server.port, "/team/faces"))
        tab = stack.enter_context(browsing.Tab(browser, url + SUBJECTS))
        expect(tab.page.get_by_text("flo", exact=True)).to_be_visible()
        tab.page.goto(f"{url}docs")
        tab("#operations-server-info .opblock-summary-control").click()
        tab.button("Try it out").click()
        tab.button("Execute").click()
        expect(tab(".live-responses-table")).to_contain_text('"faces": 30')


def test_an_answer_shows_the_aligned_face_beside_its_reconstruction(visit, server):
    tab = visit(f"{server.url}/")
    tab.paste("a.png", drawn.png(2, 9))
    expect(tab(".pair img")).to_have_count(2)
    for picture in tab(".pair img").all():
        expect(picture).to_have_js_property("naturalWidth", 64)


def test_the_page_of_several_galleries(visit, serve_app, behind_proxy, built, tmp_path):
    for name in "family", "broken":
        shutil.copytree(built, tmp_path / name)
    (tmp_path / "broken/gallery.db").write_text("<b>not a database</b>" * 100)
    server = serve_app(tmp_path, many=True, api_key="owner")

    def status(key):
        return server.http.get("/galleries/shop/v1/gallery", headers={"x-api-key": key}).status_code

    tab = visit(behind_proxy(server), failing=[401, 409], viewport=PHONE["viewport"])
    tab("#key input").fill("owner")
    tab.button("Unlock").click()
    expect(tab("#galleries li").first).to_contain_text("It cannot be read")
    expect(tab("#galleries li").last).to_contain_text("6 subjects · 30 faces")
    tab.button("New gallery").click()
    for name, error in ("..", "small letters"), ("family", "already"), ("shop", None):
        tab("#creation input").first.fill(name)
        tab.button("Create").click()
        if error:
            expect(tab("#creation .error")).to_contain_text(error)
    tab.button("Keys of shop").click()
    tab.page.get_by_label("Search and change").check()
    tab.button("Add key").click()
    expect(tab("#keys li")).to_contain_text("Search and change")
    key = tab(".fresh input").input_value()
    tab.page.get_by_label("already have").fill("kept-key")
    tab.button("Add key").click()
    expect(tab("#keys li")).to_have_count(2)
    assert status(key) == status("kept-key") == 200
    tab("#keys li button").first.click()
    tab.button("Revoke").click()
    expect(tab("#keys li")).to_have_count(1)
    assert sorted([status(key), status("kept-key")]) == [200, 401]
    tab.button("Close").click()
    tab.button("Delete broken").click()
    tab.button("Delete").click()
    expect(tab("#galleries li")).to_have_count(2)
    assert tab.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    tab.link("family").click()
    tab.link("Subjects").click()
    expect(tab("#subjects li")).to_have_count(6)
    tab.button("Forget key").click()
    expect(tab("#key")).to_be_visible()
    assert tab.page.evaluate("sessionStorage.length") == 0


def test_a_key_that_is_forgotten_is_gone_from_every_page_of_the_tab(
    visit, serve_app, built, tmp_path
):
    for name in "one", "other":
        shutil.copytree(built, tmp_path / name)
    tab = visit(serve_app(tmp_path, many=True, api_key="owner").url, failing=[401])

    def back():  # A page that is restored from the back/forward cache fires no load event.
        tab.page.evaluate("history.back()")
        assert eventually(lambda: tab.page.wait_for_timeout(50) or "galleries" not in tab.page.url)

    tab.enter("Key", "owner")
    expect(tab("#galleries li")).to_have_count(2)
    tab.page.evaluate("window.isTheSamePage = true")
    tab.link("one").click()
    expect(tab.button("Forget key")).to_be_visible()
    back()
    assert tab.page.evaluate("window.isTheSamePage")
    tab.link("other").click()
    tab.button("Forget key").click()
    expect(tab("#key")).to_be_visible()
    assert tab.page.evaluate("sessionStorage.length") == 0
    back()
    expect(tab("#key")).to_be_visible()
    expect(tab("#galleries li")).to_have_count(0)
