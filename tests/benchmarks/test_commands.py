"""The benchmarks on faces run, and what they measure apart from time meets its target."""

import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests import drawn
from tests.conftest import ROOT

pytestmark = pytest.mark.slow
needs_peers = pytest.mark.skipif(not find_spec("spams"), reason="needs the bench extra")


def run(script, *arguments):
    ended = subprocess.run(
        [sys.executable, ROOT / "scripts/benchmarks" / script, "--quick", *arguments],
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def percentages(output, row):
    [line] = [line for line in output.splitlines() if line.startswith(f"| {row}")]
    return [float(each) for each in re.findall(r"\| ([\d.]+)%", line)]


@needs_peers
def test_solver_speed(yale, lfw):
    output = run("solver_speed.py", "--only", "faces", "patches", "batch", "million")
    assert percentages(output, "bmpl, up to 200")[0] >= 98
    assert percentages(output, "bmpl, up to 600")[0] >= 98
    residuals = re.findall(r'rule="residual" .* ([\d.]+) +\|$', output, re.MULTILINE)
    assert list(map(float, residuals)) == pytest.approx([1, 1], abs=0.01)
    assert "passes' worth" in output


@pytest.mark.timing
@needs_peers
def test_lasso_races():
    output = run("solver_speed.py", "--only", "lasso", "text", "path")
    assert output.count("| mplasso ") == 4
    assert not re.search(r"\| mplasso .*not reached", output)


def test_recognition(yale):
    output = run("recognition.py")
    for row, least in {
        "Yale B, half": 99.8,
        "ORL, half": 99,
        "Yale B, enrol subset 1": 97,
        "Yale B, enrol 1–2": 97,
    }.items():
        assert percentages(output, row)[0] >= least
    for row, least in {"Yale B, 19": 99, "Yale B, 2 ": 95}.items():
        _, found, accepted = percentages(output, row)
        assert (found >= least, accepted <= 2) == (True, True)
    assert percentages(output, "ORL, half")[1] >= 92
    assert percentages(output, "the same at 84×96")[0] >= 91
    for row, least in {
        "Yale B, enrol subset 1": 96,
        "Yale B, enrol 1–2": 92,
        "the same, cut again by up to 5%": 90,
        "the same, cut again by up to 10%": 80,
    }.items():
        _, found, accepted = percentages(output, row)
        assert (found >= least, accepted <= 3) == (True, True), row


def test_service_speed(yale):
    assert " 0 lost" in run("service_speed.py")


@needs_peers
def test_paper_faces_on_yale(yale):
    ours, theirs = re.findall(r"\| BMPL +\| ([\d.]+) \(([\d.]+)\)", run("paper_faces.py"))[0]
    assert float(ours) == pytest.approx(float(theirs), abs=0.015)


@needs_peers
def test_paper_faces_on_ars_layout(tmp_path):
    for person in range(6):
        for shot in range(8):
            name = f"{'MW'[person % 2]}-00{person}-{shot + 1:02}.bmp"
            (tmp_path / name).write_bytes(drawn.encoded(drawn.face(person, shot), "BMP"))
    assert "1.0000 (0.9672)" in run("paper_faces.py", tmp_path)


def test_photos(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    assert percentages(run("photos.py", "--only", "accuracy"), "dark")[0] >= 90


def test_photo_groups(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    output = run("photos.py", "--only", "groups")
    found, strangers = percentages(output.partition("impostors")[0], "LFW: 50 people")
    assert (found >= 90, strangers <= 10, "extended SRC" in output) == (True, True, True)


def test_mistakes(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    output = run("mistakes.py")
    assert percentages(output, "good: another")[0] <= 10
    assert percentages(output, "a subject's picture under a new")[0] >= 90


@pytest.mark.timing
def test_photo_speed(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    assert "times dlib" in run("photos.py", "--only", "speed")


@needs_peers
def test_scale():
    output = run("scale.py")
    ours, nearest = (
        float(re.search(rf"probes: {name} .*, ([\d.]+)%", output)[1])
        for name in ("sparseface", "NumPy")
    )
    assert ours >= nearest > 85


@pytest.mark.timing
def test_many_galleries(yale):
    assert re.search(r"flood another +\| \d+ ms", run("many_galleries.py", "--only", "crops"))


def test_grouping(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    output = run("grouping.py")
    for row in "LFW", "5,000":
        figures = percentages(output, row)
        assert (min(figures[::2]) >= 99, min(figures[1::2]) >= 97) == (True, True), row


def test_sightings(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    output = run("sightings.py")
    lots, once = re.findall(r"([\d.]+)%, ([\d.]+)%", output)
    assert list(map(float, lots)) == pytest.approx(list(map(float, once)), abs=1)
    assert float(re.search(r"([\d.]+) kB", output)[1]) < 10


def test_rejections(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    assert re.search(r"children +\| 1% .* of \d+", run("rejections.py"))


def test_visits(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    named, alarms, _, announced, _ = percentages(run("visits.py"), "clean")
    assert (named >= 90, alarms, announced >= 70) == (True, 0, True)


@pytest.mark.timing
def test_four_cameras(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    assert re.search(r"A name came after \d", run("four_cameras.py"))


def test_video(lfw, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    output = run("video.py")
    assert "2 appearances, all right" in output
    assert percentages(output, "0.4 s")[:2] == [100, 0]


@pytest.mark.timing
def test_sharing_time(yale, models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))
    output = run("sharing_time.py")
    assert (output.count("×) "), "s: 503, and exit 0 " in output) == (12, True)
