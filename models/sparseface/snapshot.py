"""All that a search needs, at one revision. It never changes, so searches need no lock."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sparseface import parallel
from sparseface.dictionary import Array, Column, Dictionary
from sparseface.features.recipe import CropRecipe, Recipe
from sparseface.images.crops import unpack
from sparseface.progress import Progress, silent
from sparseface.storage import cache
from sparseface.storage.head import Head, Version
from sparseface.storage.records import FACE, Records
from sparseface.storage.store import Store
from sparseface.tuning import atoms_of


@dataclass(frozen=True)
class Names:
    """The subjects' names by key, and their keys by name."""

    of: dict[int, str] = field(default_factory=dict)
    keys: dict[str, int] = field(default_factory=dict)

    def updated(self, changes: Mapping[int, str]) -> "Names":
        """New subjects are added in place: older snapshots have no atom of theirs to name."""
        if self.of and not any(key in self.of for key in changes):
            self.of.update(changes)
            self.keys.update(zip(changes.values(), changes, strict=True))
            return self
        names = {**self.of, **changes}
        return Names(names, dict(zip(names.values(), names, strict=True)))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`dictionary` has an atom for each of `faces`, made by `recipe`; none while there is no recipe."""

    head: Head | None
    recipe: Recipe | None
    names: Names
    enrolled: Column
    dictionary: Dictionary
    unsaved: int  # faces that the cache lacks

    @classmethod
    def empty(cls, recipe: Recipe | None = None) -> Self:
        """The snapshot before any revision."""
        nobody = Dictionary.blank(np.empty(0, np.int64), recipe.dimensions if recipe else 1)
        return cls(None, recipe, Names(), Column.of(np.empty(0, FACE)), nobody, 0)

    @property
    def faces(self) -> Array:
        """A `FACE` for each atom, in the order of their keys."""
        return self.enrolled.values

    @property
    def version(self) -> Version | None:
        """As `Store.version` gives it."""
        return self.head.version if self.head else None

    @property
    def revision(self) -> int:
        """That of the database when this was taken."""
        return self.head.revision if self.head else 0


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
        if old.head and _is_continued(old.head, head) and _space(old.recipe) == _space(recipe):
            intact = old.revision >= head.erased_at
        else:
            old, intact = _from_cache(store, records, recipe, threads)
        if intact and old.head:
            names = old.names.updated(records.names_since(old.revision))
        else:
            names = Names().updated(records.names_since(-1))
        new = replace(old, head=head, recipe=recipe, names=names)
        if recipe is None:
            return new
        coming = records.faces_after(int(old.faces["key"][-1]) if intact and len(old.faces) else 0)
    if not intact:
        new, coming = _without_removed(new, coming)
    return _with_faces(new, recipe, coming, store, threads, progress) if len(coming) else new


def _is_continued(old: Head, new: Head) -> bool:
    """A revision that has gone down is a backup that has been put back."""
    return old.uuid == new.uuid and old.revision <= new.revision


def _space(recipe: Recipe | None) -> object:
    return recipe and recipe.space


def _from_cache(
    store: Store, records: Records, recipe: Recipe | None, threads: int | None
) -> tuple[Snapshot, bool]:
    """What the cache holds, and whether the database still has all of it.

    The cache may be from before a backup was put back, so its revision alone is no proof.
    """
    head, empty = records.head, Snapshot.empty(recipe)
    cached = recipe and cache.load(store.folder, head.uuid, recipe, threads)
    if not cached:
        return empty, True
    latest = records.faces_after(int(cached.faces["key"][-1]) - 1)
    intact = (
        head.erased_at <= cached.revision <= head.revision
        and latest[:1].tolist() == cached.faces[-1:].tolist()
        and records.count_faces() == len(cached.faces) + len(latest) - 1
    )
    return replace(empty, enrolled=Column.of(cached.faces), dictionary=cached.dictionary), intact


def _without_removed(old: Snapshot, everyone: Array) -> tuple[Snapshot, Array]:
    """Keep the atoms of those faces that are still there, and return the faces that have none."""
    places = np.searchsorted(old.faces["key"], everyone["key"])
    known = np.zeros(len(everyone), bool)
    if len(old.faces):
        known = np.logical_and.accumulate(
            old.faces["id"].take(places, mode="clip") == everyone["id"]
        )
    kept = everyone[known]
    dictionary = old.dictionary.only(places[known], kept["subject"])
    new = replace(old, enrolled=Column.of(kept), dictionary=dictionary, unsaved=len(kept))
    return new, everyone[~known]


def _with_faces(
    old: Snapshot,
    recipe: Recipe,
    faces: Array,
    store: Store,
    threads: int | None,
    progress: Progress,
) -> Snapshot:
    """Add the atoms of these faces. Any of them may be gone by now."""
    atoms, keys = np.empty((len(faces), recipe.dimensions), np.float32), list[int]()
    for found, block in _atoms(recipe, faces["key"].tolist(), store, threads):
        atoms[len(keys) : len(keys) + len(found)] = block
        keys += found
        progress("Making the dictionary", len(keys), len(faces))
    faces = faces[np.searchsorted(faces["key"], keys)]
    return replace(
        old,
        enrolled=old.enrolled.extended(faces),
        dictionary=old.dictionary.extended(atoms[: len(keys)], faces["subject"], threads),
        unsaved=old.unsaved + len(keys),
    )


def _atoms(
    recipe: Recipe, keys: list[int], store: Store, threads: int | None
) -> Iterator[tuple[list[int], Array]]:
    if isinstance(recipe, CropRecipe):
        for page in store.crops(keys):
            crops = parallel.each(unpack, list(page.values()), threads)
            yield list(page), atoms_of(crops, recipe, threads)
    else:
        for page in store.vectors(keys):
            yield list(page), recipe.atoms(np.frombuffer(b"".join(page.values()), "<f4"))
