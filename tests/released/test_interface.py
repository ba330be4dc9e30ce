"""A program that was written against a release keeps working. The recorded files never change."""

from pathlib import Path

import pytest

from sparseface import Gallery
from tests.released.interface import facts

RECORDS = sorted(Path(__file__).parent.glob("interface-*.txt"))
NEVER_EXPORTED = {"sparseface_service.Client is a Connection"}  # No program could name that class.


def missing(record):
    return sorted(set(record.read_text("utf-8").splitlines()) - facts() - NEVER_EXPORTED)


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(record):
    assert missing(record) == []


@pytest.mark.parametrize(
    "changed",
    [
        None,
        lambda self, name: None,
        lambda self, subject, reason: None,
        lambda self, *, subject: None,
    ],
    ids=["removed", "renamed", "needs more", "by keyword only"],
)
def test_a_break_is_noticed(changed, monkeypatch):
    if changed:
        changed.__module__ = Gallery.__module__
        monkeypatch.setattr(Gallery, "remove", changed)
    else:
        monkeypatch.delattr(Gallery, "remove")
    assert [fact for fact in missing(RECORDS[0]) if fact.startswith("sparseface.Gallery.remove ")]
