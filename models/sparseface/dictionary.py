"""The atoms and their Gram matrix, with room to grow."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mplasso.kernels.aligning import aligned
from mplasso.machine import free_memory
from mplasso.products import correlate, gram_matrix
from mplasso.threads import Team

Array: TypeAlias = NDArray[Any]

_GRAM_SHARE = 4  # The Gram matrix may take one part in this many of the free memory.


@dataclass(frozen=True, eq=False)
class Dictionary:
    """`atoms` (m, n), `gram` (m, m) or None where it would not fit, and each atom's subject.

    It never changes. `extended` writes only past the end of these views, in the spare room of the
    arrays behind them, so searches under way see nothing of it. Only the latest may be extended.
    """

    owners: Array
    dimensions: int
    rows: Array  # the C-ordered array that `atoms` is a corner of
    products: Array | None  # likewise for `gram`

    @classmethod
    def blank(cls, owners: Array, dimensions: int) -> Self:
        """Make room for the atoms of these subjects, and a few more. The caller fills it."""
        room = len(owners) + len(owners) // 8 + 64
        fits = room < 2048 or 4 * room**2 <= free_memory() // _GRAM_SHARE
        rows = aligned(room, dimensions, np.float32)
        return cls(owners, dimensions, rows, aligned(room, room, np.float32) if fits else None)

    @classmethod
    def of(cls, atoms: Array, owners: Array, threads: int | None = None) -> Self:
        """A dictionary of these atoms."""
        new = cls.blank(owners, atoms.shape[1])
        new.atoms[:] = atoms
        if new.products is not None and len(atoms):
            gram_matrix(new.atoms, Team(threads), new.products)
        return new

    def __len__(self) -> int:
        return len(self.owners)

    @cached_property
    def atoms(self) -> Array:
        """One to a row, each of unit norm."""
        return self.rows[: len(self), : self.dimensions]

    @cached_property
    def gram(self) -> Array | None:
        """`atoms @ atoms.T`."""
        return None if self.products is None else self.products[: len(self), : len(self)]

    @cached_property
    def subjects(self) -> Array:
        """The subjects that have an atom, in order."""
        return np.flatnonzero(np.bincount(self.owners))

    def extended(self, atoms: Array, owners: Array, threads: int | None) -> "Dictionary":
        """With more atoms. Each costs one new row of the Gram matrix."""
        old, everyone = len(self), np.concatenate([self.owners, owners])
        if old == 0:
            return self.of(atoms, owners, threads)
        if len(everyone) <= len(self.rows):
            new = replace(self, owners=everyone)
        else:
            new = self._copy(np.arange(old), everyone)
        new.atoms[old:] = atoms
        if new.gram is not None:
            new.gram[old:] = correlate(new.atoms[old:], new.atoms, Team(threads))
            new.gram[:old, old:] = new.gram[old:, :old].T
        return new

    def only(self, kept: Array) -> "Dictionary":
        """With these atoms alone, in new memory."""
        return self._copy(kept, self.owners[kept])

    def _copy(self, kept: Array, owners: Array) -> "Dictionary":
        new = self.blank(owners, self.dimensions)
        if self.gram is None:
            new = replace(new, products=None)
        for first in range(0, len(kept), 256):
            block = kept[first : first + 256]
            new.atoms[first : first + len(block)] = self.atoms[block]
            if new.gram is not None and self.gram is not None:
                new.gram[first : first + len(block), : len(kept)] = self.gram[block].take(
                    kept, axis=1
                )
        return new
