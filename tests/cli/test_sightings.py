"""The commands of sightings, as a person would go through them, mistakes and all."""

import csv
import json
import shutil
from functools import partial
from pathlib import Path

import pytest

from sparseface import Gallery
from sparseface_cli import sightings
from tests.models.sightings.seen import ids_of, see, who
from tests.processes import sparseface


@pytest.fixture
def seen(tmp_path, monkeypatch):
    """The gallery g, in the current folder: Ada and a suggestion of her, and two strangers."""
    monkeypatch.chdir(tmp_path)
    with Gallery.create("g") as gallery:
        gallery.review(see(gallery, 0, 0), subject="Ada")
        see(gallery, (0, 1), 1, 1, 2, 2, source="=yard", time="2019-07-04T12:00:00")
        yield gallery


def lines(*arguments):
    return [line.split("\t") for line in sparseface(*arguments).stdout.splitlines()]


def test_from_a_folder_of_photos_to_names_in_its_files(lfw, models, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run, photos = partial(sparseface, models=models), sorted(lfw.glob("enrol/Ann_Veneman/*"))
    Path("photos").mkdir()
    paths = [str(Path(shutil.copyfile(p, f"photos/{p.name}")).absolute()) for p in photos[:2]]
    Path("photos/bad.jpg").write_text("no picture")
    assert "--create makes a new one" in run("scan", "g", "photos", status=1).stderr
    assert "the gallery comes first" in run("scan", "photos", "g", status=1).stderr
    run("scan", "g", "fotos", "--create", status=1)
    run("scan", "photos", "g", "--create", status=1)
    run("scan", "g", "photos", "--create", "--network", "best", status=2)
    assert ([*Path().iterdir()], len([*Path("photos").iterdir()])) == ([Path("photos")], 3)

    ended = run("scan", "g", "photos", "--create")
    assert "Found 3 files: 2 new, 1 skipped. Remembered 2 new faces." in ended.stdout
    assert "sparseface serve g, and name the people under Review" in ended.stdout
    assert "bad.jpg" in ended.stderr
    assert json.loads(run("scan", "g", "photos", "--create", "--json").stdout)["embedded"] == 0
    [[stranger, count, *_]] = lines("strangers", "g")
    assert f"Named {count} sightings Ada" in run("review", "g", stranger, "--subject", "Ada").stdout
    assert sorted(run("photos", "g", "Ada").stdout.split()) == paths
    assert len(run("look-up", "g", photos[2]).stdout.splitlines()) == 2
    assert "missing.jpg" in run("look-up", "g", "missing.jpg", status=1).stderr
    run("identify", "g", photos[2], "--remember", "--source", "door")
    assert [row[2:4] for row in lines("sightings", "g", "--source", "door")] == [
        ["suggested", "Ada"]
    ]

    assert "Would change 2 sidecars" in run("write-xmp", "g", "--dry-run").stderr
    assert sorted(run("write-xmp", "g").stdout.split()) == [f"{path}.xmp" for path in paths]
    Path("photos").rename("away")
    assert "cannot be read" in run("write-xmp", "g", status=1).stderr
    assert "forget --source" in run("scan", "g", "photos").stderr
    assert run("forget", "g", "--source", "photos").stdout == "Forgot 2 sightings.\n"


def test_the_lists_in_each_form(seen, monkeypatch):
    monkeypatch.setattr(sightings, "_PAGE", 3)
    ids = ids_of(seen.sightings())
    assert [row[0] for row in lines("sightings", "g")] == ids
    assert [json.loads(row[0])["id"] for row in lines("sightings", "g", "--json")] == ids
    rows = list(csv.DictReader(sparseface("sightings", "g", "--csv").stdout.splitlines()))
    assert (len(rows), rows[0]["source"], rows[0]["width"]) == (8, "'=yard", "64")
    assert (
        len(lines("sightings", "g", "--subject", "Ada", "--until", 2019, "--least-sure-first")) == 1
    )
    assert [row[1] for row in lines("strangers", "g")] == ["3", "2"]
    assert lines("strangers", "g", "--csv")[0] == ["id,sightings,first,last,cover"]
    assert len(lines("photos", "g")) == 7
    [[photo]] = lines("photos", "g", "Ada", "--since", 2019, "--json")
    assert len(json.loads(photo)["sightings"]) == 2


@pytest.mark.parametrize("is_served", [False, True])
def test_reviewing_and_forgetting(seen, serve_app, models, is_served):
    place = serve_app(Path("g").absolute(), models=models).url if is_served else "g"
    review = partial(sparseface, "review", place)
    [suggested], groups = ids_of(seen.sightings(state="suggested")), ids_of(seen.strangers())
    assert "Marked 1 sighting as not Ada" in review(suggested, "--is-not", "Ada").stdout
    assert "Took that back for 1" in review(suggested, "--is-not", "Ada", "--undo").stdout
    assert "Ignored 1 sighting" in review(suggested, "--ignore").stdout
    left_out = seen.strangers()[0].cover
    assert "Named 4 " in review(*groups, "--subject", "Ben", "--leave-out", left_out).stdout
    assert who(seen, [suggested, left_out]) == [("ignored", None), ("unknown", None)]
    advice = review(groups[0], "--subject", "Ben", "--undo", status=2).stderr
    assert "`sightings --subject NAME`" in advice
    ids = [row[0] for row in lines("sightings", place, "--subject", "Ben")]
    review(*ids, "--subject", "Ben", "--undo")
    assert lines("forget", place, seen.strangers()[0].id) == [["Forgot 3 sightings."]]
    assert lines("forget", place, suggested) == [["Forgot 1 sighting."]]
    assert lines("forget", place, "--before", 2020) == [["Forgot 2 sightings."]]


def test_a_wrong_argument_says_what_to_do_and_changes_nothing(seen, built):
    before = seen.sightings()
    for command, advice in {
        "scan g . --network dlib": "--network goes with --create",
        "scan g typo": "no file or folder",
        "scan http://127.0.0.1:1 .": "folder",
        "write-xmp typo": "no gallery in typo",
        "sightings g --state sure": "one of confirmed, suggested, unknown, ignored",
        "sightings g --since July": "such as 2019",
        "sightings g --subject Cy": "no subject 'Cy'",
        "sightings g --json --csv": "either --json or --csv",
        f"strangers {built}": "needs a gallery of photos",
        "photos g Ada Cy": "no subject 'Cy'",
        f"review g {before[0].id}": "exactly one of --subject, --is-not and --ignore",
        f"review g {before[0].id} typo --ignore": "no sighting 'typo'",
        "review g stranger-1 --ignore": "no stranger 'stranger-1'",
        "forget g": "give ids, --stranger, --source or --before",
        "forget g stranger-1 stranger-2": "no stranger 'stranger-1'",
        "forget g --before soon": "such as 2019",
        "identify g g/gallery.db --source door": "goes with remember",
        "identify g g/gallery.db --remember --ray auto": "`scan` takes whole folders",
    }.items():
        ended = sparseface(*command.split(), status=1 if advice.startswith("no ") else 2)
        assert (advice in ended.stderr, ended.stdout) == (True, ""), (command, ended.stderr)
    assert seen.sightings() == before


def test_several_strangers_at_once_keep_out_who_was_ruled_out(seen):
    groups = ids_of(seen.strangers())
    wrong = seen.sightings(stranger=groups[0])[0].id
    lines("review", "g", wrong, "--is-not", "Ada")
    assert "Named 4 sightings Ada" in lines("review", "g", *groups, "--subject", "Ada")[0][0]
    assert wrong not in ids_of(seen.sightings("Ada"))
