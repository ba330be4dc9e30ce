"""All that a search needs, at one revision. It never changes, so searches need no lock."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sparseface import parallel
from sparseface.dictionary import Array, Dictionary
from sparseface.features.recipe import Recipe
from sparseface.images.crops import unpack
from sparseface.progress import Progress, silent
from sparseface.storage import cache
from sparseface.storage.database import Version
from sparseface.storage.records import Head
from sparseface.storage.store import Store
from sparseface.tuning import atoms_of


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`dictionary` has an atom for each of `ids`, made by `recipe`; or none while there is no recipe."""

    head: Head | None
    recipe: Recipe | None
    names: Mapping[int, str]
    ids: Array
    dictionary: Dictionary
    last_key: int  # of the latest face that has been looked at
    unsaved: int  # faces that the cache lacks

    @classmethod
    def empty(cls, recipe: Recipe | None = None) -> Self:
        """The snapshot before any revision."""
        nobody = Dictionary.blank(np.empty(0, np.int64), recipe.dimensions if recipe else 1)
        return cls(None, recipe, {}, np.empty(0, "S36"), nobody, 0, 0)

    @property
    def version(self) -> Version | None:
        """As `Store.version` gives it."""
        return self.head.version if self.head else None

    @property
    def revision(self) -> int:
        """That of the database when this was taken."""
        return self.head.revision if self.head else 0

    @cached_property
    def keys(self) -> dict[str, int]:
        """The subjects by name."""
        return {name: key for key, name in self.names.items()}


def catch_up(
    old: Snapshot,
    store: Store,
    threads: int | None,
    recipe: Recipe | None = None,
    progress: Progress = silent,
) -> Snapshot:
    """The snapshot of the latest revision, by the stored recipe or by this one.

    It reads only what has changed since `old`; where that is of no use, since the cache was written.
    """
    with store.reading() as records:
        head = records.head
        recipe = recipe or (head.model.recipe if head.model else None)
        same_atoms = (old.recipe and old.recipe.space) == (recipe and recipe.space)
        # A revision that has gone down is a backup that has been put back.
        if not (
            old.head
            and old.head.uuid == head.uuid
            and old.head.revision <= head.revision
            and same_atoms
        ):
            old = Snapshot.empty(recipe)
        since = old.head.revision if old.head and old.head.revision >= head.erased_at else None
        renamed = records.names_since(-1 if since is None else since)
        rows = records.faces_after(0 if since is None else old.last_key) if recipe else []

    new = replace(old, head=head, recipe=recipe, last_key=rows[-1].key if rows else old.last_key)
    if since is None:
        new = replace(new, names=renamed)
    elif renamed:
        new = replace(new, names={**old.names, **renamed})
    if recipe is None:
        return new
    if since is None:
        owners = {row.id.encode(): row.subject for row in rows}
        if old.head is None and (cached := cache.load(store.folder, head.uuid, recipe, owners)):
            new = replace(new, ids=cached[0], dictionary=cached[1])
        elif old.head is not None:
            kept = np.flatnonzero([id in owners for id in old.ids.tolist()])
            new = replace(
                new, ids=old.ids[kept], dictionary=old.dictionary.only(kept), unsaved=len(kept)
            )
        have = set(new.ids.tolist())
        rows = [row for row in rows if row.id.encode() not in have]
    if not rows:
        return new
    return _with_faces(
        new, recipe, {row.key: (row.id, row.subject) for row in rows}, store, threads, progress
    )


def _with_faces(
    old: Snapshot,
    recipe: Recipe,
    faces: dict[int, tuple[str, int]],
    store: Store,
    threads: int | None,
    progress: Progress,
) -> Snapshot:
    """Add the atoms of faces, each given as its id and its subject. One may be gone by now."""
    atoms, keys = np.empty((len(faces), recipe.dimensions), np.float32), list[int]()
    for page in store.crops(list(faces)):
        crops = parallel.each(unpack, list(page.values()), threads)
        atoms[len(keys) : len(keys) + len(page)] = atoms_of(crops, recipe, threads)
        keys += page
        progress("Making the dictionary", len(keys), len(faces))
    ids, owners = (
        np.array([faces[key][0] for key in keys], "S36"),
        np.array([faces[key][1] for key in keys], np.int64),
    )
    dictionary = old.dictionary.extended(atoms[: len(keys)], owners, threads)
    return replace(
        old,
        ids=np.concatenate([old.ids, ids]),
        dictionary=dictionary,
        unsaved=old.unsaved + len(keys),
    )
