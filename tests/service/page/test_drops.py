"""Enrolling folders and archives on the page."""

from PIL import Image
from playwright.sync_api import expect

from tests import drawn
from tests.service.page.common import (
    KNOWN,
    PHONE,
    SUBJECTS,
    counts,
    expect_drawn,
    group,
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
    tab.button("Enrol").click()
    expect(tab("dialog h2")).to_have_text("Enrolled 132 faces of 2 subjects")
    expect(tab("dialog progress")).to_have_js_property("value", 135)
    expect(tab(".failures bdi")).to_have_text(
        ["export/people/Lin/alone.CR2", "export/people/Lin/bad.png", "export/people/loose.png"]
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


def test_a_zip_may_be_enrolled_by_its_files_names(visit, editable, tmp_path):
    files = {"Nan_1.png": drawn.png(28), "Nan_2.png": drawn.png(28, 1), "Oz.png": drawn.png(29)}
    tab = visit(editable.url + SUBJECTS)
    tab.drop(zipped(tmp_path / "team.zip", files))
    tab.page.get_by_label("Each file is named for its subject").check()
    tab.button("Enrol").click()
    tab.expect_notice("Enrolled 3 faces of 2 subjects.")
    assert counts(editable).items() >= {"Nan": 2, "Oz": 1}.items()
