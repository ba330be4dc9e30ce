"""Agree with other replicas on who watches what. A gallery in SQLite has one server, which has all."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from uuid import uuid4

from sparseface.errors import SparsefaceError
from sparseface.results import Camera
from sparseface.storage.sightings.leases import Lease
from sparseface.storage.store import Store

BEAT = 3.0  # seconds
# A holder is dead once it has missed this many of our own beats. Only those that reach the database
# count, so an outage of that takes nobody's lease.
_MISSED = 5


class Leases:
    """One replica's part. `elsewhere` has the states that other holders have reported."""

    def __init__(self, store: Store) -> None:
        self._store, self._holder = store, str(uuid4())
        self._last, self._missed = dict[str, Lease](), Counter[str]()
        self.elsewhere = dict[str, Camera]()

    def renew(self, states: Mapping[str, Camera | None]) -> set[str]:
        """Beat once for these watchers, with any state that they have here. Return ours."""
        if self._store.writes_block_reads:
            return set(states)
        with self._store.writing() as records:
            records.migrate()
            now, own = records.leases.all(), list[Lease]()
            for name, state in states.items():
                lease = now.get(name)
                self._missed[name] = self._missed[name] + 1 if lease == self._last.get(name) else 0
                if lease is None or lease.holder == self._holder or self._missed[name] >= _MISSED:
                    beats = lease.beats + 1 if lease else 0
                    own.append(Lease(name, self._holder, beats, asdict(state) if state else None))
            records.leases.save(own)
        self._last = now
        self.elsewhere = {name: Camera(**each.state) for name, each in now.items() if each.state}
        return {each.watcher for each in own}

    def release(self) -> None:
        """Let another replica take over at once."""
        if not self._store.writes_block_reads:
            with suppress(SparsefaceError), self._store.writing() as records:
                records.leases.release(self._holder)
