"""Naming the faces of scanned photos on the page, and undoing that."""

import random
from collections import Counter
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from sparseface import Gallery
from sparseface.sightings import upkeep
from tests.service.page import albums
from tests.service.page.albums import REVIEW, name_largest, sightings, strangers, verdicts
from tests.service.page.common import KEY, PHONE, READ_KEY, counts, expect_drawn

# Typing in a field is no action by itself; the Enter that ends it is one.
_COUNT_ACTIONS = """() => {
    window.actions = 0;
    addEventListener("pointerdown", () => actions++, true);
    addEventListener("keydown", ({ key, target }) => {
        if (!target.matches("input") || key.length > 1) actions++;
    }, true);
}"""


def press(tab, *keys):
    """Each key waits for the answer before it, as the user who watches the screen does."""
    for key in keys:
        expect(tab(".verdicts[aria-busy=true]")).to_have_count(0)
        tab.page.keyboard.press(key)


def undo(tab):
    expect(tab(".offer")).to_be_visible()
    press(tab, "Control+z")
    expect(tab(".offer")).to_have_count(0)
    expect(tab("#notices [data-part=news]")).to_have_text("Undone.")


def expect_faces(tab, title, count):
    expect(tab(".sheet h2")).to_contain_text(title)
    expect(tab(".face")).to_have_count(count)


def ids_shown(tab):
    return tab(".face").evaluate_all("(tiles) => tiles.map(({ id }) => id.replace('tile-', ''))")


@pytest.mark.slow
def test_twelve_people_among_400_photos_are_named_in_under_30_actions(
    visit, serve_app, lfw, models, tmp_path
):
    people, chance, casts = (
        sorted(each.name for each in (lfw / "enrol").iterdir())[:12],
        random.Random(1),
        {},
    )
    shots = {name: albums.portraits(lfw, name) for name in people}
    for number in range(400):
        cast = casts[f"{number}.jpg"] = chance.sample(people, 1 + (number % 5 == 0))
        files = [chance.choice(shots[name]) for name in cast]
        albums.montage(tmp_path / f"library/{number}.jpg", files, number, 2015 + number % 10)
    server = serve_app(
        albums.scan(tmp_path / "library", tmp_path / "gallery", models), models=models
    )
    truth = {  # A face that is off the middle of its part is a bystander's.
        each["id"]: casts[Path(each["name"]).name][int(place)]
        for each in sightings(server)
        for place in [(each["box"]["x"] + each["box"]["width"] / 2) / albums.SIDE]
        if abs(place % 1 - 0.5) < 0.15
    }
    assert len(truth) > 470

    tab, named = visit(server.url), set()
    expect(tab(".face").first).to_be_visible()
    tab.page.evaluate(_COUNT_ACTIONS)
    press(tab, "n")
    while len(named) < 12:
        shown = ids_shown(tab)
        [(name, _)] = Counter(truth[id] for id in shown if id in truth).most_common(1)
        tab.page.keyboard.type(name)
        press(tab, "Enter")
        expect(tab(f"#tile-{shown[0]}")).to_have_count(0)
        expect(tab(".verdicts[aria-busy=true]")).to_have_count(0)
        named.add(name)

    assert 12 < tab.page.evaluate("actions") < 30
    given = [
        (each["subject"], truth[each["id"]]) for each in sightings(server) if each["id"] in truth
    ]
    assert all(subject in (true, None) for subject, true in given)
    assert sum(subject == true for subject, true in given) >= 0.98 * len(given)


def test_a_group_is_named_without_the_faces_left_out_and_that_is_undone(visit, family):
    before, tab = verdicts(family), visit(family.url)
    expect_faces(tab, "Who is this? 8 faces · 2018–2020", 8)
    expect(tab("#queue bdi")).to_have_text(["8 faces", "6 faces", "4 faces"])
    expect_drawn(tab(".face img").first)
    wrong = ids_shown(tab)[1]
    press(tab, "ArrowRight", "ArrowRight", "x")
    expect(tab(".face.left-out")).to_have_id(f"tile-{wrong}")
    expect(tab.button("Forget")).to_be_disabled()
    press(tab, "n")
    tab.enter("Name", "<b>Colin</b> & co")
    expect_faces(tab, "Who is this?", 6)
    expect(tab(".offer")).to_contain_text("Named 7 faces \u2068<b>Colin</b> & co")
    assert verdicts(family) == {("confirmed", "<b>Colin</b> & co"): 7, ("unknown", None): 11}

    undo(tab)
    expect_faces(tab, "Who is this?", 8)
    assert (verdicts(family), counts(family)) == (before, {})


def test_a_face_that_was_left_out_is_suggested_again_once_that_is_undone(visit, family):
    name_largest(family, "Colin")
    name_largest(family, "Jennifer")
    tab = visit(family.url + REVIEW)
    tab(".face").first.click()
    left_out = ids_shown(tab)[0]
    tab.button("Leave out").click()
    tab.enter("Name", "colin")
    expect(tab(".offer")).to_contain_text("Named 3 faces \u2068Colin")
    undo(tab)
    answer = {"sightings": [left_out], "is_not": "Colin", "undo": True}
    assert family.http.post("/v1/review", json=answer).json()["sightings"] == []


