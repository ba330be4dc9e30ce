"""Erase what a removed face leaves behind, in the cache and in the database's unused space."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from sparseface.errors import SparsefaceError, StorageError
from sparseface.live.reading.configuration import Configuration
from sparseface.runtime.resources import Resources
from sparseface.storage import cache
from sparseface.storage.head import Version
from sparseface.storage.store import Store, log


def erase_cache(folder: Path) -> None:
    """Delete a gallery's cache, or raise `StorageError`."""
    try:
        cache.erase(folder)
    except OSError as error:
        raise StorageError(f"the cache in {folder} could not be erased: {error.strerror}") from None


def clear_cache(store: Store, resources: Resources) -> None:
    """Clear the cache of any face that the database no longer has, or else erase it."""
    if (cached := cache.version(store.folder)) is None:
        return  # Without its manifest, it may be one that another process is writing.
    with store.reading() as records:
        is_stale = records.may_have_lost_faces_since(cached)
    try:
        if is_stale and not _blank_removed(store, resources):
            erase_cache(store.folder)
    except StorageError as error:
        log.warning("removed faces may remain: %s", error)


def _blank_removed(store: Store, resources: Resources) -> bool:
    """Overwrite the removed faces where they lie in the cache, and say whether that worked."""
    if not cache.can_blank(store.folder):
        return False
    with suppress(SparsefaceError, *cache.UNUSABLE), store.reading() as records:
        cached = cache.version(store.folder)
        calibration = Configuration.of(records.head).calibration
        if not (cached and calibration and records.descends_from(cached)):
            return False
        # Every atom has traces of the faces that its metric was learned from.
        settings = calibration.feature_settings.with_background(resources)
        if settings.metric_checksum is None or records.has_metric(settings.metric_checksum):
            keys = np.fromiter(records.removals_since(cached.revision), np.int64)
            cache.blank(store.folder, settings.space, keys, records.head)
            return True
    return False


def scrub(store: Store, on_lock: Callable[[Version | None], None]) -> None:
    """Clear the database of all traces of removed faces and sightings, even after a try was cut short.

    `on_lock` gets the gallery's version when readers are locked out, and None when they no longer are.
    """
    with store.reading() as records:
        head, totals = records.head, records.sightings.totals
    if head.scrubbed_at == head.erased_at and totals.scrubbed == totals.losses:
        return
    try:
        try:
            store.scrub(on_lock)
        finally:
            on_lock(None)
        with store.writing() as records:
            records.set_scrubbed(head.erased_at)
            if (now := records.sightings.totals).scrubbed < totals.losses <= now.losses:
                records.sightings.set_totals(scrubbed=totals.losses)
    except SparsefaceError as error:
        log.warning("traces of removed faces may remain until the next change or start: %s", error)
