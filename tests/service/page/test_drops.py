"""Enrolling folders and archives on the page."""

import tarfile

import pytest
from PIL import Image, ImageDraw
from playwright.sync_api import expect

from sparseface import Gallery
from tests import drawn
from tests.service.page.common import (
    KNOWN,
    PHONE,
    SUBJECTS,
    counts,
    enrol,
    expect_drawn,
    group,
    shots,
    write,
    zipped,
)


def test_photos_of_nobody_or_of_several_are_refused_in_plain_words(visit, photos, lfw):
    wall = {"wall.png": drawn.encoded(Image.linear_gradient("L"))}
    tab = visit(photos.url, failing=[422])
    tab.pick("Choose images", wall)
    expect(tab(".remark")).to_have_text("No face was found.", use_inner_text=True)
    tab.page.goto(f"{photos.url}#subject={KNOWN[0]}")
    twins = drawn.encoded(group(lfw, KNOWN[0], KNOWN[0]), "JPEG")  # Neither face is dominant.
    tab.pick("Add faces", wall | {"twins.jpg": twins})
    expect(tab("dialog h2")).to_have_text("Nothing was enrolled")
    expect(tab(".failures li")).to_contain_text(["No face was found", "several people"])


def test_a_dropped_folder_is_enrolled_and_its_failures_listed(visit, editable, tmp_path):
    files = {f"Kay/{shot}.png": drawn.png(24, shot) for shot in range(130)}
    files |= {"Lin/2019/a.png": drawn.png(25), "Lin/bad.png": b"?", "loose.png": drawn.png(26)}
    files |= dict.fromkeys([".DS_Store", "Kay/Thumbs.db", "Kay/._0.png", "notes.txt"], b"stray")
    files |= {"Lin/2019/b.JPG": drawn.encoded(drawn.face(25, 1), "JPEG")}
    files |= dict.fromkeys(["Lin/2019/b.NEF", "Lin/alone.CR2"], b"?")  # The first is b.JPG's twin.
    write(tmp_path / "export/people", files)
    tab = visit(editable.url, failing=[413])
    tab.drop(tmp_path / "export")
    expect(tab(".choice:has(:checked)")).to_contain_text("2 subjects")
    tab("#plan summary").click()
    inside = [f"export/people/{name}" for name in ("loose.png", "Lin/2019/b.NEF", "notes.txt")]
    expect(tab(".failures bdi")).to_have_text([*inside, "3 hidden or system files"])
    tab.button("Enrol").click()
    expect(tab("dialog h2")).to_have_text("Enrolled 132 faces of 2 subjects")
    expect(tab("dialog progress")).to_have_js_property("value", 134)
    expect(tab(".failures bdi")).to_have_text(
        ["export/people/Lin/alone.CR2", "export/people/Lin/bad.png"]
    )
    assert counts(editable).items() >= {"Kay": 130, "Lin": 2}.items()

    tab = visit(f"{editable.url}#subject=Kay", **PHONE)
    expect(tab(".heading p")).to_have_text("130 faces")
    expect_drawn(tab(".tile img").first)
    assert tab(".tile").count() == 60
    assert sum(url.endswith("/image") for url in tab.requests) < 30
    for last in 59, 119, 129:
        tab(".tile").nth(last).scroll_into_view_if_needed()
    expect_drawn(tab(".tile").last.locator("img"))


def test_a_picked_folder_of_one_person_suggests_their_name(visit, editable, tmp_path):
    files = {"IMG_1.png": drawn.png(27), "IMG_2.png": drawn.png(27, 1), ".DS_Store": b"stray"}
    tab = visit(editable.url + SUBJECTS)
    tab.pick("Enrol a folder", write(tmp_path / "Mae", files))
    expect(tab.page.get_by_label("Subject’s name")).to_have_value("Mae")
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 2 faces of 1 subject.")
    assert counts(editable)["Mae"] == 2


def test_a_zip_is_enrolled_by_its_files_names(visit, editable, tmp_path):
    files = {"Nan_1.png": drawn.png(28), "Nan_2.png": drawn.png(28, 1), "Oz.png": drawn.png(29)}
    tab = visit(editable.url + SUBJECTS)
    tab.drop(zipped(tmp_path / "team.zip", files))
    expect(tab.page.get_by_label("Each file is named for its subject")).to_be_checked()
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 3 faces of 2 subjects.")
    assert counts(editable).items() >= {"Nan": 2, "Oz": 1}.items()


@pytest.fixture
def empty(serve_app, tmp_path):
    """Starts a server whose gallery has no face and no kind."""

    def start(**settings):
        Gallery.create(tmp_path / "empty").close()
        return serve_app(tmp_path / "empty", **settings)

    return start


def features(server):
    return server.http.get("/v1/gallery").json()["features"]


def plan(tab, *paths):
    tab.drop(*paths)
    expect(tab("#plan")).to_be_visible()


