"""Which changes start a folder's scan, and how a scan gives way."""

from itertools import count
from types import SimpleNamespace

import pytest

from sparseface import Gallery, UnavailableError
from sparseface.runtime import slices
from sparseface.video import following
from sparseface.watching.watchers import folder
from tests.films import film
from tests.processes import eventually


@pytest.mark.parametrize("gallery", ["pho", ".", "photos/gallery"])
def test_a_new_photo_is_noticed_wherever_the_gallery_lies(gallery, tmp_path, monkeypatch):
    (photos := tmp_path / "photos").mkdir()
    scans, store = [], SimpleNamespace(folder=tmp_path / gallery)
    monkeypatch.setattr(folder, "_QUIET", 0)
    monkeypatch.setattr(folder.FolderWatcher, "_scan", lambda _: scans.append(1))
    watcher = folder.FolderWatcher(
        str(photos), SimpleNamespace(gallery=SimpleNamespace(store=store))
    )
    names = (photos / f"{number}.jpg" for number in count())

    def is_scanned_again():
        next(names).touch()  # It may not have begun to listen yet.
        return eventually(lambda: len(scans) > 1, 1)

    is_noticed = eventually(is_scanned_again)
    watcher.close()
    assert is_noticed


def test_a_video_is_given_up_at_its_next_frame(tmp_path, models, cast, monkeypatch):
    film(tmp_path / "long.mp4", [photo for _, photo in cast] * 5)
    job, frames = slices.Job(slices.Priority.BACKGROUND), []

    def advance(*given):
        frames.append(given)
        job.cancel()
        return []

    monkeypatch.setattr(following, "advance", advance)
    with Gallery.create(tmp_path / "home", features="photo", models=models) as gallery:
        with pytest.raises(UnavailableError, match="stopped"):
            job.run(lambda: gallery.scan(tmp_path / "long.mp4"))
        assert len(frames) == 1
