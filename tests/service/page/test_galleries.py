"""The page of a server with several galleries."""

import shutil

from playwright.sync_api import expect

from tests.processes import eventually
from tests.service.page.common import (
    PHONE,
)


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