def test_suggestions_follow_the_strangers_and_each_answer_is_one_key(visit, family):
    name_largest(family, "Colin", 2)
    tab = visit(family.url + REVIEW)
    expect_faces(tab, "Who is this?", 6)
    press(tab, "j")
    expect_faces(tab, "Who is this?", 4)
    press(tab, "i")
    expect_faces(tab, "Who is this?", 6)
    press(tab, "i")
    expect_faces(tab, "Is this \u2068Colin", 6)
    least_sure_first = sightings(family, subject="Colin", least_sure_first=True)
    assert ids_shown(tab) == [each["id"] for each in least_sure_first]

    press(tab, "ArrowRight", "Shift+ArrowRight", "c")
    expect(tab(".face")).to_have_count(4)
    assert verdicts(family)["confirmed", "Colin"] == 4
    press(tab, "x")
    expect(tab(".face")).to_have_count(3)
    assert least_sure_first[2]["id"] in [each["id"] for each in sightings(family, state="unknown")]
    undo(tab)
    expect(tab(".face")).to_have_count(4)
    press(tab, "a", "Escape", "a", "c")
    expect(tab(".blank h2")).to_have_text("No suggestions are waiting")
    assert verdicts(family) == {("confirmed", "Colin"): 8, ("ignored", None): 10}


def test_a_mistake_is_put_right_later_and_undoing_gives_the_earlier_verdict_back(visit, family):
    name_largest(family, "Colin")
    family.http.post("/v1/review", json={"stranger": strangers(family)[1]["id"], "ignore": True})
    before, tab = verdicts(family), visit(f"{family.url}#subject=Colin", **PHONE)
    tab.link("8 confirmed sightings").tap()
    for answer in "Not \u2068Colin\u2069", "Ignore", None:
        expect_faces(tab, "Confirmed as", 8)
        for place in 0, 2:
            tab(".face").nth(place).tap()
        if answer:
            tab.button(answer).tap()
        else:
            tab.enter("Name", "Someone")
        expect(tab(".face")).to_have_count(6)
        assert not tab.overflows()
        undo(tab)
        assert (verdicts(family), list(counts(family))) == (before, ["Colin"])

    tab.link("Ignored").tap()
    for answer in "Stop ignoring", None:
        expect_faces(tab, "Ignored faces", 4)
        tab.button("Select all").tap()
        if answer:
            tab.button(answer).tap()
        else:
            tab.enter("Name", "Andre")
        expect(tab(".blank h2")).to_have_text("No faces are ignored")
        undo(tab)
        assert verdicts(family) == before


def test_a_face_or_a_stranger_is_forgotten_only_after_a_question(visit, family):
    tab = visit(family.url)
    tab(".face").first.click()
    tab(".face").nth(2).click(modifiers=["Shift"])
    press(tab, "Delete")
    expect(tab("dialog h2")).to_have_text("Forget 3 faces?")
    tab.page.keyboard.press("Enter")
    expect(tab("dialog")).to_have_count(0)
    assert len(sightings(family)) == 18
    press(tab, "Delete")
    tab.button("Forget").click()
    expect_faces(tab, "5 faces", 5)
    tab.button("Forget").click()
    expect(tab("dialog h2")).to_have_text("Forget this stranger?")
    tab.button("Forget").click()
    tab.expect_notice("Forgot 5 faces.")
    expect(tab("#queue bdi")).to_have_text(["6 faces", "4 faces"])
    expect(tab(".offer")).to_have_count(0)
    assert len(sightings(family)) == 10


def test_a_group_that_someone_else_has_named_is_not_named_again(visit, family):
    tab = visit(family.url, failing=[404])
    expect_faces(tab, "Who is this?", 8)
    name_largest(family, "Colin")
    tab.enter("Name", "Another")
    tab.expect_notice("named or grouped anew meanwhile")
    expect_faces(tab, "Who is this?", 6)
    assert list(counts(family)) == ["Colin"]


def test_faces_stay_in_place_while_the_gallery_decides_in_the_background(
    visit, family, monkeypatch
):
    tab = visit(family.url)
    tab(".face").first.click()
    others = ids_shown(tab)[1:]
    with monkeypatch.context() as patch:
        patch.setattr(upkeep.Upkeep, "catch_up", lambda *_, **__: True)
        tab.enter("Name", "Colin")
        expect(tab(".deciding")).to_be_visible()
        tab(".face").first.click()
    expect(tab(".lists")).to_contain_text("Suggestions 7")
    expect(tab("#queue bdi")).to_have_text(["6 faces", "4 faces"])
    expect(tab(".deciding")).to_have_count(0)
    expect(tab(".face[aria-selected=true]")).to_have_count(1)
    assert ids_shown(tab) == others
    tab.button("Show the latest faces").click()
    expect_faces(tab, "Who is this?", 6)


