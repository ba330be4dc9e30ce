"""The timeline of visits on the page, and the cameras beside it."""

import shutil
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from sparseface import Gallery
from tests import doors
from tests.cameras import Camera
from tests.montage import opened
from tests.processes import eventually
from tests.service.page.albums import ANDRE, COLIN, JENNIFER, portraits, verdicts
from tests.service.page.callers import VISITS, calling
from tests.service.page.common import KEY, PHONE, READ_KEY, expect_drawn

ZONE = "Pacific/Auckland"
NOON = datetime(2024, 4, 7, 12, tzinfo=ZoneInfo(ZONE))  # The clocks went back: a day of 25 hours.
YARD, ADA = "<i>yard & co", "<b>Ada"
HIDE = """(hidden) => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
}"""


@pytest.fixture(scope="module")
def visited(lfw, models, tmp_path_factory):
    """Ada is known, and came twice. Colin came then and the evening before, and Andre once."""
    folder = tmp_path_factory.mktemp("visited") / "home"
    with Gallery.create(folder, features="photo", models=models) as gallery:
        gallery.enroll(ADA, portraits(lfw, JENNIFER)[:3])
    with calling(folder, models) as call:
        for name, number, camera, time in [
            (COLIN, 0, "door", NOON.replace(day=6, hour=23, minute=59)),
            (JENNIFER, 0, "door", NOON.replace(hour=0, minute=1)),
            (ANDRE, 0, YARD, NOON.replace(hour=8)),
            (COLIN, 1, "door", NOON.replace(hour=9)),
            (JENNIFER, 1, YARD, NOON.replace(hour=10)),
        ]:
            call(portraits(lfw, name)[number], camera, time)
    return folder


@pytest.fixture
def home(visited, models, serve_app, tmp_path):
    return serve_app(shutil.copytree(visited, tmp_path / "home"), models=models)


@pytest.fixture
def at_noon(visit):
    """Opens the day's visits in a browser whose clock is at NOON."""

    def open(url, **options):
        tab = visit(f"{url}#", timezone_id=ZONE, **options)
        tab.page.clock.set_fixed_time(NOON)
        tab.link("Visits").click()
        expect(tab(".visit .when b")).to_have_text(["10:00", "09:00", "08:00", "00:01"])
        return tab

    return open


def expect_people(tab, *names):
    expect(tab(".visit .facts > b")).to_contain_text(list(names))
    expect(tab(".visit")).to_have_count(len(names))


def test_a_stranger_appears_is_named_and_is_then_announced_by_name(
    visit, serve, behind_proxy, models, lfw, tmp_path
):
    def come(file, count):
        def has_come():
            camera.picture = doors.scene(opened(file), next(places))
            return len(receiver.events) == count

        places = iter([180, 195, 210, 225, 210, 195] * 100)
        assert eventually(has_come)
        camera.picture = doors.scene()

    Gallery.create(tmp_path / "all/home", features="photo", models=models).close()
    with Camera("http", doors.scene()) as camera, doors.Receiver() as receiver:
        (file := tmp_path / "watch.toml").write_text(
            f'[cameras."{YARD}"]\nurl = "{camera.url}"\ngallery = "home"\ncooldown_seconds = 0\n'
            f'[[webhooks]]\nurl = "{receiver.url}"'
        )
        server = serve(tmp_path / "all", "--many", f"--watch={file}", models=models, api_key=KEY)
        tab = visit(f"{behind_proxy(server)}galleries/home/", failing=[401])
        tab.enter("Key", KEY)
        expect(tab("#visits .nothing")).to_have_text("Nobody has come yet today.")
        expect(tab("#visits .bar .connection")).to_have_text("Live")
        expect(tab("#cameras .name")).to_have_text(f"{YARD}Online")
        expect_drawn(tab("#cameras img"))

        come(portraits(lfw, COLIN)[0], 1)
        expect_people(tab, "Unknown")
        tab(".visit .sitter").click()
        tab.enter("Name", "Colin")
        expect_people(tab, "Colin")
        tab.link("Visits").focus()
        tab.link("Visits").hover()
        camera.is_off = True
        expect(tab("#cameras .stale")).to_contain_text("Offline")
        expect(tab("#cameras .badge")).to_contain_text("Last seen")
        expect(tab("#cameras .remark")).not_to_be_empty()
        camera.is_off = False
        expect(tab("#cameras li:not(.stale)")).to_contain_text("Online")

        come(portraits(lfw, COLIN)[1], 2)
        expect_people(tab, "Colin\u2069?", "Colin")
        expect(tab.link("Visits")).to_be_focused()
        said = [(each["event_type"], each["subject"]) for each in receiver.events]
        assert said == [("stranger", None), ("known", "Colin")]
        tab.page.goto("about:blank")


