"""Bring a snapshot up to the latest revision, reading as little as possible."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from sparseface import kinds
from sparseface.learning.lesson import Lesson
from sparseface.learning.recipe import Recipe
from sparseface.live import caching
from sparseface.live.configuration import Configuration
from sparseface.live.snapshot import Names, Snapshot
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress, silent
from sparseface.search.dictionary import NOBODY, Column
from sparseface.storage.head import Head, ReplacedError
from sparseface.storage.records import Records, places_of
from sparseface.storage.store import Store

_MOST_VACANT = 0.05  # of a dictionary's atoms

Removed: TypeAlias = Mapping[int, int | None]
"""The keys of removed subjects and faces. A merged subject's value is the subject that it joined."""


def catch_up(old: Snapshot, store: Store, threads: int | None) -> Snapshot:
    """Read what has changed since `old`, or else since the cache was written."""
    while True:
        with suppress(ReplacedError):
            return _latest(old, store, threads)


def with_recipe(
    store: Store, begun: Head, recipe: Recipe, threads: int | None, progress: Progress
) -> Snapshot:
    """Make the latest snapshot with a new recipe, which was chosen for the gallery at `begun`."""
    return _latest(Snapshot.empty(), store, threads, begun, recipe, progress)


def _latest(
    old: Snapshot,
    store: Store,
    threads: int | None,
    begun: Head | None = None,
    recipe: Recipe | None = None,
    progress: Progress = silent,
) -> Snapshot:
    blanked_at = old.blanked_at
    with store.reading(begun) as records:
        head = records.head
        configuration = Configuration.of(head)
        has_lost_lesson = False
        if recipe is None and configuration.model:
            recipe, has_lost_lesson = _with_lesson(configuration.model.recipe, old.recipe, records)
        removed: Removed
        is_ancestor = all(map(records.descends_from, {old.head.version, blanked_at}))
        if is_ancestor and _space(old.recipe) == _space(recipe):
            since = old.head.revision
            removed = records.removals_since(since) if head.erased_at > since else {}
            names = old.names.updated(records.names_since(since), removed)
            new = replace(old, names=names)
        else:
            new, removed = _from_cache(store, records, recipe, threads)
        new = replace(
            new,
            head=head,
            configuration=configuration,
            recipe=recipe,
            has_lost_lesson=has_lost_lesson,
        )
        if recipe is None:
            return new
        coming = records.faces_after(int(new.faces["key"][-1]) if len(new.faces) else 0)
    new = _without(new, removed)
    return _with_faces(new, recipe, coming, store, threads, progress) if len(coming) else new


def _with_lesson(
    recipe: Recipe, old: Recipe | None, records: Records
) -> tuple[Recipe | None, bool]:
    """Give a stored recipe its lesson, and say whether that has been erased.

    Until a new one is learned, searches go on with an erased one that is in memory.
    """
    if recipe.lesson_checksum is None:
        return recipe, False
    if old and old.lesson and old.space == recipe.space:
        known = old if old == recipe else recipe.knowing(old.lesson)
        return known, not records.has_lesson(recipe.lesson_checksum)
    if (content := records.lesson(recipe.lesson_checksum)) is None:
        return None, True
    try:
        recipe_with_lesson = recipe.knowing(Lesson.from_bytes(content))
    except Exception:  # It is damaged, and can be learned again.
        return None, True
    return (recipe_with_lesson, False) if recipe_with_lesson == recipe else (None, True)


def _space(recipe: Recipe | None) -> object:
    return recipe and recipe.space


def _from_cache(
    store: Store, records: Records, recipe: Recipe | None, threads: int | None
) -> tuple[Snapshot, Removed]:
    """Load the cache, and list what has been removed since it was written.

    Revisions of format 1 have no stamps to show a restore, so the cache's faces are checked as well.
    """
    head, names = records.head, Names().updated(records.names_since(-1))
    empty = replace(Snapshot.empty(recipe), names=names)
    cached = recipe and caching.load(store.folder, records, recipe, threads)
    if not cached:
        return empty, {}
    removed = records.removals_since(cached.version.revision)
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
    return replace(
        empty, face_column=Column.of(cached.faces), dictionary=cached.dictionary
    ), removed


def _remaining(faces: Array, removed: Removed) -> tuple[Array, Array]:
    """Return the places of the faces that are left, and those faces with the subjects they now have."""
    if not removed:
        return np.arange(len(faces)), faces
    places = np.flatnonzero(~np.isin(faces["key"], list(removed)))
    left = faces[places]
    for subject, heir in removed.items():
        if heir is not None:
            left["subject"][left["subject"] == subject] = heir
    return places, left


def _without(old: Snapshot, removed: Removed) -> Snapshot:
    """Take out the removed faces. A few leave vacancies in a large dictionary, to spare copying it."""
    if not removed:
        return old
    dictionary, most = old.dictionary, _MOST_VACANT * len(old.dictionary)
    if dictionary.gram is None and len(removed) <= most and not any(removed.values()):
        dictionary = dictionary.vacated(places_of(old.faces, np.fromiter(removed, np.int64)))
        if dictionary.vacancies <= most:
            return replace(old, dictionary=dictionary)
    return compacted(old, removed)


def compacted(old: Snapshot, removed: Removed | None = None) -> Snapshot:
    """Return a snapshot with no vacancies, and without any faces that are `removed`."""
    if not (removed or old.dictionary.vacancies):
        return old
    places, left = _remaining(old.faces, removed or {})
    is_taken = old.dictionary.owners[places] != NOBODY
    places, left = places[is_taken], left[is_taken]
    same = np.array_equal(left["subject"], old.faces["subject"])
    dictionary = old.dictionary if same else old.dictionary.only(places, left["subject"])
    return replace(old, face_column=Column.of(left), dictionary=dictionary, unsaved=len(left))


def _with_faces(
    old: Snapshot,
    recipe: Recipe,
    faces: Array,
    store: Store,
    threads: int | None,
    progress: Progress,
) -> Snapshot:
    """Return a snapshot with these faces' atoms added, skipping any face removed meanwhile."""
    atoms, keys = np.empty((len(faces), recipe.dimensions + recipe.extras), np.float32), list[int]()
    kind = kinds.owner_of(old.head.embedding)
    for found, stored in kind.load(store, faces["key"].tolist(), old.head, threads):
        atoms[len(keys) : len(keys) + len(found)] = recipe.many_atoms(stored, threads)
        keys += found
        progress("Making the dictionary", len(keys), len(faces))
    faces = faces[np.searchsorted(faces["key"], keys)]
    return replace(
        old,
        face_column=old.face_column.extended(faces),
        dictionary=old.dictionary.extended(atoms[: len(keys)], faces["subject"], threads),
        unsaved=old.unsaved + len(keys),
    )
