"""Write a snapshot's dictionary to the gallery's cache, once that is far enough behind."""

from dataclasses import replace

from sparseface.live.reading import cached
from sparseface.live.reading.catching_up import compacted
from sparseface.live.reading.snapshot import Snapshot
from sparseface.live.upkeep.backoff import Backoff
from sparseface.search.dictionary import room_for
from sparseface.storage import cache
from sparseface.storage.store import Store, log

_LAG = 0.05  # Catching up on this share of the faces is quicker than writing the cache anew.


def saved(now: Snapshot, store: Store, backoff: Backoff) -> Snapshot:
    """Save the cache if that is due. Return the snapshot to use from now on, which may map the file."""
    is_orphaned = now.is_read and not now.head.faces and cache.exists(store.folder)
    # Atoms that were made with an erased metric have traces of the faces that it was learned from.
    is_behind = now.unsaved > _LAG * len(now.faces) and not now.has_lost_metric
    if not (is_orphaned or is_behind) or not backoff.is_due:
        return now
    try:
        with store.writing() as records:
            # Another process may have removed a face that this snapshot still has.
            is_stale = records.may_have_lost_faces_since(now.head.version)
            is_stale |= not records.descends_from(now.blanked_at)
            if not records.head.faces:
                cache.erase(store.folder)
            elif is_behind and now.feature_settings and not is_stale:
                now = _written(compacted(now), store)
        backoff.succeeded()
    except Exception as error:
        if getattr(error, "code", None) == "no_database":  # That is soon over, and cheap to try.
            log.warning("the cache was not written: %s", error)
        else:
            backoff.failed(error)
    return now


def _written(now: Snapshot, store: Store) -> Snapshot:
    old, settings = now.dictionary, now.feature_settings
    assert settings is not None
    spare = room_for(len(old)) - len(old) if old.gram is None and cached.CAN_MAP else 0
    matrices = {"dictionary": (old.contents, spare)}
    matrices |= {} if old.gram is None else {"gram": (old.gram, 0)}
    cache.save(store.folder, now.head, settings.space, now.faces, matrices)
    dictionary = cached.mapped(store.folder, old.owners, settings) if spare else old
    return replace(now, dictionary=dictionary, unsaved=0)
