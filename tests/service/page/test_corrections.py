"""Moving, merging and renaming on the page, and undoing them."""

import pytest
from playwright.sync_api import expect

from tests import drawn
from tests.service.page.common import PHONE, SUBJECTS, counts, enrol


@pytest.fixture
def own(serve_app, folder):
    """A server of the six drawn people, for one test to change."""
    return serve_app(folder)


def state(server):
    """Every subject with its metadata, as the server writes them, and whose each face is."""
    faces = server.http.get("/v1/faces").json()["faces"]
    return server.http.get("/v1/subjects").text, {each["id"]: each["subject"] for each in faces}


def change(server, subject, **fields):
    server.http.patch("/v1/subjects", params={"subject": subject}, json=fields).raise_for_status()


def move_first(tab, name):
    tab(".tile [data-part=move]").first.click()
    tab.enter("Move to", name)


def merge(tab, into):
    tab("#subject [data-part=merge]").click()
    tab.enter("Merge into", into)


def rename(tab, name):
    tab("#subject [data-part=rename]").click()
    tab.enter("New name", name)


def test_a_face_is_moved_to_a_subject_new_or_not_and_back(visit, own):
    before, tab = state(own), visit(f"{own.url}#subject=ada")
    move_first(tab, "ADA")
    expect(tab("dialog .error")).to_contain_text("already")
    tab.enter("Move to", "  ")
    expect(tab("dialog .error")).to_have_text("Type a name.")
    tab.enter("Move to", " Ben ")
    expect(tab(".tile")).to_have_count(4)
    expect(tab(".tile [data-part=move]").first).to_be_focused()
    assert counts(own)["ben"] == 6
    tab.page.keyboard.press("Control+z")
    expect(tab(".tile")).to_have_count(5)
    assert state(own) == before

    move_first(tab, "Zoe")
    expect(tab(".tile")).to_have_count(4)
    assert counts(own)["Zoe"] == 1
    tab.button("Undo").click()
    expect(tab(".tile")).to_have_count(5)
    assert state(own) == before


def test_an_undone_merge_brings_back_the_faces_and_both_subjects_metadata(visit, own):
    change(own, "ada", metadata={"team": "red", "badge": 2**62 + 1, "height": 2.0})
    change(own, "ben", metadata={"team": "blue", "desk": {"floor": 2**61 + 1}})
    before, tab = state(own), visit(f"{own.url}#subject=ada", **PHONE)
    merge(tab, "nobody")
    expect(tab("dialog .error")).to_contain_text("There is no subject called")
    tab.enter("Merge into", "Ben")
    expect(tab("h1")).to_have_text("ben")
    expect(tab(".tile")).to_have_count(10)
    assert not tab.overflows()
    tab.button("Undo").click()
    tab.expect_notice("is a subject again")
    expect(tab(".tile")).to_have_count(5)
    assert state(own) == before


def test_the_notices_say_that_a_picture_which_both_had_is_kept_once(visit, own):
    enrol(own, "Ada King", drawn.png(0, 0), drawn.png(0, 7))
    tab = visit(f"{own.url}#subject=Ada King")
    move_first(tab, "ada")
    expect(tab(".offer")).to_contain_text("1 picture that both had is kept once.")
    tab.button("Undo").click()
    tab.expect_notice("1 picture that both had is no longer with")
    enrol(own, "ada", drawn.png(0, 0))
    merge(tab, "ada")
    expect(tab(".offer")).to_contain_text("1 picture that both had is kept once.")
    tab.button("Undo").click()
    tab.expect_notice("1 picture that both had is now with")
    assert (counts(own)["ada"], counts(own)["Ada King"]) == (5, 1)


def test_an_undoing_that_is_cut_off_can_be_taken_up_again(visit, own):
    before, tab = state(own), visit(f"{own.url}#subject=ada", failing=["ERR_FAILED"])
    merge(tab, "ben")
    tab.page.route(f"**/v1/faces/{list(before[1])[2]}", lambda route: route.abort(), times=1)
    tab.button("Undo").click()
    tab.expect_notice("Not undone. The server cannot be reached")
    tab.button("Undo").click()
    tab.expect_notice("is a subject again")
    assert state(own) == before


