"""Give a gallery that is built from an export the settings of the one that was exported."""

from dataclasses import replace

from sparseface import kinds
from sparseface.errors import InvalidArgumentError, SourceError
from sparseface.kinds.preferences import Preferences
from sparseface.runtime.resources import Resources
from sparseface.sources import Listing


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
