"""The atoms and their Gram matrix, with room to grow."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mplasso._internal import Team, aligned, correlate, free_memory, gram_matrix
from sparseface.runtime import Array
from sparseface.search.quota import Excess

NOBODY = -1
"""The owner of a tombstone: a removed atom, which is zero and never chosen. No subject has this key."""

_GRAM_SHARE = 4  # The Gram matrix may take one part in this many of the free memory,
_GRAM_RATIO = 40  # and this many times the dictionary's. A larger one saves no time.


def room_for(count: int) -> int:
    """Return how many rows to allocate for `count` faces, with enough spare that copying is rare."""
    return count + count // 8 + 64


def has_gram(count: int, dimensions: int) -> bool:
    """Whether a dictionary of this size gets a Gram matrix, on this machine as it is now."""
    room = room_for(count)
    is_worthwhile = room <= _GRAM_RATIO * dimensions
    return room < 2048 or (is_worthwhile and 4 * room**2 <= free_memory() // _GRAM_SHARE)


@dataclass(frozen=True, eq=False)
class Column:
    """An array with one value for each face. It grows into spare room that older columns never see."""

    values: Array
    room: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        """Make a column that has no spare room yet."""
        return cls(values, values)

    def extended(self, more: Array) -> "Column":
        """Return a column with more values at its end."""
        old, new, room = len(self.values), len(self.values) + len(more), self.room
        if new > len(room):
            room = np.empty(room_for(new), room.dtype)
            room[:old] = self.values
        room[old:new] = more
        return Column(room[:new], room)


@dataclass(frozen=True, eq=False)
class Dictionary:
    """A gallery's `atoms` (m, n), their `gram` (m, m) or None if too large, and each atom's subject.

    It never changes. `extended` writes only past the end of these views, in the spare room of the
    arrays behind them, so searches under way see nothing of it. Only the latest may be extended.
    The exception is `with_tombstones`: a search under way may already lack an atom that is removed.

    A row may have `extras` more numbers after its atom. The solver never sees those.
    """

    owner_column: Column
    subject_column: Column
    dimensions: int
    rows: Array  # the C-ordered array that `atoms` is a corner of; it may be a file's memory map
    products: Array | None  # likewise for `gram`
    extras: int = 0
    tombstones: int = 0
    mark: Array | None = None  # when the mapped cache file was last blanked: (revision, stamp)

    @classmethod
    def over(
        cls, rows: Array, products: Array | None, owners: Array, dimensions: int, extras: int
    ) -> Self:
        """Make a dictionary whose matrices are, or will be, in these arrays."""
        owners = np.ascontiguousarray(owners, np.int64)
        subjects, tombstones = np.unique(owners[owners != NOBODY]), int((owners == NOBODY).sum())
        columns = Column.of(owners), Column.of(subjects)
        return cls(*columns, dimensions, rows, products, extras, tombstones)

    @classmethod
    def blank(cls, owners: Array, dimensions: int, extras: int = 0, *, gram: bool = True) -> Self:
        """Make room for the atoms of these subjects, and a few more. The caller fills it."""
        room, gram = room_for(len(owners)), gram and has_gram(len(owners), dimensions)
        products = aligned(room, room, np.float32) if gram else None
        rows = aligned(room, dimensions + extras, np.float32)
        return cls.over(rows, products, owners, dimensions, extras)

    @classmethod
    def of(cls, atoms: Array, owners: Array, threads: int | None = None, extras: int = 0) -> Self:
        """Make a dictionary of these atoms, each followed by its extras, and compute the Gram matrix."""
        new = cls.blank(owners, atoms.shape[1] - extras, extras)
        new.contents[:] = atoms
        if new.products is not None and len(atoms):
            gram_matrix(new.atoms, Team(threads), new.products)
        return new

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def owners(self) -> Array:
        """Each atom's subject."""
        return self.owner_column.values

    @property
    def subjects(self) -> Array:
        """The subjects that have an atom, in order."""
        return self.subject_column.values

    @cached_property
    def atoms(self) -> Array:
        """The atoms, one to a row, each of unit norm or less."""
        return self.rows[: len(self), : self.dimensions]

    @cached_property
    def contents(self) -> Array:
        """The atoms, each followed by its extras."""
        return self.rows[: len(self), : self.dimensions + self.extras]

    @cached_property
    def gram(self) -> Array | None:
        """The Gram matrix, `atoms @ atoms.T`, or None if this dictionary has none."""
        return None if self.products is None else self.products[: len(self), : len(self)]

    @cached_property
    def by_subject(self) -> tuple[Array, Array]:
        """The places of the atoms in the order of their subjects, and the subject at each."""
        order = np.argsort(self.owners, kind="stable")
        return order, self.owners[order]

    def places_of(self, subjects: Array) -> list[Array]:
        """List, sorted, the places of the atoms of each of these subjects."""
        order, ordered = self.by_subject
        starts, stops = (np.searchsorted(ordered, subjects, side) for side in ("left", "right"))
        return [order[start:stop] for start, stop in zip(starts, stops, strict=True)]

    @cached_property
    def excess(self) -> Excess | None:
        """The atoms of the subjects who have more than the quota, or None if nobody has."""
        places = np.flatnonzero(self.owners != NOBODY)
        return Excess.among(places, self.owners[places])

    def extended(self, atoms: Array, owners: Array, threads: int | None) -> "Dictionary":
        """Return a dictionary with more atoms. Each costs one new row of the Gram matrix."""
        old = len(self)
        if old == 0:
            return self.of(atoms, owners, threads, self.extras)
        if old + len(owners) <= len(self.rows):
            subjects, column = self._subjects_with(owners), self.owner_column.extended(owners)
            new = replace(self, owner_column=column, subject_column=subjects)
        else:
            new = self.only(np.arange(old), np.concatenate([self.owners, owners]))
        new.contents[old:] = atoms
        if new.gram is not None:
            new.gram[old:] = correlate(new.atoms[old:], new.atoms, Team(threads))
            new.gram[:old, old:] = new.gram[old:, :old].T
        return new

    def _subjects_with(self, owners: Array) -> Column:
        """Add the owners that are new subjects. Those have the highest keys, so sorting is rare."""
        known, coming = self.subjects, np.unique(owners)
        new = coming[known.take(np.searchsorted(known, coming), mode="clip") != coming]
        if (new > known[-1]).all():
            return self.subject_column.extended(new)
        return Column.of(np.union1d(known, new))

    def with_tombstones(self, places: Array) -> "Dictionary":
        """Turn the atoms at these places into tombstones, in place. There must be no Gram matrix."""
        places, owners = places[self.owners[places] != NOBODY], self.owners.copy()
        losers, owners[places], self.contents[places] = np.unique(owners[places]), NOBODY, 0
        gone = np.setdiff1d(losers, owners[np.isin(owners, losers)])
        subjects = Column.of(np.delete(self.subjects, np.searchsorted(self.subjects, gone)))
        column, count = Column.of(owners), self.tombstones + len(places)
        return replace(self, owner_column=column, subject_column=subjects, tombstones=count)

    def only(self, kept: Array, owners: Array) -> "Dictionary":
        """Copy the `kept` atoms into a new dictionary. Any further `owners` get blank atoms."""
        new = self.blank(owners, self.dimensions, self.extras, gram=self.gram is not None)
        for first in range(0, len(kept), 256):
            block = kept[first : first + 256]
            rows = slice(first, first + len(block))
            new.contents[rows] = self.contents[block]
            if new.gram is not None and self.gram is not None:
                new.gram[rows, : len(kept)] = self.gram[block].take(kept, axis=1)
        return replace(new, mark=self.mark)
