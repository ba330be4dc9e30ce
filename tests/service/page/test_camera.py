"""The page's live view."""

from PIL import Image
from playwright.sync_api import expect

from tests import drawn
from tests.service.page.common import KNOWN, counts, expect_box, group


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
