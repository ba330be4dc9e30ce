"""Events wait for a destination that is away, and changes for a database that is."""

import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from sqlalchemy.exc import IntegrityError, OperationalError

from sparseface import StorageError
from sparseface.watching import journal, outbox
from sparseface.watching.events import UndeliveredError
from tests.processes import eventually


class Place:
    def __init__(self, name, error=None):
        self.name, self.error, self.got, self.tries = name, error, [], 0

    def wants(self, event):
        return True

    def deliver(self, event):
        self.tries += 1
        if self.error:
            raise self.error
        self.got.append(event.number)

    def close(self):
        pass


@pytest.fixture
def send(monkeypatch):
    monkeypatch.setattr(outbox, "_PAUSES", (0.01, 0.02))
    places, settled = {name: Place(name) for name in "ab"}, []
    box = outbox.Outbox(list(places.values()))

    def run(number, age=0, is_gone=False):
        event = SimpleNamespace(number=number, gallery=None)
        done = lambda name: settled.append((name, number))  # noqa: E731
        parcel = outbox.Parcel(event, "door", time.time() - age, done, lambda: is_gone, set("ab"))
        parcel.stored_at = number
        parcel.stored.set()
        box.add(parcel)

    run.box, run.settled, run.a, run.b = box, settled, *places.values()
    yield run
    box.close(1)


@pytest.mark.parametrize("error", [UndeliveredError("it is down"), KeyError("a secret")])
def test_one_that_is_away_gets_all_later_and_holds_up_no_other(send, error, caplog):
    send.a.error = error
    for number in range(5):
        send(number)
    assert eventually(lambda: len(send.b.got) == 5 and send.a.tries > 3)
    send(-1, age=60)  # as one that was left from before a restart
    send(-2, age=50, is_gone=True)
    send(-3, age=outbox.LONGEST_WAIT + 1)
    time.sleep(0.1)
    send.a.error = None
    assert eventually(lambda: len(send.settled) == 16)
    assert send.a.got == [-1, 0, 1, 2, 3, 4]
    assert (caplog.text.count("events wait"), "secret" in caplog.text) == (1, False)


def test_a_final_refusal_is_not_repeated_and_a_lost_lease_is_handed_over(send):
    send.a.error, send.b.error = UndeliveredError("no", is_final=True), UndeliveredError("down")
    send(0)
    send(2)  # It was stored too late for the new holder to have read it.
    assert eventually(lambda: not send.box.waiting()["a"])
    send.box.hand_over(None, "door", held_at=1)
    assert (send.a.tries, send.settled) == (2, [("a", 0), ("a", 2)])
    assert send.box.waiting() == {"a": 0, "b": 1}


def test_changes_outlast_a_full_disk_in_order(monkeypatch, caplog):
    monkeypatch.setattr(journal, "_PAUSE", 0.01)
    stored, has_room = [], threading.Event()

    @contextmanager
    def writing():
        yield (written := [])
        if not has_room.is_set():
            raise StorageError("the disk is full")
        stored.extend(written)

    changes = journal.Journal(writing, lambda: None)
    for key, value in ("a", 1), ("b", 2), ("a", 3):
        changes.add(key, journal.Change(lambda written, value=value: written.append(value)))
    assert eventually(lambda: "the disk is full" in caplog.text)
    time.sleep(0.1)
    has_room.set()
    assert eventually(lambda: not len(changes))
    changes.close(1)
    assert stored == [3, 2]


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (KeyError("a secret"), [1, 3]),
        (IntegrityError("a secret", None, Exception()), [1, 3]),
        (OperationalError("a secret", None, Exception()), [1, 2, 3]),
    ],
)
def test_only_a_change_that_can_never_be_written_is_dropped(error, expected, monkeypatch, caplog):
    monkeypatch.setattr(journal, "_PAUSE", 0.01)
    stored, errors = [], [error] * 5

    @contextmanager
    def writing():
        yield (written := [])
        stored.extend(written)

    def fail(written):
        if errors:
            raise errors.pop()
        written.append(2)

    changes = journal.Journal(writing, lambda: None)
    for key, write in enumerate([lambda w: w.append(1), fail, lambda w: w.append(3)]):
        changes.add(key, journal.Change(write))
    assert eventually(lambda: not len(changes))
    changes.close(1)
    assert (stored, "secret" in caplog.text) == (expected, False)
