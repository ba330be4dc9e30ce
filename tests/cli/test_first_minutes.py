"""What a newcomer meets first, on any system."""

import io
import shutil
import subprocess
import sys

import pytest

from mplasso._internal import Team
from sparseface import Gallery, InvalidArgumentError
from sparseface_cli import main
from tests import drawn
from tests.conftest import ROOT
from tests.models.places import contents
from tests.processes import sparseface


def test_a_clone_with_autocrlf_has_the_same_files(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git, and a clone")
    for name, setting in ("windows", "true"), ("unix", "false"):
        git = ["git", "-C", ROOT, "-c", f"core.autocrlf={setting}"]
        subprocess.run(
            [*git, "checkout-index", "--all", f"--prefix={tmp_path / name}/"], check=True
        )
    windows = contents(tmp_path / "windows")
    assert (len(windows) > 100, windows == contents(tmp_path / "unix")) == (True, True)


def test_csv_on_windows(folder, tmp_path, monkeypatch):
    (probe := tmp_path / "东门.png").write_bytes(drawn.png(0, 9))
    redirected = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n", write_through=True)
    monkeypatch.setattr(sys, "stdout", redirected)
    with pytest.raises(SystemExit):
        main(["identify", str(folder), str(probe), "--csv"])
    header, row, end = redirected.buffer.getvalue().decode().split("\r\n")
    assert (header[-6:], row.startswith(f"{probe},ada,"), row[-1], end) == (",error", True, ",", "")


def test_build_says_what_comes_next_and_explain_names_files(people, tmp_path):
    said = sparseface("build", people, gallery := tmp_path / "my faces").stdout
    assert "6 subjects, 30 faces" in said
    assert "of enrolled people found" in said
    assert f"Next: sparseface identify '{gallery}' CROP" in said
    assert not [word for word in ("atoms", "ridge") if word in said]
    assert "atoms, ridge" in sparseface("info", gallery).stdout
    explained = sparseface("identify", gallery, people / "ben/3.png", "--explain").stdout
    assert explained.splitlines()[1].split("\t")[1:] == ["ben", "ben/3.png"]


@pytest.mark.parametrize("blank", ["", " "])
def test_a_blank_argument_does_nothing(folder, people, monkeypatch, capsys, blank):
    before = contents(folder)
    monkeypatch.chdir(folder)
    for arguments in [
        ["build", people, blank, "--force"],
        ["build", blank, "other"],
        ["build", people, ".", "--force", "--database", blank],
        ["remove", blank, "ada"],
        ["remove", ".", blank],
        ["remove", ".", f"--face={blank}"],
        ["merge", ".", "ada", blank],
        ["enroll", ".", "ada", people / "ben", blank],
        ["enroll", ".", "--source", blank],
        ["identify", ".", people, "--draw", blank],
        ["export", ".", blank],
    ]:
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        assert (ended.value.code, "is empty" in capsys.readouterr().err) == (2, True), arguments
    with pytest.raises(InvalidArgumentError, match="path is empty"):
        Gallery.build(people, "", force=True)
    assert contents(folder) == before


@pytest.mark.parametrize("threads", [1, 2])
def test_evaluate_keeps_to_its_threads(people, monkeypatch, capsys, threads):
    sizes, begin = set(), Team.__init__
    monkeypatch.setattr(Team, "__init__", lambda team, n=None: sizes.add(n) or begin(team, n))
    monkeypatch.setenv("SPARSEFACE_THREADS", str(threads))
    with pytest.raises(SystemExit):
        main(["evaluate", str(people), "--splits", "1"])
    assert "Accuracy" in capsys.readouterr().out
    assert threads in sizes <= {1, threads}


def test_evaluate_needs_a_folder_and_does_not_repeat_a_urls_password():
    said = sparseface("evaluate", "http://ada:secret@127.0.0.1:1", status=2).stderr
    assert ("needs the gallery's folder" in said, "secret" in said) == (True, False)
