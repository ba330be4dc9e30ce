"""Load a dictionary from the gallery's cache. A large one is mapped, not read."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mplasso._internal import Team, gram_matrix
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.runtime import Array
from sparseface.search.dictionary import Dictionary, has_gram, room_for
from sparseface.storage import cache
from sparseface.storage.head import Version
from sparseface.storage.records import Records

CAN_MAP = os.name == "posix"  # Windows cannot delete a file that is mapped.


class Cached(NamedTuple):
    """A dictionary loaded from the cache. `faces` says which face each atom is, as of `version`."""

    version: Version
    faces: Array
    dictionary: Dictionary


def load(
    folder: Path, records: Records, settings: FeatureSettings, threads: int | None
) -> Cached | None:
    """Read the cache. Return None if it is missing, damaged, or of another history or other settings."""
    with suppress(*cache.UNUSABLE):
        files = cache.Cache(folder, settings.space)
        if not records.descends_from(files.cleared_at):
            return None
        owners, has_file = files.faces["subject"], "gram" in files.checksums
        if CAN_MAP and not has_file and not has_gram(len(owners), settings.dimensions):
            dictionary = mapped(folder, owners, settings)
            files.check("dictionary", dictionary.contents)
        else:
            dictionary = Dictionary.blank(owners, settings.dimensions, settings.extras)
            files.read("dictionary", dictionary.contents)
        if dictionary.gram is not None and has_file:
            files.read("gram", dictionary.gram)
        elif dictionary.gram is not None:  # There is more memory now than when it was written.
            gram_matrix(dictionary.atoms, Team(threads), dictionary.products)
        return Cached(files.version, files.faces, dictionary)
    return None


def mapped(folder: Path, owners: Array, settings: FeatureSettings) -> Dictionary:
    """Map the cache's dictionary into memory."""
    sizes = settings.dimensions, settings.extras
    rows, mark = cache.map_dictionary(folder, (room_for(len(owners)), sum(sizes)))
    return replace(Dictionary.over(rows, None, owners, *sizes), mark=mark)
