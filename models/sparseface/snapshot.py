"""All that a search needs, at one revision. It never changes, so searches need no lock."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Self, TypeAlias

import numpy as np

from sparseface import parallel
from sparseface.dictionary import Array, Column, Dictionary
from sparseface.features.recipe import CropRecipe, Recipe
from sparseface.images.crops import unpack
from sparseface.progress import Progress, silent
from sparseface.storage import cache
from sparseface.storage.head import Head, ReplacedError, Version
from sparseface.storage.records import FACE, Records
from sparseface.storage.store import Store
from sparseface.tuning import atoms_of

Removed: TypeAlias = Mapping[int, int | None]
"""As `Records.removals_since` gives it."""


@dataclass(frozen=True)
class Names:
    """The subjects' names by key, and their keys by name."""

    of: dict[int, str] = field(default_factory=dict)
    keys: dict[str, int] = field(default_factory=dict)

    def updated(self, changes: Mapping[int, str], removed: Collection[int] = ()) -> "Names":
        """New subjects are added in place: older snapshots have no atom of theirs to name."""
        if self.of and not any(key in self.of for key in chain(changes, removed)):
            self.of.update(changes)
            self.keys.update(zip(changes.values(), changes, strict=True))
            return self
        names = {**self.of, **changes}
        for key in removed:
            names.pop(key, None)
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


def catch_up(old: Snapshot, store: Store, threads: int | None) -> Snapshot:
    """The snapshot of the latest revision.

    It reads only what has changed since `old`; where that is of no use, since the cache was written.
    """
    while True:
        with suppress(ReplacedError):
            return _latest(old, store, threads)


def remade(
    store: Store, begun: Head, recipe: Recipe, threads: int | None, progress: Progress
) -> Snapshot:
    """The same, by a recipe that was chosen for the gallery as it was at `begun`."""
    return _latest(Snapshot.empty(), store, threads, begun, recipe, progress)


def _latest(
    old: Snapshot,
    store: Store,
    threads: int | None,
    begun: Head | None = None,
    recipe: Recipe | None = None,
    progress: Progress = silent,
) -> Snapshot:
    with store.reading(begun) as records:
        head = records.head
        recipe = recipe or (head.model.recipe if head.model else None)
        removed: Removed
        if old.head and _is_continued(old.head, head) and _space(old.recipe) == _space(recipe):
            removed = records.removals_since(old.revision) if head.erased_at > old.revision else {}
            names = old.names.updated(records.names_since(old.revision), removed)
            new = replace(old, head=head, recipe=recipe, names=names)
        else:
            new, removed = _from_cache(store, records, recipe, threads)
        if recipe is None:
            return new
        coming = records.faces_after(int(new.faces["key"][-1]) if len(new.faces) else 0)
    new = _without(new, removed)
    return _with_faces(new, recipe, coming, store, threads, progress) if len(coming) else new


def _is_continued(old: Head, new: Head) -> bool:
    """A revision that has gone down is a backup that has been put back."""
    return old.uuid == new.uuid and old.revision <= new.revision


def _space(recipe: Recipe | None) -> object:
    return recipe and recipe.space


def _from_cache(
    store: Store, records: Records, recipe: Recipe | None, threads: int | None
) -> tuple[Snapshot, Removed]:
    """What the cache holds, and what has been removed since.

    The cache may be from before a backup was put back, so its revision alone is no proof.
    """
    head, names = records.head, Names().updated(records.names_since(-1))
    empty = replace(Snapshot.empty(recipe), head=head, names=names)
    cached = recipe and cache.load(store.folder, head.uuid, recipe, threads)
    if not cached or cached.revision > head.revision:
        return empty, {}
    removed = records.removals_since(cached.revision)
    _, left = _remaining(cached.faces, removed)
    if not len(left):
        return empty, {}
    latest = records.faces_after(int(left["key"][-1]) - 1)
    if (
        latest[:1].tolist() != left[-1:].tolist()
        or head.faces != len(left) + len(latest) - 1
        or (latest["key"][1:] <= cached.faces["key"][-1]).any()
        or not np.isin(left["subject"], np.fromiter(names.of, np.int64)).all()
    ):
        return empty, {}
    return replace(empty, enrolled=Column.of(cached.faces), dictionary=cached.dictionary), removed


def _remaining(faces: Array, removed: Removed) -> tuple[Array, Array]:
    """The places of the faces that are left, and those faces with the subjects they now have."""
    if not removed:
        return np.arange(len(faces)), faces
    places = np.flatnonzero(~np.isin(faces["key"], list(removed)))
    left = faces[places]
    for subject, heir in removed.items():
        if heir is not None:
            left["subject"][left["subject"] == subject] = heir
    return places, left


def _without(old: Snapshot, removed: Removed) -> Snapshot:
    if not removed:
        return old
    places, left = _remaining(old.faces, removed)
    same = np.array_equal(left["subject"], old.faces["subject"])
    dictionary = old.dictionary if same else old.dictionary.only(places, left["subject"])
    return replace(old, enrolled=Column.of(left), dictionary=dictionary, unsaved=len(left))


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
    for found, block in _atoms(recipe, faces["key"].tolist(), store, old.head, threads):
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
    recipe: Recipe, keys: list[int], store: Store, begun: Head | None, threads: int | None
) -> Iterator[tuple[list[int], Array]]:
    if isinstance(recipe, CropRecipe):
        for page in store.crops(keys, begun):
            crops = parallel.each(unpack, list(page.values()), threads)
            yield list(page), atoms_of(crops, recipe, threads)
    else:
        for page in store.vectors(keys, begun):
            yield list(page), recipe.atoms(np.frombuffer(b"".join(page.values()), "<f4"))
