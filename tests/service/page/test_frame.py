"""The page's keys, its trouble with the server, and its place behind a proxy."""

import re
from contextlib import ExitStack

import pytest
from fastapi import FastAPI
from playwright.sync_api import expect

from sparseface_service import create_app
from tests import drawn
from tests.processes import mounted
from tests.service.page import browsing
from tests.service.page.common import (
    KEY,
    READ_KEY,
    SUBJECTS,
    expect_drawn,
)

TOO_LONG = "The server is taking too long to answer."


def test_the_key_is_asked_for_and_all_works_under_a_path_prefix(visit, locked):
    tab = visit(locked, failing=[401])
    expect(tab("dialog h2")).to_contain_text("needs a key")
    tab.page.keyboard.press("Escape")
    tab.enter("Key", "guess")
    expect(tab("dialog .error")).to_contain_text("wrong")
    tab.enter("Key", KEY)
    expect_drawn(tab("#samples img"))
    tab.page.reload()
    tab.button("sample").click()
    expect(tab(".who h2")).to_have_text("eve")
    tab.link("eve").click()
    expect(tab.button("Rename")).to_be_visible()
    expect(tab(".tile img")).to_have_count(5)
    for image in tab(".tile img").all():
        expect_drawn(image)
    tab.page.wait_for_function("() => blobUrls.size === 0")
    assert tab.page.evaluate("[Object.values(sessionStorage), localStorage.length]") == [[KEY], 0]
    assert not any("same" in url for url in tab.requests)
    tab.button("Forget key").click()
    expect(tab("dialog h2")).to_contain_text("needs a key")
    assert tab.page.evaluate("sessionStorage.length") == 0


def test_a_read_only_key_hides_editing(visit, locked):
    tab = visit(locked, failing=[401])
    tab.enter("Key", READ_KEY)
    tab.paste("stranger.png", drawn.png(20))
    expect(tab(".who h2")).to_have_text("Unknown")
    expect(tab("main input")).to_have_count(0)
    tab.link("Subjects").click()
    expect(tab(".tile")).to_have_count(6)
    expect(tab("main button")).to_have_count(0)
    tab(".tile").first.click()
    expect(tab(".tile")).to_have_count(5)
    expect(tab("main button")).to_have_count(0)


def test_a_server_that_is_down_or_busy_is_explained_and_tried_again(visit, server):
    tab = visit(server.url, failing=[503, "ERR_CONNECTION_REFUSED"])
    expect(tab("h1")).to_have_text("Who is this?")
    tab.page.route("**/page/state", lambda route: route.abort("connectionrefused"))
    tab.page.reload()
    expect(tab("#trouble")).to_contain_text("cannot be reached")
    tab.page.unroute("**/page/state")
    tab.button("Try again").click()

    busy = {"code": "busy", "detail": "too many requests"}
    tab.page.route("**/v1/identify*", lambda route: route.fulfill(status=503, json=busy))
    tab.pick("Choose images", {"who.png": drawn.png(5, 9)})
    expect(tab(".remark")).to_contain_text("not available just now")
    tab.page.unroute("**/v1/identify*")
    tab.button("Try again").click()
    expect(tab(".who h2")).to_have_text("flo")

    for link, tiles in ("flo", 5), ("Subjects", 6):
        tab.page.route("**/*", lambda route: route.abort("connectionrefused"))
        tab.link(link).click()
        expect(tab("#trouble")).to_contain_text("cannot be reached")
        tab.page.unroute("**/*")
        tab.page.keyboard.press("Enter")
        expect(tab(".tile")).to_have_count(tiles)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_colours_follow_the_system_and_can_be_read(visit, server, scheme):
    def luminance(selector, style):
        colour = tab(selector).evaluate(f"(element) => getComputedStyle(element).{style}")
        red, green, blue = ((int(each) / 255) ** 2.2 for each in re.findall(r"\d+", colour))
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05

    tab = visit(server.url, color_scheme=scheme)
    assert (luminance("html", "backgroundColor") < 0.5) == (scheme == "dark")
    for text, ground in (".invitation p", ".invitation"), (".primary", ".primary"):
        pair = luminance(text, "color"), luminance(ground, "backgroundColor")
        assert max(pair) / min(pair) > 4.5