def test_a_huge_group_and_thousands_of_strangers_are_paged(visit, family):
    [face, *_], [stranger, *_] = sightings(family), strangers(family)

    def serve(kind, count, item_at):
        def reply(route):
            query = parse_qs(urlsplit(route.request.url).query)
            start = int(query.get("after", [0])[0])
            end = min(start + int(query["limit"][0]), count)
            items = [item_at(place) for place in range(start, end)]
            route.fulfill(json={kind: items, "next": str(end) if end < count else None})

        tab.page.route(f"**/v1/{kind}?*", reply)

    tab, abandoned = visit(f"{family.url}#"), []
    serve("sightings", 30_000, lambda place: face | {"id": f"face-{place}"})
    serve("strangers", 5000, lambda place: stranger | {"id": f"s{place}", "sightings": 30_000})
    tab.page.route("**/v1/sightings/face-*/image", lambda _: None)
    tab.page.on("requestfailed", lambda request: abandoned.append(request.url))
    tab.link("Review").click()
    expect(tab(".sheet h2")).to_contain_text("30,000 faces")
    press(tab, "ArrowRight", "Space")
    for loaded in range(200, 2200, 200):
        press(tab, "End")
        expect(tab(f"#tile-face-{loaded}")).to_be_attached()
    assert tab(".face").count() < 150
    assert tab("#queue li").count() == 60
    assert any("/face-" in url for url in abandoned)
    assert sum("/face-" in url for url in tab.requests) < 100
    press(tab, "Home")
    expect(tab("#tile-face-0")).to_have_attribute("aria-selected", "true")
    tab("#queue li").last.scroll_into_view_if_needed()
    expect(tab("#queue li")).to_have_count(120)


def test_only_a_gallery_of_photos_has_the_views_and_an_empty_one_says_how_to_scan(
    visit, server, serve_app, models, tmp_path
):
    tab = visit(server.url + REVIEW)
    expect(tab("h1")).to_have_text("Who is this?")
    expect(tab("#masthead nav a")).to_have_text(["Identify", "Subjects"])

    Gallery.create(tmp_path / "empty", features="photo", models=models).close()
    tab = visit(serve_app(tmp_path / "empty", models=models).url)
    expect(tab("h1")).to_have_text("Enrol the first face")
    for view in "Review", "Photos":
        tab.link(view).click()
        expect(tab("h1")).to_have_text(view)
        expect(tab("main code")).to_contain_text("sparseface scan")


@pytest.mark.parametrize("key", [KEY, READ_KEY])
def test_the_views_work_with_a_key_among_many_galleries_behind_a_prefix(
    visit, serve_app, behind_proxy, scanned, models, tmp_path, key
):
    albums.copy_of(scanned, tmp_path)
    server = serve_app(tmp_path, many=True, api_key=KEY, read_key=READ_KEY, models=models)
    tab = visit(f"{behind_proxy(server)}galleries/family/", failing=[401])
    tab.enter("Key", key)
    expect_faces(tab, "Who is this?", 8)
    expect_drawn(tab(".face img").first)
    press(tab, "i")
    if key == KEY:
        expect_faces(tab, "Who is this?", 6)
    else:
        expect(tab("main :is(button, input)")).to_have_count(0)
    tab.link("Photos").click()
    expect_drawn(tab(".photo img").first)
    tab(".photo").first.click()
    expect_drawn(tab("#viewer .stage img"))
    expect(tab("#viewer :is(input, [data-part=box])")).to_have_count(2 if key == KEY else 0)
    assert sum("v1/review" in url for url in tab.requests) == (key == KEY)


def test_undoing_a_merge_or_a_move_forgets_no_sighting(visit, family):
    name_largest(family, "Colin", 6)
    name_largest(family, "Jennifer")
    before, tab = (verdicts(family), counts(family)), visit(f"{family.url}#subject=Colin")
    tab.button("Merge").click()
    tab.enter("Merge into", "Jennifer")
    expect(tab("h1")).to_have_text("Jennifer")
    tab.button("Undo").click()
    tab.expect_notice("is a subject again")
    assert (verdicts(family), counts(family)) == before

    tab(".tile [data-part=move]").first.click()
    tab.enter("Move to", "New")
    expect(tab(".offer")).to_contain_text("Moved")
    name_largest(family, "New")
    for face in family.http.get("/v1/faces", params={"subject": "New"}).json()["faces"][1:]:
        family.http.delete(f"/v1/faces/{face['id']}")
    tab.button("Undo").click()
    tab.expect_notice("Moved the face back")
    assert verdicts(family)["confirmed", "New"] == 4
    assert verdicts(family)["confirmed", "Jennifer"] == 6

    tab.button("Delete").click()
    expect(tab("dialog")).to_contain_text("Its sightings are forgotten too")


def test_undoing_an_enrolment_forgets_no_sighting(visit, family, lfw):
    before, tab = verdicts(family), visit(f"{family.url}#")
    tab.paste("colin.jpg", albums.portraits(lfw, albums.COLIN)[0].read_bytes())
    tab(".naming input").fill("Colin")
    tab.button("Enrol").click()
    expect(tab(".offer")).to_contain_text("Enrolled")
    assert verdicts(family)["suggested", "Colin"]
    tab.button("Undo").click()
    tab.expect_notice("Undone.")
    assert (verdicts(family), counts(family)) == (before, {})
