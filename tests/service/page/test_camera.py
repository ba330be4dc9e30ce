"""The page's live view."""

import base64
import io

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests import drawn
from tests.service.page.common import KNOWN, PHONE, counts, expect_box, group

FIELD = "Name for this face"


def face(subject, x):
    box = {"x": x, "y": 60, "width": 80, "height": 80}
    return {"subject": subject, "confidence": 0.9, "candidates": [], "code": [], "box": box}


ADA, STRANGER = face("ada", 10), face(None, 130)


class Scene:
    """A camera whose frames each have a shade of their own, and are answered by the test."""

    def __init__(self, visit, server, film, **options):
        frames = [Image.new("L", (640, 480), shade).convert("RGB") for shade in range(20, 240, 4)]
        film.write_bytes(b"".join(drawn.encoded(frame, "JPEG") for frame in frames))
        self.tab, self._waiting = visit(server.url, permissions=["camera"], **options), []
        self.tab.page.route("**/v1/identify*", lambda route: self._waiting.append(route))
        self.tab.button("Use the camera").click()

    def request(self):
        """Wait for the next frame, which is sent only once the last answer has been drawn."""
        while not self._waiting:
            self.tab.wait_for_paint()
        return self._waiting[0].request

    def answer(self, *faces):
        self.request()
        results = [{"name": "camera.jpg", "error": None, "faces": faces}]
        self._waiting.pop(0).fulfill(json={"revision": 1, "results": results})

    def show(self, *faces):
        self.answer(*faces)
        self.request()


def film_of(film, person):
    frame = Image.new("RGB", (640, 480), "grey")
    frame.paste(Image.fromarray(drawn.face(person)).resize((230, 288)), (205, 96))
    frame.save(film, "JPEG", quality=95)


def test_the_camera_identifies_live_enrols_and_is_released(visit, editable, film):
    film_of(film, 21)
    tab = visit(editable.url, permissions=["camera"])
    tab.button("Use the camera").click()
    expect(tab(".box")).to_contain_text("Unknown")
    tab.page.get_by_label(FIELD).fill("Hedy")
    expect(tab(".still canvas")).to_be_visible()
    tab.page.keyboard.press("Enter")
    expect(tab(".box")).to_contain_text("Hedy")
    expect(tab(".still canvas")).to_have_count(0)
    track = tab("video").evaluate_handle("(video) => video.srcObject.getTracks()[0]")
    tab.button("Close camera").click()
    assert track.evaluate("(track) => track.readyState") == "ended"
    assert counts(editable)["Hedy"] == 1


def test_a_blocked_camera_is_explained(visit, server):
    tab = visit(server.url, permissions=[])
    tab.button("Use the camera").click()
    tab.expect_notice("camera")
    expect(tab("video")).to_have_count(0)


def test_the_camera_boxes_each_face_as_in_a_mirror(visit, photos, lfw, film):
    group(lfw, *KNOWN[:2]).resize((960, 480)).save(film, "JPEG")
    tab = visit(photos.url, permissions=["camera"])
    tab.button("Use the camera").click()
    expect(tab(".box")).to_have_count(2)
    tab.page.get_by_label(FIELD).fill("to hold the view")
    expect(tab(".still canvas")).to_be_visible()
    expect_box(tab, KNOWN[0], 0.75)
    expect_box(tab, KNOWN[1], 0.25)
    track = tab("video").evaluate_handle("(video) => video.srcObject.getTracks()[0]")
    tab.link("Subjects").click()
    expect(tab("h1")).to_have_text("Subjects")
    assert track.evaluate("(track) => track.readyState") == "ended"