@pytest.mark.parametrize("place", ["mounted", "behind a proxy"])
def test_the_page_and_the_routes_page_work_under_a_prefix(browser, folder, server, place):
    with ExitStack() as stack:
        if place == "mounted":
            (host := FastAPI()).mount("/team/faces", create_app(folder))
            url = f"{stack.enter_context(mounted(host)).base_url}/team/faces/"
        else:
            url = stack.enter_context(browsing.proxy(server.port, "/team/faces"))
        tab = stack.enter_context(browsing.Tab(browser, url + SUBJECTS))
        expect(tab.page.get_by_text("flo", exact=True)).to_be_visible()
        tab.page.goto(f"{url}docs")
        tab("#operations-server-info .opblock-summary-control").click()
        tab.button("Try it out").click()
        tab.button("Execute").click()
        expect(tab(".live-responses-table")).to_contain_text('"faces": 30')


def test_a_server_that_hangs_is_given_up_on_but_an_upload_or_a_tuning_is_not(visit, server):
    tab = visit(server.url)
    expect(tab("h1")).to_have_text("Who is this?")
    tab.page.clock.install()
    tab.page.route("**/v1/**", lambda _: None)
    tab.page.evaluate("""async () => {
        const { request, formOf } = await import("./page/files/server.js");
        const stop = new AbortController();
        window.ended = {};
        for (const [name, ...given] of [
            ["read", "GET", "v1/gallery"],
            ["search", "POST", "v1/identify"],
            ["upload", "POST", "v1/identify", { body: formOf([new Blob([new Uint8Array(2e6)])]) }],
            ["tuning", "POST", "v1/tune"],
            ["stopped", "POST", "v1/tune", { signal: stop.signal }],
        ]) request(...given).catch((error) => (ended[name] = error.message));
        stop.abort(new Error("stopped"));
    }""")
    for time, count in ("02:00", 3), ("01:00:00", 4):
        tab.page.clock.fast_forward(time)
        tab.page.wait_for_function("(count) => Object.keys(ended).length >= count", arg=count)
        late = dict.fromkeys(["read", "search", "upload"][: count - 1], TOO_LONG)
        assert tab.page.evaluate("ended") == late | {"stopped": "stopped"}


def test_no_message_is_in_a_programmers_words(visit, server):
    tab = visit(server.url, failing=[404, 422])
    said = tab.page.evaluate("""async () => {
        const { request } = await import("./page/files/server.js");
        const failing = [
            request("DELETE", `v1/faces/${crypto.randomUUID()}`),
            request("DELETE", "v1/subjects", { query: { subject: "x".repeat(501) } }),
        ];
        return (await Promise.allSettled(failing)).map(({ reason }) => reason.message);
    }""")
    assert said == [
        "That face is no longer in the gallery.",
        "That is too long. It may have 500 characters.",
    ]

    technical = [
        "the gallery has no face '0198c7de-11f2-7c3a-9d55-3f1a2b4c5d6e'",
        "the query parameter limit: Input should be a number",
        "/srv/faces/gallery.db is damaged",
        r"C:\faces is a file",
        "even --force leaves it alone",
        "run: pip install -e '.[photos]'",
        "add its name to SPARSEFACE_ALLOWED_HOSTS",
        "the database postgresql://db/faces is away",
    ]
    codes = ["invalid_argument", "forbidden", "not_an_image", "bad_gallery", "of_a_later_release"]
    errors = [{"code": code, "message": each} for code in codes for each in technical]
    errors.append({"code": "key_exists", "message": "that key is in use already"})
    *general, plain = tab.page.evaluate(
        """async (errors) => errors.map((await import("./page/files/failures.js")).explain)""",
        errors,
    )
    assert len(set(general)) == len(codes)
    assert plain == "That key is in use already."
