"""Keep the sightings' directions in memory, to look a face up among them and to group them."""

import threading
from typing import NamedTuple

import numpy as np

from sparseface.live.opened import OpenGallery
from sparseface.runtime import Array
from sparseface.search.dictionary import room_for
from sparseface.storage.head import Head
from sparseface.vision import Space

_AT_ONCE = 4096
# A look-up asks with the mean of a face and of its surest few matches, and lets this share of other
# people's sightings pass: less in a large library, where that would be more than a few.
_SUREST, _FALSE_MATCH, _FEW = 5, 1e-4, 1.0


class Directions(NamedTuple):
    """The unit vector of each sighting, in the order of their `keys`."""

    keys: Array
    rows: Array

    def of(self, keys: Array) -> Array:
        """Return the rows of these sightings, which must all be here."""
        return np.asarray(self.rows[np.searchsorted(self.keys, keys)])

    def matches(self, direction: Array, space: Space) -> list[int]:
        """List the keys of the sightings that show the same person as this face, the most alike first."""
        if not len(self.keys):
            return []
        scale = space.likeness(min(_FALSE_MATCH, _FEW / len(self.keys)))
        least, own = scale.cosine(scale.boundary), np.einsum("ij,j->i", self.rows, direction)
        surest = self.rows[_ranked(own, least)[:_SUREST]]
        # The product with a mean is the average cosine, by which strangers are grouped as well.
        shared = np.einsum("ij,j->i", self.rows, np.vstack([direction, surest]).mean(axis=0))
        return list(self.keys[_ranked(np.maximum(own, shared), least)].tolist())


def _ranked(cosines: Array, least: float) -> Array:
    passing = np.flatnonzero(cosines >= least)
    return np.asarray(passing[np.argsort(-cosines[passing], stable=True)])


_NONE = Directions(np.empty(0, np.int64), np.empty((0, 0), np.float32))


class Index:
    """Follows the stored sightings, and reads only what has changed."""

    def __init__(self, gallery: OpenGallery) -> None:
        self._gallery, self._lock = gallery, threading.Lock()
        self._room, self._count = _NONE, 0
        self._made_for: object = None
        self._last_key = self._losses = 0

    @property
    def nbytes(self) -> int:
        """How much memory it holds."""
        return self._room.rows.nbytes

    def latest(self) -> Directions:
        """Return the directions of all the sightings. Later changes leave the result as it is."""
        with self._lock:
            snapshot = self._gallery.live.snapshot()
            head = snapshot.head
            with self._gallery.store.reading(head) as records:
                totals, wanted = records.sightings.totals, (snapshot.lineage, head.embedding)
                if wanted != self._made_for or totals.last_key < self._last_key:
                    self._room, self._count, self._made_for = _NONE, 0, wanted
                elif self._count and totals.losses != self._losses:
                    self._keep(np.isin(self._held.keys, records.sightings.keys()), totals.sightings)
            self._last_key, self._losses = totals.last_key, totals.losses
            while self._count < totals.sightings and self._read_more(head, totals.sightings):
                pass
            return self._held

    @property
    def _held(self) -> Directions:
        return Directions(self._room.keys[: self._count], self._room.rows[: self._count])

    def _read_more(self, head: Head, expected: int) -> bool:
        assert head.embedding is not None
        with self._gallery.store.reading(head) as records:
            last = int(self._held.keys[-1]) if self._count else 0
            keys, embeddings = records.sightings.embeddings_after(last, _AT_ONCE)
        if len(keys):
            stop = self._count + len(keys)
            if stop > len(self._room.keys):
                self._keep(np.ones(self._count, bool), max(stop, expected), embeddings.shape[1])
            space = Space.of(head.embedding, self._gallery.resources)
            self._room.keys[self._count : stop] = keys
            self._room.rows[self._count : stop] = space.directions(embeddings)
            self._count = stop
        return bool(len(keys))

    def _keep(self, is_kept: Array, expected: int, width: int | None = None) -> None:
        """Copy some of the rows into new arrays, with room for more."""
        old, count = self._held, int(is_kept.sum())
        size, width = room_for(max(count, expected)), width or old.rows.shape[1]
        self._room = Directions(np.empty(size, np.int64), np.empty((size, width), np.float32))
        if count:
            self._room.keys[:count] = old.keys[is_kept]
            np.take(old.rows, np.flatnonzero(is_kept), 0, self._room.rows[:count], mode="clip")
        self._count = count
