"""Finding and mending mistakes on the page."""

import numpy as np
from playwright.sync_api import expect

from sparseface import Gallery
from tests import drawn
from tests.service.page.common import PHONE, READ_KEY, SUBJECTS, counts, enrol, expect_drawn

SUSPECTS = "#view=suspects"


def ids(server, subject):
    return [each["id"] for each in server.http.get(f"/v1/faces?subject={subject}").json()["faces"]]


def pretend(tab, suspects):
    """Have the page told of these `(reason, face, subject, other)`, as the list then is."""

    def answer(route):
        fields = "reason", "face", "subject", "other"
        listed = [dict(zip(fields, each, strict=True), confidence=0.9) for each in suspects]
        route.fulfill(json={"suspects": listed})

    tab.page.route("**/v1/suspects", answer)


def button(row, text):
    return row.get_by_role("button").filter(has_text=text)


def test_each_kind_of_mistake_is_shown_with_its_evidence_and_mended(visit, serve_app, folder):
    server = serve_app(folder)
    enrol(server, "ada", drawn.png(1, 7))
    enrol(server, "cy", drawn.png(20))
    enrol(server, "Eva", drawn.png(4, 7), drawn.png(4, 8))
    tab = visit(server.url + SUBJECTS)
    tab.link("Look for mistakes").click()
    expect(tab(".suspect")).to_have_count(3)

    misfiled = tab("[data-reason=misfiled]")
    expect(misfiled.get_by_role("link")).to_have_text(["ada", "ben"])
    expect(misfiled.locator("img")).to_have_count(1 + 4 + 4)
    expect_drawn(misfiled.locator(".doubted img"))
    button(misfiled, "Move to").click()
    expect(tab(".suspect")).to_have_count(2)
    expect(tab(".suspect:focus")).to_have_count(1)
    assert counts(server)["ben"] == 6
    tab.button("Undo").click()
    button(misfiled, "Move to").click()

    button(tab("[data-reason=outlier]"), "Delete").click()
    tab.button("Delete").click()
    button(tab("[data-reason=same_person]"), "Eva").click()
    expect(tab("#suspects .heading p")).to_have_text("No suspects")
    expect(tab("#suspects .nothing")).to_be_visible()
    expect(tab("h1")).to_be_focused()
    assert counts(server) == {"Eva": 7, "ada": 5, "ben": 6, "cy": 5, "dee": 5, "flo": 5}


def test_hundreds_in_a_gallery_of_vectors_are_worked_through_without_waiting(
    visit, serve_app, tmp_path
):
    vectors = np.random.default_rng(0).normal(size=(600, 32))
    np.savez(tmp_path / "v.npz", vectors=vectors, subjects=[f"p{n // 2:03}" for n in range(600)])
    Gallery.build(tmp_path / "v.npz", tmp_path / "gallery").close()
    server = serve_app(tmp_path / "gallery")
    faces = server.http.get("/v1/faces").json()["faces"][2::2]
    suspects = [("misfiled", each["id"], each["subject"], "p000") for each in faces]
    suspects.append(("same_person", None, "p298", "p299"))
    tab = visit(server.url + SUBJECTS, **PHONE)
    pretend(tab, suspects)
    tab.link("Look for mistakes").click()
    expect(tab("#suspects .heading p")).to_have_text("300 suspects")
    expect(tab(".suspect")).to_have_count(20)
    expect(tab(".doubted").first).to_have_text(faces[0]["name"])
    assert not tab.overflows()

    with tab.delaying("GET /v1/suspects"):  # The next search is slow.
        button(tab(".suspect").first, "Move to").dblclick(delay=300)
        expect(tab(".suspect").first).to_contain_text("p002")
        del suspects[:2]
        suspects.reverse()
        button(tab(".suspect").first, "Move to").click()
        expect(tab(".suspect").first).to_contain_text("p003")
    expect(tab("#suspects .heading p")).to_have_text("298 suspects")
    expect(tab(".suspect").first).to_contain_text("p003")
    expect(tab(".suspect").first).to_contain_text("4 faces")
    assert counts(server)["p000"] == 4
    assert sum("/v1/suspects" in url for url in tab.requests) <= 3
    assert sum("/v1/faces?" in url for url in tab.requests) < 40
    assert not any(url.endswith("/image") for url in tab.requests)

    tab.button("One person twice 1").click()
    expect(tab(".suspect")).to_have_count(1)


def test_a_suspect_that_is_out_of_date_changes_nothing(visit, serve_app, folder):
    server = serve_app(folder)
    tab = visit(server.url + SUBJECTS, failing=[404])
    pretend(tab, [("misfiled", ids(server, "ada")[0], "ada", "ben")])
    tab.link("Look for mistakes").click()
    expect(tab(".suspect img")).to_have_count(9)
    server.http.delete("/v1/subjects?subject=ben").raise_for_status()
    button(tab(".suspect"), "Move to").click()
    tab.expect_notice("is no longer in the gallery")
    assert "ben" not in counts(server)


def test_the_read_key_sees_the_suspects_and_no_buttons(visit, locked):
    tab = visit(locked + SUBJECTS, failing=[401])
    pretend(tab, [("same_person", None, "ada", "ben")])
    tab.enter("Key", READ_KEY)
    tab.link("Look for mistakes").click()
    expect_drawn(tab(".suspect img").last)
    expect(tab(".suspect button")).to_have_count(0)
    tab.link("ben").click()
    expect(tab(".tile")).to_have_count(5)
    expect(tab("main button")).to_have_count(0)
