"""A walk through the page in Firefox. It runs only with `--firefox`."""

import shutil

import pytest

from sparseface import Galleries
from tests import drawn
from tests.service.page import firefox as driving
from tests.service.page.common import SUBJECTS, counts, write, zipped
from tests.service.page.firefox import ENTER, ESCAPE


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    with driving.firefox(tmp_path_factory.mktemp("profile")) as running:
        yield running


@pytest.fixture
def tab(firefox, serve_app):
    """It leaves the page before the servers stop. An error in it fails the test."""
    firefox.errors.clear()
    yield firefox
    firefox.visit("about:blank")
    assert not firefox.errors


def test_a_face_is_identified_and_a_stranger_is_named(tab, editable, tmp_path):
    write(tmp_path, {"flo.png": drawn.png(5, 9), "new.png": drawn.png(20)})
    tab.visit(editable.url)
    tab.pick("Choose images", tmp_path / "flo.png")
    tab.see(".who h2", "flo")
    tab.wait("shown('.thumbnail img').naturalWidth")
    tab.visit("about:blank")
    tab.visit(editable.url)
    tab.pick("Choose images", tmp_path / "new.png")
    tab.click("input", "Name for this face")
    tab.type(f"Hedy{ENTER}")
    tab.see(".who h2", "Hedy")
    assert counts(editable)["Hedy"] == 1


def test_a_zip_is_enrolled_and_its_subject_renamed_and_deleted(tab, editable, tmp_path):
    files = {f"{shot}.png": drawn.png(21, shot) for shot in range(2)}
    tab.visit(f"{editable.url}/{SUBJECTS}")
    tab.see(".tile", "ada")
    tab.paste(zipped(tmp_path / "Grace.zip", files))
    tab.click("dialog button.primary", "Enrol")
    tab.wait("shown('.tile', 'Grace') && !shown('dialog')")
    tab.click(".tile", "Grace")
    tab.click("button", "Rename")
    tab.see("#question")
    tab.type(f"Hopper{ENTER}")
    tab.see("h1", "Hopper")
    assert counts(editable)["Hopper"] == 2
    tab.click("#subject .bar button", "Delete")
    tab.click("#question button", "Delete")
    tab.see("h1", "Subjects")
    assert "Hopper" not in counts(editable)


def test_the_camera_sends_frames_and_is_released(tab, server):
    tab.visit(server.url)
    tab.click("button", "Use the camera")
    tab.wait("performance.getEntries().some(({ name }) => name.includes('v1/identify'))")
    tab.wait("Boolean(window.track = shown('video').srcObject.getTracks()[0])")
    tab.click("button", "Close camera")
    tab.wait("track.readyState === 'ended'")


def test_galleries_and_their_keys(tab, serve_app, built, tmp_path):
    shutil.copytree(built, tmp_path / "family")
    url = serve_app(tmp_path, many=True, api_key="owner").url
    tab.visit(url)
    tab.see("#key")
    tab.type(f"{ESCAPE}{ESCAPE}")
    tab.click("#key input")
    tab.type(f"owner{ENTER}")
    tab.click("button", "Keys of family")
    tab.click("button", "Add key", times=2)
    secret = tab.wait("shown('.fresh input').value")["value"]
    tab.type(f"{ENTER}{ESCAPE}{ESCAPE}{ESCAPE}")
    tab.click("button", "Copy")
    tab.see("button", "Copied")
    tab.click("button", "I have copied it")
    tab.click("#keys button", "Close")
    tab.click("a", "family")
    tab.see("#whereabouts", "family")
    with Galleries(tmp_path) as galleries:
        with galleries.open("family") as family:
            family.remove("flo")
        tab.evaluate("history.back()")
        tab.see("#galleries li", "5 subjects")

        tab.click("button", "Forget key")
        tab.see("#key")
        tab.visit(f"{url}/galleries/family/{SUBJECTS}")
        tab.see("#key")
        tab.type(secret + ENTER)
        tab.see(".tile img")
        [key] = galleries.keys("family")
        galleries.revoke_key("family", key.id)
    tab.evaluate("location.hash = '#'")
    tab.see("#key", "no longer works")
    tab.wait("!document.querySelector('.tile')")
