"""Bring a snapshot up to the latest revision, reading as little as possible."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from sparseface import kinds
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.learning.learned_metric import LearnedMetric
from sparseface.live.reading import cached as cache_files
from sparseface.live.reading.configuration import Configuration
from sparseface.live.reading.snapshot import Names, Snapshot
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.resources import Resources
from sparseface.search import rejections
from sparseface.search.dictionary import NOBODY, Column
from sparseface.storage.head import Head, ReplacedError
from sparseface.storage.records import Records, places_of
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.store import Store

_MOST_TOMBSTONES = 0.05  # of a dictionary's atoms

Removed: TypeAlias = Mapping[int, int | None]
"""The keys of removed subjects and faces. A merged subject's value is the subject that it joined."""


def catch_up(old: Snapshot, store: Store, resources: Resources) -> Snapshot:
    """Read what has changed since `old`, or else since the cache was written."""
    while True:
        with suppress(ReplacedError):
            return _calibrated(_latest(old, store, resources), old, resources.threads)


def with_settings(
    store: Store, begun: Head, settings: FeatureSettings, resources: Resources, progress: Progress
) -> Snapshot:
    """Make the latest snapshot with new settings, which were chosen for the gallery at `begun`."""
    return _latest(Snapshot.empty(), store, resources, begun, settings, progress)


def _calibrated(new: Snapshot, old: Snapshot, threads: int | None) -> Snapshot:
    """Give a snapshot's calibration the feature settings that are in use.

    If their background is not the one that was calibrated with, calibrate again, in memory alone.
    So a gallery gains a new background when it is opened, even if it cannot be written to.
    """
    stored, settings, before = (
        new.configuration.calibration,
        new.feature_settings,
        old.configuration,
    )
    if stored is None or settings is None or not len(new.dictionary.subjects):
        return new
    if stored.feature_settings == settings:
        calibration = replace(stored, feature_settings=settings)
    elif (
        new.head.calibration == old.head.calibration
        and before.calibration
        and before.calibration.feature_settings == settings
    ):
        calibration = before.calibration
    else:
        rate = new.configuration.preferences.false_accept
        calibration = stored.refitted(compacted(new).dictionary, settings, rate, threads)
    return replace(new, configuration=replace(new.configuration, calibration=calibration))


def _latest(
    old: Snapshot,
    store: Store,
    resources: Resources,
    begun: Head | None = None,
    settings: FeatureSettings | None = None,
    progress: Progress = silent,
) -> Snapshot:
    blanked_at, threads = old.blanked_at, resources.threads
    with store.reading(begun) as records:
        head = records.head
        configuration = Configuration.of(head)
        has_lost_metric = False
        if settings is None and configuration.calibration:
            stored = configuration.calibration.feature_settings.with_background(resources)
            settings, has_lost_metric = _with_metric(stored, old.feature_settings, records)
        removed: Removed
        is_ancestor = all(map(records.descends_from, {old.head.version, blanked_at}))
        if is_ancestor and _space(old.feature_settings) == _space(settings):
            since = old.head.revision
            removed = records.removals_since(since) if head.erased_at > since else {}
            new = replace(old, names=old.names.updated(records.names_since(since), removed))
        else:
            new, removed = _from_cache(store, records, settings, threads)
        new = replace(
            new,
            head=head,
            configuration=configuration,
            feature_settings=settings,
            has_lost_metric=has_lost_metric,
        )
        if settings is None:
            return new
        new = replace(new, rejections=_rejections(records, settings))
        coming = records.faces_after(int(new.faces["key"][-1]) if len(new.faces) else 0)
    new = _without(new, removed)
    return _with_faces(new, settings, coming, store, threads, progress) if len(coming) else new


def _rejections(records: Records, settings: FeatureSettings) -> rejections.Rejections:
    return {
        subject: settings.atoms(list(as_rows(contents[-rejections.MOST_OF_A_SUBJECT :])))
        for subject, contents in records.verdicts.rejected_embeddings().items()
    }


def _with_metric(
    settings: FeatureSettings, old: FeatureSettings | None, records: Records
) -> tuple[FeatureSettings | None, bool]:
    """Give stored feature settings their learned metric, and say whether that has been erased.

    Until a new metric is learned, searches go on with an erased one that is still in memory.
    """
    if settings.metric_checksum is None:
        return settings, False
    if old and old.metric and old.space == settings.space:
        known = old if old == settings else settings.with_metric(old.metric)
        return known, not records.has_metric(settings.metric_checksum)
    if (content := records.metric(settings.metric_checksum)) is None:
        return None, True
    try:
        loaded = settings.with_metric(LearnedMetric.from_bytes(content))
    except Exception:  # It is damaged, and can be learned again.
        return None, True
    return (loaded, False) if loaded == settings else (None, True)


def _space(settings: FeatureSettings | None) -> object:
    return settings and settings.space


def _from_cache(
    store: Store, records: Records, settings: FeatureSettings | None, threads: int | None
) -> tuple[Snapshot, Removed]:
    """Load the cache, and list what has been removed since it was written.

    Revisions of format 1 have no stamps to show a restore, so the cache's faces are checked as well.
    """
    head, names = records.head, Names().updated(records.names_since(-1))
    empty = replace(Snapshot.empty(settings), names=names)
    cached = settings and cache_files.load(store.folder, records, settings, threads)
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
    loaded = replace(empty, face_column=Column.of(cached.faces), dictionary=cached.dictionary)
    return loaded, removed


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
    """Take out the removed faces. A few leave tombstones in a large dictionary, to spare copying it."""
    if not removed:
        return old
    dictionary, most = old.dictionary, _MOST_TOMBSTONES * len(old.dictionary)
    if dictionary.gram is None and len(removed) <= most and not any(removed.values()):
        places = places_of(old.faces, np.fromiter(removed, np.int64))
        dictionary = dictionary.with_tombstones(places)
        if dictionary.tombstones <= most:
            return replace(old, dictionary=dictionary)
    return compacted(old, removed)


def compacted(old: Snapshot, removed: Removed | None = None) -> Snapshot:
    """Return a snapshot with no tombstones, and without any faces that are `removed`."""
    if not (removed or old.dictionary.tombstones):
        return old
    places, left = _remaining(old.faces, removed or {})
    is_taken = old.dictionary.owners[places] != NOBODY
    places, left = places[is_taken], left[is_taken]
    same = np.array_equal(left["subject"], old.faces["subject"])
    dictionary = old.dictionary if same else old.dictionary.only(places, left["subject"])
    return replace(old, face_column=Column.of(left), dictionary=dictionary, unsaved=len(left))


def _with_faces(
    old: Snapshot,
    settings: FeatureSettings,
    faces: Array,
    store: Store,
    threads: int | None,
    progress: Progress,
) -> Snapshot:
    """Return a snapshot with these faces' atoms added, skipping any face removed meanwhile."""
    atoms = np.empty((len(faces), settings.dimensions + settings.extras), np.float32)
    kind, keys = kinds.owner_of(old.head.embedding), list[int]()
    for found, stored in kind.load(store, faces["key"].tolist(), old.head, threads):
        atoms[len(keys) : len(keys) + len(found)] = settings.many_atoms(stored, threads)
        keys += found
        progress("Making the dictionary", len(keys), len(faces))
    faces = faces[np.searchsorted(faces["key"], keys)]
    return replace(
        old,
        face_column=old.face_column.extended(faces),
        dictionary=old.dictionary.extended(atoms[: len(keys)], faces["subject"], threads),
        unsaved=old.unsaved + len(keys),
    )
