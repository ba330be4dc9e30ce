"""A scrub of an SQLite file, beside other connections."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import pytest

from sparseface.storage.sqlite import Sqlite


def test_a_scrub_that_waits_for_a_writer_lets_it_commit(folder):
    scrubbed, versions = Sqlite(folder, patience=5), []
    with ThreadPoolExecutor(1) as pool:
        with Sqlite(folder, patience=2).writing() as connection:
            connection.exec_driver_sql("UPDATE gallery SET revision = 99")
            scrub = pool.submit(scrubbed.scrub, versions.append)
            assert not wait([scrub], timeout=0.3).done
        scrub.result()
    assert [each.revision for each in versions] == [99]


def test_a_scrub_keeps_its_lock_while_it_clears_the_file(folder, monkeypatch):
    def clear(path, *_):
        with (
            closing(sqlite3.connect(path, timeout=0)) as other,
            pytest.raises(sqlite3.OperationalError, match="locked"),
        ):
            other.execute("SELECT * FROM gallery")
        cleared.append(path)

    cleared = []
    monkeypatch.setattr("sparseface.storage.sqlite._SMALL_BYTES", 0)
    monkeypatch.setattr("sparseface.storage.unused_space.warm", lambda: None)
    monkeypatch.setattr("sparseface.storage.unused_space.clear", clear)
    Sqlite(folder).scrub(lambda _: None)
    assert cleared == [folder / "gallery.db"]