def test_what_is_enrolled_is_the_chosen_face_in_the_frame_that_is_shown(visit, server, film):
    scene = Scene(visit, server, film)
    tab = scene.tab
    scene.show(ADA, STRANGER)
    tab(".card .chips button:has-text('Unknown')").click()
    for faces in [ADA], [], [STRANGER, ADA], [ADA, STRANGER], [ADA]:
        scene.show(*faces)
        expect(tab(".who h2")).to_have_text("Unknown")
        expect(tab(".card .chips button:has-text('Unknown')")).to_be_focused()
    tab.page.get_by_label(FIELD).click()
    expect(tab(".box.chosen")).to_contain_text("Unknown")
    scene.answer(ADA)  # A slow server's answer comes while the view is held.
    tab.page.keyboard.type("Joan")
    shade = tab(".still canvas").evaluate(
        "(still) => still.getContext('2d').getImageData(320, 240, 1, 1).data[0]"
    )
    tab.page.route("**/page/faces*", lambda route: None)
    with tab.page.expect_request("**/page/faces*") as enrolment:
        tab.page.keyboard.press("Enter")
    [image] = enrolment.value.post_data_json["images"]
    sent = Image.open(io.BytesIO(base64.b64decode(image["data"].partition(",")[2])))
    assert image["box"] == STRANGER["box"]
    assert sent.getpixel((9, 9))[0] == pytest.approx(shade, abs=1)


def test_a_choice_that_nobody_made_waits_a_moment_and_then_moves_on(visit, server, film):
    scene = Scene(visit, server, film)
    scene.tab.page.evaluate("void (performance.now = () => 0)")
    scene.show(STRANGER, ADA)
    scene.show(ADA)
    expect(scene.tab(".who h2")).to_have_text("Unknown")
    scene.tab.page.evaluate("void (performance.now = () => 4000)")
    scene.show(ADA)
    expect(scene.tab(".who h2")).to_have_text("ada")


def test_a_frame_with_no_face_leaves_the_field_and_escape_lets_the_view_go(visit, server, film):
    scene = Scene(visit, server, film)
    tab, field = scene.tab, scene.tab.page.get_by_label(FIELD)
    scene.show(STRANGER)
    field.click()
    scene.answer()
    tab.page.keyboard.type("Zz")
    expect(field).to_have_value("Zz")
    expect(tab(".live figcaption")).to_contain_text("Held")
    tab.page.keyboard.press("Escape")
    expect(tab(".still canvas")).to_have_count(0)
    expect(field).to_have_value("")
    scene.request()


def test_a_server_that_hangs_leaves_no_label_and_closing_aborts(visit, server, film):
    scene = Scene(visit, server, film)
    tab = scene.tab
    scene.show(ADA)
    expect(tab(".live figcaption")).to_contain_text("Waiting for the server")
    expect(tab(".box")).to_have_count(0)
    expect(tab(".remark")).to_contain_text("taking too long")
    expect(tab(".who")).to_have_count(0)
    with tab.page.expect_request("**/v1/identify*"):
        pass
    with tab.page.expect_event("requestfailed", timeout=5000):
        tab.button("Close camera").click()


def test_a_small_face_is_asked_to_come_closer_and_the_box_stays(visit, server, lfw, film):
    frame = Image.new("RGB", (640, 480), "steelblue")
    frame.paste(group(lfw, KNOWN[0]), (195, 115))
    frame.save(film, "JPEG")
    tab = visit(server.url, permissions=["camera"])
    tab.button("Use the camera").click()
    expect(tab(".remark:not(.error)")).to_contain_text("Come closer")
    expect(tab(".guide")).to_be_visible()


def test_a_notice_does_not_cover_the_name_field_on_a_phone(visit, editable, film):
    film_of(film, 23)
    tab = visit(editable.url, permissions=["camera"], **PHONE)
    tab.button("Use the camera").click()
    tab.enter(FIELD, "Kay")
    expect(tab.button("Undo")).to_be_visible()
    tab(".naming").evaluate("(form) => form.scrollIntoView({ block: 'end' })")
    notice, field = tab("#notices").bounding_box(), tab(".naming").bounding_box()
    assert notice["y"] + notice["height"] < field["y"]
    assert not tab.overflows()