def test_a_strangers_visits_are_named_at_once_and_answers_are_undone(at_noon, home):
    tab, before = at_noon(home.url + "/", failing=[404]), verdicts(home)
    press = tab.page.keyboard.press
    tab(".visits").focus()
    press("c")
    expect(tab(".visit").first).to_contain_text("Confirmed")
    press("x")
    expect_people(tab, "Unknown", "Unknown", "Unknown", "")
    press("Control+z")
    expect(tab(".visit").first).to_contain_text("Confirmed")
    press("ArrowDown")
    press("v")
    expect(tab(".visit .when")).to_have_text(["09:007 Apr 2024", "23:596 Apr 2024"])
    press("n")
    tab.page.keyboard.type("Colin\n")
    expect_people(tab, "Colin", "Colin")
    assert verdicts(home)["confirmed", "Colin"] == 2
    press("Control+z")
    expect_people(tab, "Unknown", "Unknown")
    tab.button("Ignore all").click()
    expect_people(tab, ADA, "Ignored", "Unknown", ADA)
    tab(".visit .sitter").nth(2).click()
    tab.button("Forget").click()
    tab.button("Forget").click()
    expect_people(tab, ADA, "Ignored", ADA)
    assert verdicts(home).total() == before.total() - 1


def test_a_new_visit_and_midnight_wait_while_the_user_is_at_the_list(at_noon, home, models, lfw):
    tab = at_noon(home.url + "/")
    first = tab(".visit").first
    first.hover()
    place = first.bounding_box()
    with calling(home.gallery, models) as call:
        call(portraits(lfw, ANDRE)[1], "door", NOON.replace(hour=23, minute=59))
        expect(tab.button("Show 1 new visit")).to_be_visible()
        expect(tab(".visit").nth(2).get_by_text("All their visits")).to_be_visible()
        expect(first).to_contain_text("10:00")
        assert first.bounding_box() == place
        tab.link("Visits").hover()
        expect(first).to_contain_text("23:59")

        with tab.page.expect_event("requestfailed", lambda each: each.url.endswith("/v1/events")):
            tab.page.evaluate(HIDE, True)
        call(portraits(lfw, JENNIFER)[2], "door", NOON.replace(day=8, hour=0, minute=1))
    with tab.page.expect_request("**/v1/events") as resumed:
        tab.page.evaluate(HIDE, False)
    assert resumed.value.headers["last-event-id"].isdigit()
    tab.expect_notice(f"{ADA}\u2069? at")
    first.hover()
    tab.page.clock.set_fixed_time(NOON + timedelta(hours=13))
    expect(tab(".timeline h2")).to_have_text("Yesterday 5 visits")
    expect(tab.button("Show the new day")).to_be_visible()
    tab.link("Visits").hover()
    expect(tab(".timeline h2")).to_have_text("Today 1 visit")
    with tab.page.expect_event("requestfailed", lambda each: each.url.endswith("/v1/events")):
        tab.link("Subjects").click()


def test_a_reader_on_a_phone_chooses_days_cameras_and_people(visit, visited, models, serve_app):
    server = serve_app(visited, models=models, api_key=KEY, read_key=READ_KEY)
    address = f"{server.url}/{VISITS}&day=2024-04-07"
    tab = visit(address, failing=[401, 404], timezone_id=ZONE, **PHONE)
    tab.enter("Key", READ_KEY)
    expect_people(tab, ADA, "Unknown", "Unknown", ADA)
    expect_drawn(tab(".visit .opener img").first)
    expect(tab(".verdicts")).to_have_count(0)
    assert not tab.overflows()
    tab.page.get_by_label("Person", exact=True).select_option(label=ADA)
    expect_people(tab, ADA, ADA)
    tab.page.get_by_label("Camera", exact=True).select_option(YARD)
    expect(tab(".visit .when b")).to_have_text(["10:00"])
    tab.button("The day before").tap()
    expect(tab("#visits .nothing")).to_have_text("There are no such visits on this day.")
    tab.page.goto(address)
    tab(".visit .sitter").nth(1).tap()
    expect(tab("#viewer header p")).to_have_text("7 Apr 2024, 09:00 door")
    tab("#viewer a").tap()
    expect(tab(".timeline h2")).to_have_text("Who is this? 2 visits")
    tab.link("All visits").tap()
    expect(tab(".timeline h2")).to_contain_text("7 April 2024")
    tab.page.goto(f"{address}&who=Gone")
    expect(tab("#visits .nothing")).to_contain_text("no such subject")