def test_a_change_that_others_have_overtaken_is_not_undone(visit, own):
    tab = visit(own.url, failing=[404])

    def refused(subject, act, name, overtake, reason):
        tab.page.goto(f"{own.url}#subject={subject}")
        expect(tab("h1")).to_have_text(subject)
        act(tab, name)
        expect(tab.button("Undo")).to_be_visible()
        overtake()
        before = state(own)
        tab.button("Undo").click()
        expect(tab("#notices .failure")).to_contain_text("This can no longer be undone.")
        expect(tab("#notices .failure")).to_contain_text(reason)
        expect(tab(".offer")).to_have_count(0)
        assert state(own) == before

    def delete_a_face_of(subject):
        [face] = own.http.get(f"/v1/faces?subject={subject}&limit=1").json()["faces"]
        own.http.delete(f"/v1/faces/{face['id']}").raise_for_status()

    refused("ada", move_first, "ben", lambda: change(own, "ada", name="Ida"), "renamed")
    refused("cy", move_first, "Zoe", lambda: delete_a_face_of("Zoe"), "deleted since")
    refused("cy", merge, "dee", lambda: enrol(own, "cy", drawn.png(9)), "Another subject")
    refused("eve", merge, "flo", lambda: delete_a_face_of("flo"), "deleted since")
    refused("flo", rename, "Flora", lambda: enrol(own, "flo", drawn.png(8)), "Another subject")


def test_undo_waits_for_the_keyboard_until_the_next_change(visit, own):
    tab = visit(own.url)
    tab.page.clock.install()
    tab.page.goto(f"{own.url}#subject=ada")
    rename(tab, "Ida")
    expect(tab("h1")).to_have_text("Ida")
    expect(tab("dialog")).to_have_count(0)
    expect(tab(".tile")).to_have_count(5)
    tab.page.clock.fast_forward(16_000)  # Any other notice has gone by then.
    tab(".tile [data-part=remove]").last.focus()
    tab.page.keyboard.press("Tab")
    expect(tab.button("Undo")).to_be_focused()
    tab.page.keyboard.press("Enter")
    expect(tab("h1")).to_have_text("ada")
    expect(tab("main :focus")).to_have_count(1)

    rename(tab, "Ida")
    expect(tab.button("Undo")).to_be_visible()
    tab(".tile [data-part=remove]").first.click()
    tab.button("Delete").click()
    tab.expect_notice("Deleted the face.")
    expect(tab(".offer")).to_have_count(0)


def test_renaming_to_a_taken_name_in_any_spelling_offers_to_merge(visit, own):
    change(own, "ben", name="Hugo_Chávez")
    tab = visit(f"{own.url}#subject=ada")
    rename(tab, "Ada")
    expect(tab("h1")).to_have_text("Ada")

    rename(tab, "Hugo_Chávez")
    expect(tab("dialog button")).to_have_text(["Cancel", "Merge"])
    tab.button("Cancel").click()
    expect(tab("dialog input")).to_have_value("Hugo_Chávez")
    tab.enter("New name", "hugo chavez")
    tab.button("Only rename").click()
    expect(tab("h1")).to_have_text("hugo chavez")
    tab.button("Undo").click()
    expect(tab("h1")).to_have_text("Ada")

    rename(tab, "hugo chavez")
    expect(tab("dialog")).to_contain_text("Hugo_Chávez")
    tab.button("Merge").click()
    expect(tab("h1")).to_have_text("Hugo_Chávez")
    expect(tab(".tile")).to_have_count(10)


def test_a_name_field_suggests_the_names_that_search_finds(visit, own):
    for subject, name in {"ada": "Søren_Berg", "ben": "Søren_Dahl", "cy": "Soren"}.items():
        change(own, subject, name=name)
    tab = visit(own.url + SUBJECTS)
    tab.enter("Search subjects", "soren b")
    expect(tab(".tile bdi")).to_have_text(["Søren_Berg"])
    tab(".tile").click()
    tab.button("Merge").click()
    keyboard, field = tab.page.keyboard, tab("dialog input")
    keyboard.type("soren")
    expect(tab("[role=option] bdi")).to_have_text(["Soren", "Søren_Dahl"])
    keyboard.press("Escape")
    expect(tab("[role=option]")).to_have_count(0)
    keyboard.type(" d")
    tab("[role=option]").click()
    expect(field).to_have_value("Søren_Dahl")
    expect(field).to_be_focused()

    field.fill("FL")
    expect(tab("[role=option]")).to_have_count(1)
    for key in "ArrowDown", "Enter", "Enter":
        keyboard.press(key)
    expect(tab("h1")).to_have_text("flo")
