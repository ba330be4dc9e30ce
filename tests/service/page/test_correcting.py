"""Putting a wrong name right from an answer, and undoing a name."""

import pytest
from playwright.sync_api import expect

from tests import drawn
from tests.service.page.common import KNOWN, counts, enrol, expect_box, expect_drawn, group


def correct(tab, name):
    tab.button("Someone else?").first.click()
    tab.page.keyboard.type(f"{name}\n")


def ids(server, subject):
    faces = server.http.get("/v1/faces", params={"subject": subject}).json()["faces"]
    return [face["id"] for face in faces]


def test_a_mistyped_name_is_replaced_and_that_is_undone(visit, editable):
    tab = visit(editable.url, failing=[422])  # The server says who has the picture.
    tab.paste("first.png", drawn.png(30))
    tab.enter("Name for this face", "Nicloe")
    expect(tab(".who h2")).to_have_text("Nicloe")
    before, stored = counts(editable), ids(editable, "Nicloe")
    correct(tab, "Nicole Kidman")
    expect(tab(".who h2")).to_have_text("Nicole Kidman")
    assert ids(editable, "Nicole Kidman") == stored
    assert "Nicloe" not in counts(editable)
    tab.paste("later.png", drawn.png(30, 1))
    expect(tab(".who h2")).to_have_text(["Nicole Kidman"] * 2)
    tab.button("Undo").click()
    expect(tab(".who h2")).to_have_text(["Nicloe"] * 2)
    assert counts(editable) == before


def test_the_faces_behind_a_wrong_answer_are_offered_and_some_left_out(visit, editable):
    enrol(editable, "Wrong", *(drawn.png(31, shot) for shot in range(3)))
    before, probe = counts(editable), drawn.png(31, 7)
    reply = editable.http.post("/v1/identify?explain=true", content=probe).json()
    terms = reply["results"][0]["faces"][0]["code"]
    behind = [term["face"] for term in terms if term["subject"] == "Wrong"]
    tab = visit(editable.url)
    tab.paste("other.png", probe)
    correct(tab, "Right")
    expect(tab("dialog img")).to_have_count(len(behind))
    expect_drawn(tab("dialog img").first)
    tab.page.get_by_label("Face 1").uncheck()
    tab("dialog .primary").click()
    expect(tab(".who h2")).to_have_text("Right")
    assert set(behind) & set(ids(editable, "Right")) == set(behind[1:])
    assert counts(editable)["Right"] == len(behind)
    tab.button("Undo").click()
    tab.expect_notice("Undone")
    assert counts(editable) == before


@pytest.mark.parametrize(("person", "metadata"), [(32, {}), (33, {"team": "blue"})])
def test_an_emptied_subject_goes_unless_it_has_metadata(visit, editable, person, metadata):
    wrong = f"typo {person}"
    enrol(editable, wrong, drawn.png(person))
    editable.http.patch("/v1/subjects", params={"subject": wrong}, json={"metadata": metadata})
    tab = visit(editable.url)
    tab.paste("other.png", drawn.png(person, 1))
    correct(tab, f"mended {person}")
    tab.button("Move 1 face").click()
    expect(tab(".who h2")).to_have_text(f"mended {person}")
    assert counts(editable)[f"mended {person}"] == 2
    assert counts(editable).get(wrong) == (0 if metadata else None)


def test_a_name_is_suggested_spelled_as_it_exists_and_undone(visit, editable):
    enrol(editable, "Søren_Holm", drawn.png(34))
    before = counts(editable)
    tab = visit(editable.url)
    tab.paste("new.png", drawn.png(35))
    tab(".naming input").click()
    tab.page.keyboard.type("soren")
    expect(tab("[role=option]")).to_contain_text("Søren_Holm")
    tab.page.keyboard.type(" holm \n")
    expect(tab(".who h2")).to_have_text("Søren_Holm")
    assert counts(editable) == before | {"Søren_Holm": 2}
    tab.button("Undo").click()
    expect(tab(".who h2")).to_have_text("Unknown")
    assert counts(editable) == before


def test_the_same_name_again_changes_nothing_and_has_nothing_to_undo(visit, editable):
    enrol(editable, "Same", drawn.png(36))
    tab = visit(editable.url)
    tab.paste("same.png", drawn.png(36))
    correct(tab, "same")
    tab.expect_notice("has this picture already")
    expect(tab.button("Undo")).to_have_count(0)
    assert counts(editable)["Same"] == 1


def test_escape_and_cancel_close_the_field(visit, server):
    tab = visit(server.url)
    tab.paste("who.png", drawn.png(1, 9))
    for close in lambda: tab.page.keyboard.press("Escape"), tab.button("Cancel").click:
        tab.button("Someone else?").click()
        expect(tab(".naming input")).to_have_value("")
        tab.page.keyboard.type("Zz")
        close()
        expect(tab(".naming")).to_have_count(0)
        expect(tab(".who h2")).to_be_focused()


def test_one_face_of_a_photo_is_corrected(visit, photos, lfw):
    tab = visit(photos.url, failing=[422])
    tab.paste("pair.jpg", drawn.encoded(group(lfw, KNOWN[0], "Hamid_Karzai"), "JPEG"))
    tab(".card .chips button:has-text('Unknown')").click()
    tab.enter("Name for this face", "Hamdi")
    correct(tab, "Hamid")
    expect_box(tab, "Hamid", 0.75)
    assert counts(photos) == dict.fromkeys(KNOWN, 3) | {"Hamid": 1}
