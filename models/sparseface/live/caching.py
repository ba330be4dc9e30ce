"""Save a dictionary to the gallery's cache and load it again. A large one is mapped, not read."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mplasso._internal import Team, gram_matrix
from sparseface.learning.recipe import Recipe
from sparseface.runtime import Array
from sparseface.search.dictionary import Dictionary, has_gram, room_for
from sparseface.storage import cache
from sparseface.storage.head import Head, Version
from sparseface.storage.records import Records

_CAN_MAP = os.name == "posix"  # Windows cannot delete a file that is mapped.


class Cached(NamedTuple):
    """A dictionary loaded from the cache. `faces` says which face each atom is, as of `version`."""

    version: Version
    faces: Array
    dictionary: Dictionary


def save(folder: Path, head: Head, recipe: Recipe, faces: Array, old: Dictionary) -> Dictionary:
    """Write the cache, and return the dictionary to use from now on, which may map the new file."""
    spare = room_for(len(old)) - len(old) if old.gram is None and _CAN_MAP else 0
    gram = {} if old.gram is None else {"gram": (old.gram, 0)}
    cache.save(folder, head, recipe.space, faces, {"dictionary": (old.contents, spare)} | gram)
    return _mapped(folder, old.owners, recipe) if spare else old


def load(folder: Path, records: Records, recipe: Recipe, threads: int | None) -> Cached | None:
    """Read the cache, or return None if it is missing, damaged, or of another history or recipe."""
    with suppress(*cache.UNUSABLE):
        files = cache.Cache(folder, recipe.space)
        if not records.descends_from(files.cleared_at):
            return None
        owners, has_file = files.faces["subject"], "gram" in files.checksums
        if _CAN_MAP and not has_file and not has_gram(len(owners), recipe.dimensions):
            dictionary = _mapped(folder, owners, recipe)
            files.check("dictionary", dictionary.contents)
        else:
            dictionary = Dictionary.blank(owners, recipe.dimensions, recipe.extras)
            files.read("dictionary", dictionary.contents)
        if dictionary.gram is not None and has_file:
            files.read("gram", dictionary.gram)
        elif dictionary.gram is not None:  # There is more memory now than when it was written.
            gram_matrix(dictionary.atoms, Team(threads), dictionary.products)
        return Cached(files.version, files.faces, dictionary)
    return None


def _mapped(folder: Path, owners: Array, recipe: Recipe) -> Dictionary:
    sizes = recipe.dimensions, recipe.extras
    rows, mark = cache.map_dictionary(folder, (room_for(len(owners)), sum(sizes)))
    return replace(Dictionary.over(rows, None, owners, *sizes), mark=mark)