def test_a_zip_from_windows_and_a_list_from_excel_keep_their_names(visit, empty, shared):
    server, sources = empty(), shared / "inputs/sources"
    tab = visit(server.url + SUBJECTS)
    plan(tab, sources / "windows.zip")
    expect(tab.page.get_by_label("Face crops").filter(visible=True)).to_be_checked()
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 9 faces of 3 subjects.")
    assert counts(server) == {"007": 3, "Büro": 3, "équipe 1": 3}
    plan(tab, sources / "labels-excel.csv", sources / "flat")
    expect(tab(".choice:has(:checked)").first).to_contain_text("As listed in")
    expect(tab(".choice:has(:checked)").first).to_contain_text("Büro")


def test_what_cannot_be_opened_is_said_and_not_offered(visit, empty, tmp_path):
    tab = visit(
        empty(max_body_bytes=2**16, max_unpacked_bytes=2**16).url + SUBJECTS, failing=[400, 413]
    )
    write(tmp_path, {"broken.zip": b"PK\x03\x04 cut", "large.zip": b"PK\x03\x04" + bytes(2**17)})
    write(tmp_path, {"paper.pdf": b"%PDF-1.4"})
    zipped(tmp_path / "dense.zip", {"a.bmp": bytes(2**17)})
    plan(tab, *(tmp_path / name for name in ("broken.zip", "dense.zip", "large.zip", "paper.pdf")))
    expect(tab("dialog h2")).to_have_text("There are no pictures in that")
    reasons = ["is damaged", "more than the server unpacks", "opens archives of up to", "a PDF"]
    expect(tab(".failures li")).to_contain_text(reasons)
    expect(tab.button("Enrol")).to_be_hidden()


def test_jpeg_xl_is_taken_and_a_zip_in_a_folder_is_named(visit, editable, tmp_path):
    write(tmp_path / "Pia", {"IMG_1.jxl": b"\xff\x0a", "IMG_2.png": drawn.png(31)})
    zipped(tmp_path / "Pia/more.jpg", {"a.png": drawn.png(31, 1)})
    tab = visit(editable.url)
    plan(tab, tmp_path / "Pia")
    expect(tab("dialog h2")).to_have_text("Enrol 2 images")
    tab("#plan summary").click()
    expect(tab(".failures li")).to_contain_text(["Pia/more.jpgIt is an archive"])


def test_adding_an_archive_of_three_people_to_a_subject_asks_first(visit, editable, tmp_path):
    names = {"Quy": 32, "Rae": 33, "Sol": 34}
    write(tmp_path / "three", {f"{name}/1.png": drawn.png(each) for name, each in names.items()})
    with tarfile.open(tmp_path / "three.tgz", "w:gz") as archive:
        archive.add(tmp_path / "three", "three")
    before = counts(editable)
    tab = visit(f"{editable.url}#subject=ada")
    tab.pick("Add faces", [tmp_path / "three.tgz"])
    expect(tab(".choice:has(:checked)")).to_contain_text("3 subjects")
    tab.page.get_by_label("All show one subject").check()
    expect(tab.page.get_by_label("Subject’s name")).to_have_value("ada")
    tab.page.get_by_label("A folder for each subject").check()
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 3 faces of 3 subjects.")
    assert counts(editable) == before | dict.fromkeys(names, 1)


def test_a_second_drop_adds_nothing_even_after_a_rename(visit, editable, tmp_path):
    folder = write(tmp_path / "twice", {"Tam/1.png": drawn.png(35), "Uma/1.png": drawn.png(36)})
    enrol(editable, "Tam", drawn.png(35))
    enrol(editable, "Uma Renamed", drawn.png(36))
    before, tab = counts(editable), visit(editable.url, failing=[422])
    plan(tab, folder)
    tab.button("Enrol").click()
    expect(tab("dialog h2")).to_have_text("No new face was added")
    expect(tab("#enrolment")).to_contain_text("1 enrolled already; 1 not taken")
    expect(tab(".failures li")).to_contain_text(["Uma Renamed"])
    assert counts(editable) == before


def test_another_spelling_is_the_same_person_and_undo_takes_only_what_was_added(
    visit, editable, tmp_path
):
    enrol(editable, "Laura_Bush", drawn.png(37))
    files = {f"Laura Bush/{shot}.png": drawn.png(37, shot) for shot in range(2)}
    # A tile may ask for its picture just as the face goes.
    before, tab = counts(editable), visit(editable.url + SUBJECTS, failing=[404])
    plan(tab, write(tmp_path / "spelled", files | {"Vic/1.png": drawn.png(38)}))
    expect(tab(".choice:has([type=checkbox]:checked)")).to_contain_text("Laura_Bush")
    tab.button("Enrol").click()
    expect(tab("#notices")).to_contain_text("2 subjects. 1 image was enrolled already.")
    assert counts(editable) == before | {"Laura_Bush": 2, "Vic": 1}
    assert not [url for url in tab.requests if "spelling" in url]
    tab.button("Undo").click()
    tab.expect_notice("Removed the 2 faces")
    assert counts(editable) == before

    tab.pick("Add a subject", {"a.png": drawn.png(37, 5)})
    tab.enter("Subject’s name", "laura bush ")
    expect(tab("#notices")).to_contain_text("Enrolled 1 face")
    assert counts(editable) == before | {"Laura_Bush": 2}


