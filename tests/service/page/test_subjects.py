"""Keeping the subjects on the page."""

import numpy as np
import pytest
from playwright.sync_api import expect

from sparseface import Gallery
from tests import drawn
from tests.service.page.common import PHONE, SUBJECTS, counts, enrol, expect_drawn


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
    expect(tab("main .actions button")).to_have_text(["Rename", "Merge", "Delete"])
    # As on a busy machine, the page hears of Back only after the browser has dealt with it.
    tab.page.evaluate("""addEventListener("hashchange", (event) => {
        event.stopImmediatePropagation();
        setTimeout(() => dispatchEvent(new HashChangeEvent("hashchange")), 300);
    }, { capture: true, once: true })""")
    tab.page.go_back()
    expect(tab(".tile:has-text('p149')")).to_be_in_viewport()
    assert not any(url.endswith("/image") for url in tab.requests)


def test_a_subject_is_added_given_faces_renamed_and_pruned(visit, editable):
    tab = visit(editable.url + SUBJECTS)
    tab.pick("Add a subject", {"a.png": drawn.png(22)})
    tab.enter("Subject’s name", "Ida")
    tab(".tile:has-text('Ida')").click()
    tab.pick("Add faces", {"b.png": drawn.png(22, 1), "c.png": drawn.png(22, 2)})
    expect(tab("#subject .tile")).to_have_text(["a.png", "b.png", "c.png"])

    tab.button("Rename").click()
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


def test_with_the_server_away_the_view_does_not_say_that_nobody_is_enrolled(
    visit, serve_app, tmp_path
):
    Gallery.create(tmp_path / "gallery").close()
    server = serve_app(tmp_path / "gallery")
    tab = visit(server.url + SUBJECTS, failing=["ERR_FAILED"])
    said = tab("#subjects .nothing")

    def cut_off():
        tab.page.route("**/{v1,page}/**", lambda route: route.abort())

    def expect_away_and_come_back():
        expect(tab("main")).to_contain_text("The server cannot be reached", use_inner_text=True)
        assert "Nobody" not in tab("main").inner_text()
        tab.page.unroute_all()
        tab.button("Try again").click()

    expect(said).to_contain_text("Nobody is enrolled yet")
    tab.link("Identify").click()
    cut_off()
    tab.link("Subjects").click()
    expect_away_and_come_back()

    expect(said).to_contain_text("Nobody is enrolled yet")
    cut_off()
    enrol(server, "Ada", drawn.png(0))
    tab.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect_away_and_come_back()

    expect(tab(".tile")).to_have_count(1)
    cut_off()
    tab.enter("Search subjects", "a")
    expect_away_and_come_back()
    expect(tab(".tile")).to_have_count(1)
