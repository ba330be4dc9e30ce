"""The page of a server with several galleries."""

import shutil

import pytest
from playwright.sync_api import expect

from sparseface import Galleries
from tests.processes import eventually
from tests.service.page.common import PHONE, SUBJECTS, expect_drawn


@pytest.fixture
def sites(built, tmp_path):
    """A folder with the gallery `family`."""
    shutil.copytree(built, tmp_path / "family")
    with Galleries(tmp_path) as galleries:
        yield galleries


@pytest.fixture
def many(sites, serve_app, tmp_path):
    return serve_app(tmp_path, many=True, api_key="owner")


def test_the_page_of_several_galleries(visit, serve_app, behind_proxy, built, tmp_path):
    for name in "family", "broken":
        shutil.copytree(built, tmp_path / name)
    (tmp_path / "broken/gallery.db").write_text("<b>not a database</b>" * 100)
    (tmp_path / "file").touch()
    server = serve_app(tmp_path, many=True, api_key="owner")

    def status(key):
        return server.http.get("/galleries/shop/v1/gallery", headers={"x-api-key": key}).status_code

    tab = visit(behind_proxy(server), failing=[401, 409], viewport=PHONE["viewport"])
    tab("#key input").fill("owner")
    tab.button("Unlock").click()
    expect(tab("#galleries li").first).to_contain_text("It cannot be read")
    expect(tab("#galleries")).not_to_contain_text(str(tmp_path))
    expect(tab("#galleries li").last).to_contain_text("6 subjects · 30 faces")
    tab.button("New gallery").click()
    for name, error in (
        ("..", "small letters"),
        ("family", "already"),
        ("file", "else"),
        ("shop", None),
    ):
        tab("#creation input").first.fill(name)
        tab.button("Create").click()
        if error:
            expect(tab("#creation .error")).to_contain_text(error)
    tab.button("Keys of shop").click()
    tab.page.get_by_label("Search and change").check()
    tab.button("Add key").click()
    key = tab(".fresh input").input_value()
    tab.button("I have copied it").click()
    expect(tab("#keys li")).to_contain_text("Search and change")
    tab.page.get_by_label("already have").fill("kept-key")
    tab.button("Add key").click()
    expect(tab("#new-key")).to_contain_text("easy to guess")
    tab.button("Keep it").click()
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
    expect(tab("#whereabouts b")).to_have_text("family")
    expect(tab.page).to_have_title("family · sparseface")
    tab.link("Galleries").click()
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


def test_the_list_is_counted_and_searched_and_a_new_gallery_appears(visit, sites, many, tmp_path):
    sites.create("site")
    for number in range(110):
        shutil.copytree(tmp_path / "site", tmp_path / f"site-{number}")
    tab = visit(many.url, failing=[401])
    tab.enter("Key", "owner")
    expect(tab("#galleries [role=status]")).to_have_text("112 galleries")
    tab.enter("Search the galleries", "SITE-10")
    expect(tab("#galleries li")).to_have_count(11)
    expect(tab("#galleries [role=status]")).to_have_text("11 galleries found")
    tab.enter("Search the galleries", "nowhere")
    expect(tab("#galleries")).to_contain_text("No gallery has that")
    for name in "t", "annex":  # The first is last even among those that a search for it finds.
        tab.button("New gallery").click()
        tab.enter("Name", name)
        expect(tab.link(name)).to_be_in_viewport()
    expect(tab("#galleries [role=status]")).to_have_text("114 galleries")


def test_the_counts_are_fresh_after_back(visit, sites, many):
    tab = visit(many.url, failing=[401])
    tab.enter("Key", "owner")
    tab.link("family").click()
    expect(tab("#whereabouts b")).to_have_text("family")
    with sites.open("family") as family:
        family.remove("flo")
    tab.page.evaluate("history.back()")
    expect(tab("#galleries li")).to_contain_text("5 subjects · 25 faces")


@pytest.mark.parametrize(
    ("holder", "change", "told"),
    [
        ("guest", "revoke", "no longer works"),
        ("guest", "delete", "no longer works"),
        ("owner", "delete", "no such gallery"),
    ],
)
def test_a_tab_that_loses_its_gallery_says_so_and_keeps_no_face(
    visit, sites, many, holder, change, told
):
    guest = sites.add_key("family", key="guest")
    tab = visit(f"{many.url}/galleries/family/{SUBJECTS}", failing=[401, 404])
    tab.url = many.url  # It may go to the list.
    tab.enter("Key", holder)
    expect(tab(".tile img")).to_have_count(6)
    for image in tab(".tile img").all():
        expect_drawn(image)
    if change == "revoke":
        sites.revoke_key("family", guest.id)
    else:
        sites.delete("family")
    tab(".tile").first.click()
    expect(tab("[role=alert]").filter(has_text=told)).to_be_visible()
    assert tab.page.locator("img[src^='blob:'], .tile").count() == 0
    assert ">flo<" not in tab.page.content()
    if holder == "owner":
        tab.link("See all galleries").click()
        expect(tab.page).to_have_title("sparseface: galleries")


def test_a_stranger_is_not_told_which_galleries_there_are(visit, many):
    def seen(name):
        tab = visit(f"{many.url}/galleries/{name}/", failing=[401])
        tab.enter("Key", "guess")
        expect(tab("#key .error")).to_contain_text("or there is no gallery")
        return tab.page.content()

    assert seen("family") == seen("nowhere")


def test_a_new_keys_secret_cannot_be_lost(visit, sites, many):
    sites.add_key("family", label="Old till")
    tab = visit(many.url, failing=[401])
    tab.enter("Key", "owner")
    tab.button("Keys of family").click()
    with tab.delaying("POST /v1/galleries/family/keys"):
        tab.enter("Label of a new key (optional)", "<b>New</b> till")
        for key in "Enter", "Escape":
            tab.page.keyboard.press(key)
    secret = tab(".fresh input").input_value()
    for key in "Enter", "Escape", "Escape", "Escape", "Enter":
        tab.page.keyboard.press(key)
    done = tab.button("I have copied it")
    done.dispatch_event("click", {"detail": 2})  # The rest of a double click on "Add key".
    expect(tab(".fresh input")).to_have_value(secret)
    assert many.http.get("/galleries/family/v1/gallery", headers={"x-api-key": secret}).is_success
    tab.button("Copy").click()
    expect(tab.button("Copied")).to_be_visible()
    done.click()
    assert tab.page.locator(".fresh input").input_value() == ""

    tab.button("Keys of family").click()
    tab.button("Revoke Old till").click()
    tab.button("Revoke").click()
    expect(tab("#keys li b")).to_have_text(["<b>New</b> till"])
    tab.button("Add key").dblclick(delay=100)
    expect(tab(".fresh input")).to_be_visible()
    assert len(sites.keys("family")) == 2
    tab.button("Revoke it").click()
    expect(tab("#new-key")).to_have_count(0)
    assert [key.label for key in sites.keys("family")] == ["<b>New</b> till"]


def test_the_header_fits_a_phone_with_large_text(visit, sites, many):
    sites.create(name := "w" * 63)
    tab = visit(many.url, failing=[401], viewport=PHONE["viewport"])
    tab.enter("Key", "owner")
    for link in name, "Galleries":
        expect(tab.link(link)).to_be_visible()
        for size in "100%", "150%", "200%":
            tab.page.evaluate("(size) => (document.documentElement.style.fontSize = size)", size)
            assert tab("#masthead").evaluate("(it) => it.scrollWidth <= it.clientWidth")
        tab.link(link).click()
        expect(tab("#whereabouts" if link == name else "#galleries")).to_be_visible()