def test_stop_is_at_once_and_the_request_under_way_can_be_undone(visit, editable, tmp_path):
    folder = write(tmp_path / "slow", {"Wes/1.png": drawn.png(39), "Xia/1.png": drawn.png(40)})
    before, tab = counts(editable), visit(editable.url)
    plan(tab, folder)
    with tab.delaying("POST /page/faces") as wait:
        tab.page.clock.install()  # The reply must count as prompt, however slow the machine.
        tab.button("Enrol").click()
        wait()
        tab.page.clock.pause_at(tab.page.evaluate("Date.now()") / 1000 + 60)
        tab.button("Stop").click()
        expect(tab("dialog h2")).to_have_text("Stopped before the first face")
    expect(tab("dialog h2")).to_have_text("Stopped after 1 face of 1 subject")
    assert counts(editable) == before | {"Wes": 1}
    tab.button("Undo").click()
    expect(tab("dialog")).to_have_count(0)
    assert counts(editable) == before


def test_a_server_that_hangs_is_given_up(visit, editable, tmp_path):
    folder = write(tmp_path / "hung", {"Yul/1.png": drawn.png(41), "Zed/1.png": drawn.png(42)})
    tab = visit(editable.url)
    tab.page.clock.install()
    tab.page.route("**/page/plan", lambda route: None, times=1)
    tab.drop(folder)
    tab.button("Cancel").click()
    plan(tab, folder)
    tab.page.route("**/page/faces?*", lambda route: None)
    with tab.page.expect_request("**/page/faces?*"):
        tab.button("Enrol").click()
    tab.button("Stop").click()
    expect(tab("dialog h2")).to_have_text("Stopped before the first face")
    tab.page.clock.fast_forward(6000)
    expect(tab("#enrolment .error")).to_contain_text("may have been enrolled too")


def avatar_and_placeholder(lfw):
    with Image.open(shots(lfw, "Laura_Bush")[0]) as photo:
        avatar = photo.crop((70, 55, 180, 190))
    placeholder = Image.new("RGB", (200, 200), "lightgrey")
    for shape in (65, 35, 135, 115), (25, 125, 175, 290):
        ImageDraw.Draw(placeholder).ellipse(shape, "grey")
    return drawn.encoded(avatar), drawn.encoded(placeholder)


def photos_of_the_known(lfw):
    return {
        f"{name}/{each.name}": each.read_bytes() for name in KNOWN for each in shots(lfw, name)[:2]
    }


def test_the_whole_drop_decides_the_kind_and_not_its_first_person(
    visit, empty, lfw, models, tmp_path
):
    server, (avatar, placeholder) = empty(models=models), avatar_and_placeholder(lfw)
    files = {"AAA/none.png": placeholder, "AAB/avatar.png": avatar} | photos_of_the_known(lfw)
    tab = visit(server.url, failing=[422])
    plan(tab, write(tmp_path / "staff", files))
    expect(tab("#plan")).to_contain_text("These look like whole photos.")
    tab.button("Enrol").click()
    expect(tab("dialog h2")).to_have_text("Enrolled 7 faces of 4 subjects")
    expect(tab(".failures li")).to_contain_text(["none.pngNo face was found"])
    assert features(server) == "photo"

    tab.button("Undo").click()
    expect(tab("h1")).to_have_text("Enrol the first face")
    plan(tab, tmp_path / "staff")
    tab.page.get_by_label("Face crops").filter(visible=True).check()
    tab.button("Enrol").click()
    expect(tab("#masthead")).not_to_contain_text("0 faces")
    expect(tab.button("Stop")).to_be_hidden()
    assert features(server) != "photo"


@pytest.mark.parametrize("way", ["summary", "drop"])
def test_a_gallery_that_one_picture_made_crops_can_become_photos(
    visit, empty, lfw, models, tmp_path, way
):
    server, (avatar, placeholder) = empty(models=models), avatar_and_placeholder(lfw)
    enrol(server, "first", avatar if way == "summary" else placeholder)
    tab = visit(server.url + SUBJECTS)
    whole = tab.page.get_by_label("Whole photos").filter(visible=True)
    expect(tab("#summary")).to_contain_text("holds face crops")
    if way == "summary":
        tab.button("Change the kind").click()
        whole.check()
        tab.button("Change").click()
        expect(tab("#summary")).to_contain_text("holds whole photos")
    plan(tab, write(tmp_path / "staff", photos_of_the_known(lfw)))
    if way == "drop":
        expect(tab("#plan")).to_contain_text("The gallery holds face crops")
        whole.check()
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 6 faces of 3 subjects.")
    probe = shots(lfw, KNOWN[0])[3].read_bytes()
    [result] = server.http.post("/v1/identify", content=probe).json()["results"]
    assert result["faces"][0]["subject"] == KNOWN[0]
