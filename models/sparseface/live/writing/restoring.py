"""Give a gallery that is built from an export the settings and sightings of the one that was exported."""

import json
from dataclasses import replace
from functools import cache

from sqlalchemy.exc import SQLAlchemyError

from sparseface import kinds
from sparseface.checks import subject_name
from sparseface.errors import InvalidArgumentError, SourceError
from sparseface.kinds.interface import Contents
from sparseface.kinds.preferences import Preferences
from sparseface.live.upkeep import conversion
from sparseface.runtime.progress import Progress
from sparseface.runtime.resources import Resources
from sparseface.runtime.sequences import chunks
from sparseface.sources import Listing
from sparseface.sources.manifest import DAMAGE
from sparseface.storage.records import Records
from sparseface.storage.schema import portraits


class _DefaultText(str): ...


class _DefaultNumber(float): ...


# These equal the usual defaults, but can be told from the same values when a caller gives them.
FEATURES: str = _DefaultText(Preferences.features)
FALSE_ACCEPT: float = _DefaultNumber(Preferences.false_accept)


def preferences_for(
    listing: Listing, choices: tuple[object, object, object, object], resources: Resources
) -> Preferences:
    """Validate the features, size, false-accept rate and network of a build.

    What the caller did not choose is taken from the listing, if that is an export's.
    """
    features, size, false_accept, network = choices
    if not listing.settings:
        return kinds.checked_preferences(*choices, resources)
    stored = listing.settings
    try:
        exported = stored.get("features"), stored.get("size"), stored.get("false_accept")
        old = kinds.checked_preferences(*exported, None, resources)
    except InvalidArgumentError as error:
        raise SourceError(f"the export's settings are damaged: {error}") from None
    if features is FEATURES and network is None:
        features = old.features
    if size is None and features == old.features:
        size = old.size
    if false_accept is FALSE_ACCEPT:
        false_accept = old.false_accept
    new = kinds.checked_preferences(features, size, false_accept, network, resources)
    held = kinds.named(listing.holds or "")
    if held is None or network is not None or kinds.named(new.features) not in {None, held}:
        return new
    return replace(new, embedding=held.restored(listing.embedding, resources))


def add_sightings(
    records: Records, listing: Listing, resources: Resources, progress: Progress
) -> None:
    """Store an export's sightings in a new gallery. For another network they are embedded again."""
    if not listing.sightings:
        return
    if not kinds.PHOTOS.owns(embedding := records.head.embedding):
        raise InvalidArgumentError(
            "the export has sightings, which only a gallery of photos can keep; leave out --features"
        )

    @cache
    def subject_key(name: str) -> int:  # A subject may have been made while the export ran.
        return records.find_or_add_subject(subject_name(name))

    for done, file in enumerate(listing.sightings, 1):
        try:
            page = json.loads(file.read(-1))
            records.pages.add(page, subject_key, listing.embedding["dimensions"])
        except (*DAMAGE, OverflowError, SQLAlchemyError) as error:
            cause = type(error).__name__  # Its text may quote a row.
            raise SourceError(
                f"the export's {file.name} is damaged ({cause}); export again"
            ) from None
        progress("Reading sightings", done, len(listing.sightings))
    records.sightings.recount({each.stranger for each in records.verdicts.where()})
    if embedding != listing.embedding:
        reader, keys = kinds.PHOTOS.reader(Contents(embedding), resources), records.sightings.keys()
        new = dict[int, bytes]()
        for some in chunks(keys, conversion.AT_ONCE):
            new |= conversion.embedded_portraits(
                reader, records.sightings.contents(portraits, some)
            )
            progress("Embedding sightings", len(new), len(keys))
        records.sightings.replace_embeddings(new)
